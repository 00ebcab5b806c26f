"""Deblurring with a kernel, beside scikit-image's Wiener filter: python deblurring.py DATA"""

import sys
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
from common import Case, blurred, mean_score, pairs, read_all, table
from skimage.restoration import wiener

from sfarl_tf import Restorer
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import disk, kernel_files, load_kernel
from sfarl_tf.kernels.convolution import blur

MODELS = "deblur", "deblur-int8", "deblur-exact", "defocus"
BALANCES = 0.001, 0.003, 0.01, 0.03, 0.1, 0.3
ROUNDS = 12  # of restoring the margin and blurring it again


def padded(balance: float, pixels: Array, kernel: Array) -> Array:
    """With a margin that wraps round smoothly, without which it rings from the frame."""
    side, channels = max(kernel.shape), np.atleast_3d(pixels / 255)
    inside = np.pad(np.ones(channels.shape[:2], bool), side)

    def one(plane: Array) -> Array:
        known = wide = np.pad(plane, side, "edge")
        for _ in range(ROUNDS):
            wide = np.where(inside, known, blur(wiener(wide, kernel, 0.05), kernel, periodic=True))
        return wiener(wide, kernel, balance)[side:-side, side:-side]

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
    """The Wiener filter gets the setting that scores best on this very set."""
    best = max(mean_score(partial(padded, balance), cases, aligned) for balance in BALANCES)
    return [name, best, *(mean_score(Restorer(model), cases, aligned) for model in MODELS)]


def main(data: Path) -> None:
    disk7 = [case._replace(given={"kernel": disk(7)}) for case in pairs(data / "disk7")]
    sets = [
        ("Levin, measured kernels", pairs(data / "levin", "kernels-true"), True),
        ("Levin, Cho and Lee's kernels", pairs(data / "levin", "kernels-cho-lee"), True),
        *((f"colour, 45–95 px, σ {s}", with_estimates(data, s), False) for s in (1, 2.55)),
        ("disk7", disk7, False),
    ]
    header = ["Set", "Wiener", *(f"`{model}`" for model in MODELS)]
    table("With a kernel", header, (contest(*entry) for entry in sets))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
