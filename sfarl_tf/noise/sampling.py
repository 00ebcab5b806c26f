"""A bounded sample of a picture, so that looking at it costs the same at any size."""

import numpy as np

from sfarl_tf.io.pixels import Array

PATCH = 64
GRID = 16  # patches start on JPEG's blocks, and on the same site of a Bayer mosaic


def mosaic(pixels: Array, side: int = 768) -> Array:
    """Patches from all over the picture, side by side; or all of it, if it is small enough."""
    if pixels.shape[0] * pixels.shape[1] <= side * side:
        return pixels
    for axis in (0, 1):
        if (length := pixels.shape[axis]) > side:
            starts = np.linspace(0, length - PATCH, side // PATCH) // GRID * GRID
            pixels = pixels.take(np.add.outer(starts.astype(int), np.arange(PATCH)).ravel(), axis)
    return pixels
