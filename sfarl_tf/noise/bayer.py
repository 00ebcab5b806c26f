"""A colour camera's frame before demosaicing: one plane, in which four sites take turns."""

from collections.abc import Callable

import numpy as np

from sfarl_tf.io.pixels import Array

from .sampling import mosaic

SITES = [np.s_[row::2, column::2] for row in (0, 1) for column in (0, 1)]
BLOCK = 16
PROMINENCE = 4.0  # of the pattern over the frequencies beside it; a photograph's is about 1


def is_mosaic(pixels: Array) -> bool:
    """Whether a pattern of period 2 runs through a grey picture, as the sites' colours draw one."""
    if pixels.ndim != 2 or min(pixels.shape) < 2 * BLOCK:
        return False
    sample = mosaic(pixels, 384).astype(np.float32)
    rows, columns = (n // BLOCK for n in sample.shape)
    blocks = sample[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    window = np.hanning(BLOCK + 1)[:-1].astype(np.float32)
    spectra = abs(np.fft.fft2(blocks * window[:, None, None] * window, axes=(1, 3)))
    typical, top = np.median(spectra, (0, 2)), BLOCK // 2
    peaks = typical[top, top], np.sqrt(typical[0, top] * typical[top, 0])
    beside = typical[top - 2, top - 2], np.sqrt(typical[0, top - 2] * typical[top - 2, 0])
    floor = 1e-5 * typical[0, 0]  # the transform's own rounding
    return any(p > PROMINENCE * b + floor for p, b in zip(peaks, beside, strict=True))


def side_by_side(pixels: Array) -> Array:
    """Lay the four Bayer sites side by side, as four pictures of half the size."""
    even = pixels[: pixels.shape[0] // 2 * 2, : pixels.shape[1] // 2 * 2]
    return np.block([[even[site] for site in SITES[:2]], [even[site] for site in SITES[2:]]])


def by_site(restore: Callable[[Array], Array], values: Array) -> Array:
    """Restore each Bayer site as a picture of its own, so that their colours are not averaged."""
    result = np.empty_like(values)
    for site in SITES:
        result[site] = restore(np.ascontiguousarray(values[site]))
    return result
