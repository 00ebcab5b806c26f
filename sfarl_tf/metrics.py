"""PSNR and SSIM as restoration papers report them: on studio-swing luma, with peak 255."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .errors import SfarlError
from .io.colour import luma, studio_luma
from .io.pixels import Array, to_unit

SSIM_SIGMA, SSIM_RADIUS = 1.5, 5
ALIGN_CROP, ALIGN_REACH = 15, 8


class Score(NamedTuple):
    psnr: float
    ssim: float


def psnr(a: Array, b: Array) -> float:
    """The PSNR of two arrays in 0..1."""
    error = float(np.mean((a.astype(np.float64) - b) ** 2))
    return math.inf if error == 0 else -10 * math.log10(error)


def ssim(a: Array, b: Array) -> float:
    """Wang's SSIM of two planes in 0..1: a Gaussian window, population covariance, no padding."""
    r = min(SSIM_RADIUS, (min(a.shape) - 1) // 2)

    def mean(x: Array) -> Array:
        return ndimage.gaussian_filter(x, SSIM_SIGMA, radius=r)[r : -r or None, r : -r or None]

    a, b = a.astype(np.float64), b.astype(np.float64)
    product, squares = (ma := mean(a)) * (mb := mean(b)), ma * ma + mb * mb
    brightness = (2 * product + 0.01**2) / (squares + 0.01**2)
    structure = (2 * (mean(a * b) - product) + 0.03**2) / (mean(a * a + b * b) - squares + 0.03**2)
    return float(np.mean(brightness * structure))


def align(restored: Array, clean: Array) -> tuple[Array, Array]:
    """Both planes cropped, `restored` at its best shift in quarter pixels (Levin's protocol)."""
    c, (height, width) = ALIGN_CROP, clean.shape
    if min(height, width) <= 2 * c:
        raise SfarlError(f"is too small to align: {c} pixels are cropped from each side")
    clean, restored = clean[c:-c, c:-c].astype(np.float64), restored.astype(np.float64)
    edge = c - ALIGN_REACH
    best, least = restored, math.inf
    for down, across in itertools.product(np.arange(4) / 4, repeat=2):
        moved = restored[:-1] * (1 - down) + restored[1:] * down
        moved = moved[:, :-1] * (1 - across) + moved[:, 1:] * across
        moved = moved[edge : height - edge - (down > 0), edge : width - edge - (across > 0)]
        # The squared error at every whole shift at once, less the clean plane's own energy.
        errors = _slide(moved * moved, np.ones_like(clean)) - 2 * _slide(moved, clean)
        if errors.min() < least:
            top, left = np.unravel_index(errors.argmin(), errors.shape)
            best, least = moved[top:, left:][: clean.shape[0], : clean.shape[1]], errors.min()
    return best, clean


def _slide(x: Array, window: Array) -> Array:
    """Σ x · window, for each place of the window inside x."""
    shape = [fft.next_fast_len(n, True) for n in x.shape]
    sums = fft.irfft2(fft.rfft2(x, shape) * fft.rfft2(window, shape).conj(), shape)
    return sums[: x.shape[0] - window.shape[0] + 1, : x.shape[1] - window.shape[1] + 1]


def score(restored: Array, clean: Array, aligned: bool = False) -> Score:
    """Score two pictures on luma. They may be grey or RGB, at any depth."""
    if restored.shape[:2] != clean.shape[:2]:
        sizes = [f"{x.shape[1]}×{x.shape[0]}" for x in (restored, clean)]
        raise SfarlError(f"is {sizes[0]}, but its clean picture is {sizes[1]}")
    a, b = to_unit(restored).astype(np.float64), to_unit(clean).astype(np.float64)
    if a.ndim != b.ndim:  # one is grey: both must be on the grey's full scale
        a, b = luma(a), luma(b)
    a, b = studio_luma(a), studio_luma(b)
    if aligned:
        a, b = align(a, b)
    return Score(psnr(a, b), ssim(a, b))


def score_channels(restored: Array, clean: Array, aligned: bool = False) -> Score:
    """Score over all channels. Beside an RGB picture, a grey one counts as R = G = B."""
    a, b = np.broadcast_arrays(*(np.atleast_3d(to_unit(x)) for x in (restored, clean)))
    pairs = [(a[..., c], b[..., c]) for c in range(a.shape[2])]
    pairs = [align(*pair) for pair in pairs] if aligned else pairs
    return Score(psnr(*np.stack(pairs, 1)), float(np.mean([ssim(*pair) for pair in pairs])))
