"""Where a blurred picture has abrupt edges, which show what was added to it afterwards."""

from typing import Any

import numpy as np

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, in_windows, to_unit

BLOCK = 16
SHARP = 0.43  # of synthetic blurs, one in thirty measures more, at its burnt-out lights
SUBJECT = 0.02  # the least share of the frame that counts as its subject


def sharpness_map(pixels: Array) -> Array:
    """Measure each block's sharpness: about 0.55 at a sharp edge, and under 0.3 at a blurred one.

    It is the steepest step nearby as a share of the contrast there, in whichever of four directions
    that is least.
    """
    rows = (len(pixels) - 2) // BLOCK * BLOCK
    bands = (pixels[top : top + 8 * BLOCK + 2] for top in range(0, rows, 8 * BLOCK))
    found = np.concatenate([_extremes(luma(to_unit(band))) for band in bands], 1)
    noise = np.quantile(found[:4], 0.1, axis=(1, 2), keepdims=True).clip(0, 0.06)
    found = in_windows(np.maximum, found, 3)
    steps = np.sqrt(np.maximum(found[:4] ** 2 - noise**2, 0))
    return steps.min(0) / (found[4] + found[5] + 0.1)


def of_subject(sharpness: Array) -> float:
    return float(np.quantile(sharpness, 1 - SUBJECT))


def _extremes(y: Array) -> Array:
    """Each block's greatest step in four directions, its greatest value, and minus its least."""
    middle = y[1:-1, 1:-1]
    others = (y[2:, 1:-1], 1), (y[1:-1, 2:], 1), (y[2:, 2:], 0.75), (y[2:, :-2], 0.75)
    steps = [pooled(np.abs(other - middle)) * share for other, share in others]
    return np.array([*steps, pooled(middle), -pooled(middle, np.min)])


def pooled(x: Array, reduce: Any = np.max) -> Array:
    height, width = (n // BLOCK for n in x.shape)
    columns = reduce(x[: height * BLOCK, : width * BLOCK].reshape(height, BLOCK, -1), 1)
    return reduce(columns.reshape(height, width, BLOCK), 2)
