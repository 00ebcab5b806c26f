"""Deblurring with a kernel, beside scikit-image's filters: python deblurring.py DATA"""

import sys
from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from common import Case, blurred, mean_score, pairs, read_all, table
from skimage.restoration import richardson_lucy, wiener

from sfarl_tf import Restorer
from sfarl_tf.kernels import disk, kernel_files, load_kernel
from sfarl_tf.kernels.convolution import blur
from sfarl_tf.pictures.pixels import Array

MODELS = "deblur", "deblur-exact", "defocus"
ROUNDS = 12  # of restoring the margin and blurring it again


def padded(method: Callable[..., Array], setting: float, pixels: Array, kernel: Array) -> Array:
    """With a margin that wraps round smoothly, without which these methods ring from the frame."""
    side, channels = max(kernel.shape), np.atleast_3d(pixels / 255)
    inside = np.pad(np.ones(channels.shape[:2], bool), side)

    def one(plane: Array) -> Array:
        known = wide = np.pad(plane, side, "edge")
        for _ in range(ROUNDS):
            wide = np.where(inside, known, blur(wiener(wide, kernel, 0.05), kernel, periodic=True))
        return method(wide, kernel, setting)[side:-side, side:-side]

    return np.dstack([one(channels[..., c]) for c in range(channels.shape[2])]).reshape(
        pixels.shape
    )


def with_estimates(data: Path, noise: float) -> list[Case]:
    """Colour photographs, blurred by the kernels that others estimated from real shake."""
    kernels = [load_kernel(path) for path in kernel_files(data / "real/blur-kernels")]
    rng, cases = np.random.default_rng(1), []
    for photo, kernel in zip(read_all(data / "cbsd68/clean")[::9], cycle(kernels)):
        cases.append(blurred(photo, kernel, noise, rng)._replace(given={"kernel": kernel}))
    return cases


def contest(name: str, cases: list[Case], aligned: bool) -> list[object]:
    """Each rival gets the setting that scores best on this very set."""
    rivals: dict[Any, list[float]] = {
        wiener: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3],
        richardson_lucy: [20, 50],
    }
    best = [
        max(mean_score(partial(padded, method, setting), cases, aligned) for setting in settings)
        for method, settings in rivals.items()
    ]
    return [name, *best, *(mean_score(Restorer(model), cases, aligned) for model in MODELS)]


def main(data: Path) -> None:
    disk7 = [case._replace(given={"kernel": disk(7)}) for case in pairs(data / "disk7")]
    sets = [
        ("Levin, measured kernels", pairs(data / "levin", "kernels-true"), True),
        ("Levin, Cho and Lee's kernels", pairs(data / "levin", "kernels-cho-lee"), True),
        *((f"colour, 45–95 px, σ {s}", with_estimates(data, s), False) for s in (1, 2.55)),
        ("disk7", disk7, False),
    ]
    header = ["Set", "Wiener", "Richardson–Lucy", *(f"`{model}`" for model in MODELS)]
    table("With a kernel", header, (contest(*entry) for entry in sets))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
