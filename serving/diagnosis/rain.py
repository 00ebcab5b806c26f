"""Detects rain and its size, from what a deraining model removes from samples of the picture.

A model sees only a neighbourhood, in which a railing can pass for rain. The whole picture tells
them apart: rain covers all of it, runs one way, is not periodic, and is independent of the scene's
edges.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, rescaled, to_unit

from ..filters.dense_rain import is_dense

Derain = Callable[[Array], Array]
SCALES = 1, 1.5, 2, 3, 4, 6, 8
# In pixels: a sample's side in the picture, and the least sides of a reduced sample and picture.
SAMPLE, LEAST_VIEW, LEAST_SIDE = 128, 64, 160
NOTHING = 0.4  # a change of fewer grey levels counts as no rain
RHYTHMIC = 0.14  # twice the most repetition that synthetic rain shows


class Samples(NamedTuple):
    scale: float
    seen: Array  # [count, H, W], in grey levels
    taken: Array
    # This is measured on the samples' centres at full size, so that every scale is judged on the
    # same pixels.
    amount: float


class Features(NamedTuple):
    boldness: float  # the contrast of the strongest streaks, relative to the scene there
    spread: float  # how much of the picture has streaks that stand alone
    attachment: float  # how much the streaks coincide with the scene's own detail
    disorder: float  # how far their direction changes from place to place
    repetition: float  # how evenly they are spaced, as railings are


# A logistic regression: `python benchmarks/deraining.py DATA --fit` prints it.
WEIGHTS, BIAS = Features(1.2, 0.96, -3.11, -28.11, -22.38), 2.87


class RainEstimate(NamedTuple):
    scales: list[float]  # by how much to reduce the picture, for rain to be the model's size
    odds: float  # the log odds that it is rain
    across: complex | None = None  # the direction across its streaks, if they are dense


def find_rain(pixels: Array, derain: Derain, scales: Sequence[float] = SCALES) -> RainEstimate:
    """Estimate the odds that the picture has rain, and the scales at which to remove it."""
    surveyed = survey(pixels, derain, scales)
    if (seen := judged(best := plainest(surveyed))) is None:
        return RainEstimate([1], -np.inf)
    # Thin streaks among wide ones are removed first, or they would leave fringes.
    finer = [
        s.scale for s in surveyed if s.scale == best.scale / 2 and _fringes(s) > best.amount / 8
    ]
    across = _directions(best)[0] if is_dense(best.taken / 255) else None
    return RainEstimate([*finer, best.scale], float(np.dot(WEIGHTS, seen) + BIAS), across)


def judged(samples: Samples) -> Features | None:
    """Return the samples' features, or None if they plainly show no rain."""
    if samples.amount < NOTHING:
        return None
    seen = signs(samples)
    return None if seen.repetition > RHYTHMIC else seen


def derained(values: Array, derain: Derain, scale: float) -> Array:
    """Derain a reduced copy. Only the removed rain is enlarged, so fine detail stays."""
    view = rescaled(values, 1 / scale)
    return values - rescaled(view - derain(view), scale, values.shape).clip(0)


