"""A Bayer mosaic, and the ways in which cameras fill in its missing colours."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import correlate1d, uniform_filter

from sfarl_tf.io.pixels import Array

METHODS = ("bilinear", "colour-differences", "gradient-corrected", "edge-directed")
_BETWEEN, _CORRECTED = [0.5, 0, 0.5], [-0.25, 0.5, 0.5, 0.5, -0.25]


def bayer(height: int, width: int, rng: Generator) -> Array:
    """[3, H, W]: 1 where a pixel sees that colour. The pattern starts at any of its four phases."""
    rows, columns = ((np.arange(n) + rng.integers(2)) % 2 for n in (height, width))
    return (np.add.outer(rows, columns) == np.arange(3)[:, None, None]).astype(np.float32)


def demosaic(mosaic: Array, masks: Array, method: str, guide: Array) -> Array:
    """[H, W] → [3, H, W]. Edges are found in `guide`; given that, every method is linear."""
    taps = _BETWEEN if method in METHODS[:2] else _CORRECTED
    down, across = (correlate1d(mosaic, taps, axis, mode="mirror") for axis in (0, 1))
    if method == "edge-directed":  # Hamilton and Adams
        green = np.where(_change(guide, 0) < _change(guide, 1), down, across)
    else:
        green = (down + across) / 2
    green += masks[1] * (mosaic - green)
    base = green * (method != "bilinear")
    red_blue = masks[::2] * (mosaic - base)
    for axis in (1, 2):
        red_blue = correlate1d(red_blue, [0.5, 1, 0.5], axis, mode="mirror")
    return np.stack([red_blue[0] + base, green, red_blue[1] + base])


def _change(mosaic: Array, axis: int) -> Array:
    slope = correlate1d(mosaic, [1, 0, -1], axis, mode="mirror")
    bend = correlate1d(mosaic, [1, 0, -2, 0, 1], axis, mode="mirror")
    return uniform_filter(abs(slope) + abs(bend), 2)
