"""Deblurring beside scikit-image's Wiener and Richardson–Lucy: python deblurring.py DATA"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import Case, held_out, mean_score, pairs, table
from scipy.signal import fftconvolve
from skimage.restoration import richardson_lucy, wiener

from sfarl_tf import Restorer
from sfarl_tf.damage import Shake
from sfarl_tf.kernels.convolution import blur
from sfarl_tf.kernels.estimation import ESTIMATORS, estimate_kernel
from sfarl_tf.pictures.pixels import Array


def padded(method: Callable[..., Array], setting: float, pixels: Array, kernel: Array) -> Array:
    """With a mirrored and tapered margin, without which these methods ring from the frame."""
    side = max(kernel.shape)
    channels = np.atleast_3d(pixels / 255)
    fade = [np.pad(np.ones(n), side, "linear_ramp") for n in channels.shape[:2]]

    def one(plane: Array) -> Array:
        plane = np.pad(plane, side, "symmetric")
        soft = blur(plane, kernel, periodic=True)
        return method(soft + np.outer(*fade) * (plane - soft), kernel, setting)[
            side:-side, side:-side
        ]

    return np.dstack([one(channels[..., c]) for c in range(channels.shape[2])]).reshape(
        pixels.shape
    )


def long_shake(photos: list[Array], noise: float) -> list[Case]:
    rng, cases = np.random.default_rng(1), []
    for photo in photos:
        kernel = Shake((50, 100)).kernel(rng)
        # The photograph's own frame is cropped, so that light from outside the picture comes in.
        mirrored = np.pad(photo, [(len(kernel) // 2,) * 2] * 2 + [(0, 0)], "symmetric")
        blurred = fftconvolve(mirrored, kernel[..., None], "valid")[24:-24, 24:-24]
        blurred = np.rint(blurred + rng.normal(0, noise, blurred.shape)).clip(0, 255)
        cases.append(Case(blurred.astype(np.uint8), photo[24:-24, 24:-24], {"kernel": kernel}))
    return cases


def timed(restore: Callable[..., Array], cases: list[Case], aligned: bool) -> tuple[Any, str]:
    seconds = []

    def watched(*args: Any, **kwargs: Any) -> Array:
        began = time.perf_counter()
        result = restore(*args, **kwargs)
        seconds.append(time.perf_counter() - began)
        return result

    return mean_score(watched, cases, aligned), f"{1000 * np.mean(seconds):.0f} ms"


def contest(name: str, cases: list[Case], aligned: bool) -> list[str]:
    """Each rival gets the setting that scores best on this very set."""
    rivals: dict[Any, list[float]] = {
        wiener: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3],
        richardson_lucy: [20, 50],
    }
    results = [
        max(timed(partial(padded, method, setting), cases, aligned) for setting in settings)
        for method, settings in rivals.items()
    ]
    results += [timed(Restorer(model), cases, aligned) for model in ("deblur", "deblur-exact")]
    return [name, *(f"{score.psnr:.2f} / {score.ssim:.4f}, {ms}" for score, ms in results)]


def blind(cases: list[Case]) -> Iterator[tuple[Any, ...]]:
    restorer = Restorer("deblur")
    for name in ESTIMATORS:

        def restore(pixels: Array, name: str = name) -> Array:
            return restorer(pixels, kernel=estimate_kernel(pixels, None, name))

        yield name, *timed(restore, cases, aligned=True)


def main(data: Path) -> None:
    photos = held_out(data)
    sets = [
        ("Levin, measured kernels", pairs(data / "levin", "kernels-true"), True),
        ("Levin, Cho and Lee's kernels", pairs(data / "levin", "kernels-cho-lee"), True),
        *((f"colour, 50–100 px, σ {s}", long_shake(photos[::4], s), False) for s in (1, 2.55)),
    ]
    header = ["Set", "Wiener", "Richardson–Lucy", "`deblur`", "`deblur-exact`"]
    table("With a kernel (dB / SSIM, time a picture)", header, (contest(*entry) for entry in sets))
    table("Levin, with no kernel", ["Estimator", "dB / SSIM", "Time"], blind(pairs(data / "levin")))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