def survey(pixels: Array, derain: Derain, scales: Sequence[float] = SCALES) -> list[Samples]:
    shape = np.array(pixels.shape[:2])
    counts = np.minimum([2, 3] if shape[0] < shape[1] else [3, 2], np.maximum(shape // SAMPLE, 1))
    places = [(np.arange(k) + 0.5) * n / k for k, n in zip(counts, shape, strict=True)]

    def at(scale: float) -> Samples:
        side = max(SAMPLE, LEAST_VIEW * scale)
        views = [rescaled(to_unit(_square(pixels, p, side)), 1 / scale) for p in product(*places)]
        seen, left = (255 * np.array([luma(x) for x in xs]) for xs in (views, map(derain, views)))
        whole = (rescaled(x, scale) for x in seen - left)
        amount = _rms([_square(x, np.divide(x.shape, 2), SAMPLE) for x in whole])
        return Samples(scale, seen, seen - left, amount)

    return [at(scale) for scale in scales if scale <= 1 or shape.min() / scale >= LEAST_SIDE]


def plainest(surveyed: list[Samples]) -> Samples:
    """Pick the scale at which the model removes most. A near tie goes to the finer one."""
    return max(surveyed, key=lambda samples: samples.amount / samples.scale**0.1)


def signs(samples: Samples) -> Features:
    from scipy.ndimage import gaussian_filter

    taken, left = _slopes(samples.taken), _slopes(samples.seen - samples.taken)
    across, disorder = _directions(samples)
    streaks, scene = (abs((x * across.conjugate()).real) for x in (taken, left))
    ratios = (_blocks(streaks, 16) + 0.02) / (_blocks(scene, 16) + 0.3)
    alone = (streaks - 2 * gaussian_filter(abs(left), (0, 1.5, 1.5)) - 0.5).clip(0)
    (own, shared), (_, other) = np.cov([np.sqrt(_blocks(abs(x), 8)) for x in (taken, left)])
    return Features(
        boldness=np.quantile(np.log(ratios), 0.9),
        spread=np.log(np.mean(_blocks(alone, 32) > 0.01) + 0.03),
        attachment=shared / np.sqrt(own * other + 1e-12),
        disorder=disorder,
        repetition=_repetition(taken, taken + left, across),
    )


def _directions(samples: Samples) -> tuple[complex, float]:
    """Return the usual direction across the streaks, and how far it varies over the picture."""
    # Squaring a complex gradient doubles its angle, so a streak's two sides add up.
    squares = _slopes(samples.taken) ** 2
    turns = _blocks(squares, 32) / (_blocks(abs(squares), 32) + 1e-6)
    weights = np.sqrt(_blocks(samples.taken**2, 32)).clip(1e-6, 2)
    usual = np.average(turns, weights=weights)
    disorder = np.average(abs(turns), weights=weights) - abs(usual)
    return complex(np.exp(0.5j * np.angle(usual))), float(disorder)


def _repetition(taken: Array, seen: Array, across: complex) -> float:
    """Measure how well the removed streaks match the picture when shifted sideways, as bars do."""
    streaks, scene = ((slopes * across.conjugate()).real for slopes in (taken, seen))
    size = streaks.shape[1:]
    likeness = np.fft.irfft2(np.fft.rfft2(streaks).conj() * np.fft.rfft2(scene), size)
    down, right = (np.fft.fftfreq(n, 1 / n) for n in size)
    aside = abs(right * across.real + down[:, None] * across.imag) > 5
    perfect = np.linalg.norm(streaks, axis=(1, 2)) @ np.linalg.norm(scene, axis=(1, 2))
    return float(likeness[:, aside].max(1).sum() / (perfect + 1e-6)) ** 2


def _fringes(samples: Samples) -> float:
    """Measure the part of the removed rain that is too fine to show at half the size."""
    return _rms([x - rescaled(rescaled(x, 0.5), 2, x.shape) for x in samples.taken])


def _rms(values: list[Array]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _square(pixels: Array, middle: Array | tuple[float, ...], side: float) -> Array:
    top, left = (
        int(max(min(m - side / 2, n - side), 0)) for m, n in zip(middle, pixels.shape, strict=False)
    )
    return pixels[top : top + int(side), left : left + int(side)]


def _slopes(samples: Array) -> Array:
    down, across = np.gradient(samples, axis=(1, 2))
    return across + 1j * down


def _blocks(samples: Array, side: int) -> Array:
    """Return the mean of each square block, as a flat array."""
    count, rows, columns = len(samples), *(n // side for n in samples.shape[1:])
    whole = samples[:, : rows * side, : columns * side]
    return whole.reshape(count, rows, side, columns, side).mean((2, 4)).ravel()
