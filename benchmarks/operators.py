"""Enlarging and filling holes, as 8-bit results: python operators.py DATA"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import read_all, table
from PIL import Image

from sfarl_tf import inpaint, upscale
from sfarl_tf.io import find_pictures
from sfarl_tf.io.colour import studio_luma
from sfarl_tf.io.pixels import Array
from sfarl_tf.io.transparency import fill_hidden
from sfarl_tf.metrics import psnr

ROWS = [("set5", 2), ("set5", 3), ("set5", 4), ("set14", 2), ("set14", 4), ("urban-12", 2)]


def resized(pixels: Array, factor: float, resampling: str) -> Array:
    size = round(pixels.shape[1] * factor), round(len(pixels) * factor)
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling[resampling]))


def cropped(folder: Path, scale: int) -> list[Array]:
    pictures = read_all(folder / "clean" if (folder / "clean").is_dir() else folder)
    pictures = [np.asarray(Image.fromarray(x).convert("RGB")) for x in pictures]
    return [x[: len(x) // scale * scale, : x.shape[1] // scale * scale] for x in pictures]


def mean_psnr(enlarge: Callable[[Any], Any], small: list[Any], clean: list[Array]) -> str:
    """On luma, less a border as wide as the scale. A JPEG's path lets its quality count."""
    scores = []
    for y, x in zip(small, clean, strict=True):
        large = np.broadcast_to(np.atleast_3d(enlarge(y)), x.shape)
        scale = len(x) // (Image.open(y).height if isinstance(y, Path) else len(y))
        inside = np.s_[scale:-scale, scale:-scale]
        scores.append(psnr(*(studio_luma(each[inside] / 255) for each in (large, x))))
    return f"{np.mean(scores):.2f}"


def enlarging(data: Path) -> Iterator[list[str]]:
    for name, scale in [*ROWS, ("set14/web", 2)]:
        clean = cropped(data / name.removesuffix("/web"), scale)
        small = [resized(x, 1 / scale, "BICUBIC") for x in clean]
        small = read_all(data / name) if name.endswith("/web") else small
        ways = [partial(resized, factor=scale, resampling=r) for r in ("BICUBIC", "LANCZOS")]
        scores = [mean_psnr(way, small, clean) for way in ways]
        given = find_pictures(data / name) if name.endswith("/web") else small
        ways = [partial(upscale, scale=scale, kernel=kernel) for kernel in (None, "bicubic")]
        yield [f"{name}, ×{scale}", *scores, *(mean_psnr(way, given, clean) for way in ways)]


def filling(data: Path) -> Iterator[list[str]]:
    clean, rng = read_all(data / "set14/clean"), np.random.default_rng(0)
    masks: dict[str, list[Any]] = {
        "its scratches": [np.atleast_3d(m)[..., 0] > 127 for m in read_all(data / "set14/masks")]
    }
    for side in (4, 8, 16, 32):
        grids = [np.indices(x.shape[:2]) + rng.integers(4 * side) for x in clean]
        masks[f"squares of {side} pixels"] = [(grid % (4 * side) < side).all(0) for grid in grids]
    for name, holes in masks.items():
        scores = [
            [
                psnr(fill(x * ~(m if x.ndim == 2 else m[..., None]), m) / 255, x / 255)
                for fill in (fill_hidden, inpaint)
            ]
            for x, m in zip(clean, holes, strict=True)
        ]
        yield [name, *(f"{score:.2f}" for score in np.mean(scores, 0))]


if __name__ == "__main__":
    header = ["Pictures", "Bicubic", "Lanczos", "`sfarl upscale`", "with `--kernel bicubic`"]
    table("PSNR on luma", header, enlarging(Path(sys.argv[1])))
    header = ["Set14 under", "A smooth fill", "`sfarl inpaint`"]
    table("PSNR over all channels of the whole picture", header, filling(Path(sys.argv[1])))
