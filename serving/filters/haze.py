"""Haze removal, which the paper runs before it derains heavy rain.

The transmission is the boundary constraint of Meng et al. (2013), smoothed by a guided filter.
"""

import numpy as np
from PIL import Image
from scipy import ndimage

from sfarl_tf.io.pixels import Array, from_unit, to_unit

from .guided import guided_filter

WORKING_SIDE = 512  # haze is smooth, so it is measured on a small copy
DARKEST = 0.05  # the dark channel that a haze-free scene is assumed to have
# Leaving a little haze keeps the sense of depth, and limits the gain on noise.
AMOUNT, LEAST_TRANSMISSION = 0.75, 0.35


def dehaze(pixels: Array) -> Array:
    stride = max(1, max(pixels.shape[:2]) // WORKING_SIDE)
    small = np.atleast_3d(to_unit(pixels[::stride, ::stride]))
    window = max(3, max(small.shape[:2]) // 32)
    dark = ndimage.minimum_filter(small.min(2), window)
    air = np.maximum(small[dark >= np.quantile(dark, 0.995)].mean(0), 2 * DARKEST)

    # The least transmission that keeps every channel above DARKEST.
    bound = ndimage.grey_closing(((air - small) / (air - DARKEST)).max(2).clip(0, 1), window)
    slope, offset = guided_filter(grey := small.mean(2), 1 - AMOUNT * (1 - bound), 4 * window, 3e-3)
    field = Image.fromarray((slope * grey + offset).clip(LEAST_TRANSMISSION, 1))

    height, width = pixels.shape[:2]
    transmission = np.asarray(field.resize((width, height), Image.Resampling.BILINEAR))
    result = np.empty(pixels.shape, pixels.dtype)
    for top in range(0, height, 256):
        rows = np.s_[top : top + 256]
        clear = air + (np.atleast_3d(to_unit(pixels[rows])) - air) / transmission[rows, :, None]
        result[rows] = from_unit(clear, pixels.dtype).reshape(result[rows].shape)
    return result
