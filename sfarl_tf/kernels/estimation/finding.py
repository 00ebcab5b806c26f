"""Blind kernel estimation: a kernel of each kind is fitted to the photograph, and then verified."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from sfarl_tf.config.tables import suggestion
from sfarl_tf.errors import UsageError
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.photograph import Photograph
from sfarl_tf.kernels.photograph.additions import LEAST_SIDE
from sfarl_tf.kernels.shapes import MAX_SIZE, disk, is_round, motion, span, spreads

from .blind import ESTIMATORS, core, estimate_shake, is_negligible
from .defocus import fit_lens
from .light_streaks import Streak, best_streak
from .poses import Poses
from .pyramid import point
from .straight import Line, fit_line
from .verification import Evidence, examine, spectral_match
from .window import best_region, most_lights

REGION = 640  # a larger photograph is fitted in a region of about this side
# The least σ, in pixels, along a kernel's longest axis. Any lens is nearly that soft.
LEAST_SPREAD = 1.5
SLIGHT = 1.5  # log odds for a kernel under that, which can ring only a little
USUAL_PHASE = 0.02
THIN = 3.5  # a straight kernel spreads at least so many times further along than across
LEAST_LINE = 9  # pixels. A shorter one may be the width of a bar
# The depth of a cepstral minimum that only a straight shake leaves. A curved one goes to an
# estimator.
PLAIN_LINE = 4.7
# An estimate that spans this share of its support may have followed lines in the scene.
FULL = 0.75
SURE, CERTAIN = 0.7, 4.0  # the log odds to use a kernel, and to stop searching
_GIVE = "--kernel gives one"


class Blur(NamedTuple):
    kind: Literal["shake", "defocus", "none"]
    kernel: Array
    size: float  # pixels: a shake's length, or a disk's radius
    odds: float  # the log odds that undoing it gives a better picture
    refusal: str | None = None  # why the kernel was rejected
    rough: bool = False  # an estimator's kernel, and not a formula's
    streak: bool = False  # a light has drawn it
    poses: Poses | None = None  # if the camera rolled; `kernel` is then that of the frame's centre

    def facts(self) -> dict[str, str | float]:
        confidence = round(float(special.expit(self.odds)), 3)
        return {"kind": self.kind, "size": round(self.size, 1), "confidence": confidence}


def estimate_kernel(pixels: Array, size: int | None = None, estimator: str = "l0") -> Array:
    """Estimate the kernel of grey or RGB pixels, up to `size` a side.

    If no kernel passes verification, the result is a single 1.
    """
    return find_blur(Photograph.within(pixels), size, estimator).kernel


def find_blur(
    photo: Photograph,
    size: int | None = None,
    estimator: str = "l0",
    *,
    shaken: bool | None = None,
    denoised: bool = False,
    doubt: float = 0.0,
    insist: bool = False,
) -> Blur:
    """Return a kernel that passes verification.

    Args:
        photo: The photograph.
        size: The greatest side of the kernel.
        estimator: The first estimator to try.
        shaken: Whether the picture is shaken, if that is known. If so, and the usual candidates
            fail, the streaks of its lights, the other estimators, and a shake of a few pixels are
            tried. If not, only a disk is fitted.
        denoised: Whether a strong noise was removed. That smoothing passes for a shake of a few
            pixels, so none is tried.
        doubt: The log odds that a kernel needs beyond the usual. However negative this is, a
            kernel must be likelier to help than to harm.
        insist: Return the best kernel even if it fails.
    """
    if estimator not in ESTIMATORS:
        hint = suggestion(estimator, ESTIMATORS)
        raise UsageError(f"no estimator is named {estimator!r}: {hint}")
    if size is not None and not 3 <= size <= MAX_SIZE:
        raise UsageError(f"the kernel size must be from 3 to {MAX_SIZE}, not {size}")
    if min(photo.pixels.shape[:2]) < LEAST_SIDE:
        return _none(f"it is under {LEAST_SIDE} pixels, too small to estimate a kernel; {_GIVE}")
    best = _none(f"no estimator found a kernel that fits it; {_GIVE}")
    for blur in _candidates(photo, size, estimator, insist or shaken, denoised and not insist):
        best = blur if blur.odds > best.odds else best
        if best.odds > (CERTAIN if blur.kind == "defocus" else SURE + max(doubt, 0)):
            break
    if best.refusal or best.odds > max(SURE + doubt, 0) or insist:
        return best
    return _none(f"no kernel passed verification; --insist uses the best, and {_GIVE}", best.odds)


def _none(refusal: str, odds: float = -np.inf) -> Blur:
    return Blur("none", point(1), 0.0, odds, refusal)


def search_area(photo: Photograph, size: int | None) -> tuple[list[Array], int]:
    """Return the planes that verify a kernel, and its greatest side. It is fitted to the first."""
    shorter = min(photo.pixels.shape[:2])
    bound = min(size or int(np.clip(shorter / 5, 25, 101)), shorter // 3)
    region = best_region(photo.pixels, side := max(REGION, 6 * bound))
    planes = [photo.plane(region)]
    if math.prod(photo.pixels.shape[:2]) > 3 * planes[0].size:
        planes.append(photo.plane(best_region(photo.pixels, side, avoid=region)))
    return planes, bound


def _candidates(
    photo: Photograph, size: int | None, estimator: str, shaken: bool | None, denoised: bool
) -> Iterator[Blur]:
    """Yield a fitted kernel of each kind, with log odds calibrated on benchmarks/blur_cases.py."""
    (regions, bound), shorter = search_area(photo, size), min(photo.pixels.shape[:2])
    if np.ptp(plane := regions[0]) < 1e-3:
        return
    slight: list[Blur] = []

    def shake(most: int, name: str = estimator) -> Blur | None:
        kernel = estimate_shake(plane, most, name)
        compact = spreads(kernel)[1] <= LEAST_SPREAD or core(kernel) >= 0.6
        if compact and (denoised or not shaken or is_negligible(kernel)):
            return None
        odds = shake_odds(regions, kernel)
        if not compact:
            return as_estimated(kernel, odds)
        slight.append(Blur("shake", kernel, length_of(kernel), odds + SLIGHT, rough=True))
        return None

    lens = fit_lens(plane, size / 2 if size else float(np.clip(shorter / 25, 10, 25)))
    if lens.rings > 0.1:
        yield Blur("defocus", disk(lens.radius), lens.radius, min(9 * (lens.rings - 0.25), 7))
    if shaken is False:
        return
    line = fit_line(plane, bound)
    straight = [_as_straight(line, regions)] if line.length > LEAST_LINE else []
    yield from straight if line.depth > PLAIN_LINE else []
    # With a wide support an estimate may follow lines in the scene, or pick up distant specks. So
    # unless it is beyond doubt, narrower ones are tried too.
    narrow = [] if size or bound < 45 else [bound // 3]
    wide = shake(bound)
    doubtful = wide and (wide.odds < CERTAIN or span(wide.kernel) > FULL * bound)
    if wide and narrow and doubtful and wide.odds > SURE:
        wide = max(wide, shake(2 * bound // 3) or wide, key=lambda blur: blur.odds)
    yield from filter(None, [wide])
    streak = best_streak(most_lights(photo.pixels), bound) if shaken else None
    if streak and (odds := _streak_odds(streak, plane)) > 0:
        yield Blur("shake", streak.kernel, length_of(streak.kernel), odds, streak=True)
    yield from filter(None, map(shake, narrow))
    yield from straight
    others = [name for name in ("xu-jia", "l0", "cho-lee") if shaken and name != estimator]
    yield from filter(None, (shake(bound, name) for name in others))
    # An estimator that fails on a long shake gives these too, so a light's streak outweighs them.
    yield from [] if streak and odds > 0 else slight


def shake_odds(planes: list[Array], kernel: Array) -> float:
    return float(np.mean([odds_from(examine(plane, kernel), kernel) for plane in planes]))


def odds_from(e: Evidence, kernel: Array) -> float:
    across, along = spreads(kernel)
    # A straight shake is symmetric, so the phase test cannot verify it. Its spectral zeros must.
    straight = across < min(along / THIN, 2) and e.spectral_match > 0.95
    phase = max(e.phase, USUAL_PHASE) if straight else e.phase
    ringing = 8.2 * e.steepening + 0.57 * e.clipping
    # A spectrum that dips much less than the kernel's, or much more, has its shape from the scene.
    matching = float(np.interp(e.spectral_match, [0, 0.7, 1.4, 2], [-13, 1.05, 2.1, -3]))
    return 6.2 + matching + 84 * phase - ringing - 7.9 * e.sparsity


def _streak_odds(streak: Streak, plane: Array) -> float:
    """Burnt-out lights defeat the other checks. But several bright ones must agree on the shape.

    A repeated letter or pattern agrees with itself too, but then rings far beyond black and white.
    """
    tests = 100 * (streak.agreement - 0.925), 25 * (streak.fit - 0.22), 6 * np.log(streak.contrast)
    return float(min(*tests, 5 * (2.8 - examine(plane, streak.kernel).clipping), 5))


def _as_straight(line: Line, regions: list[Array]) -> Blur:
    kernel = motion(line.length, line.degrees)
    least = min(spectral_match(seen, kernel) for seen in regions)
    return Blur("shake", kernel, line.length, min(9 * (least - 0.6), 4 * (line.depth - 1.4), 5))


def as_estimated(kernel: Array, odds: float) -> Blur:
    if is_round(kernel, tolerance=0.45):  # a real lens's disk may leave no clear rings
        return Blur("defocus", kernel, 2 * spreads(kernel)[1], odds)
    return Blur("shake", kernel, length_of(kernel), odds, rough=True)


def length_of(kernel: Array) -> float:
    return float(span(kernel > 0.1 * kernel.max()))
