"""The part of a large picture that tells most about its blur."""

import numpy as np
from scipy import ndimage

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import WHOLE, Array, Window, to_unit

LIGHTS = 1280  # the side of the region in which their streaks are sought


def best_region(pixels: Array, side: int, avoid: Window | None = None) -> Window:
    """Find the region with the strongest edges in every direction, and few clipped highlights."""
    stride = max(1, min(side // 80, min(pixels.shape[:2]) // 2))
    if max(pixels.shape[:2]) <= side or min(pixels.shape[:2]) < 2:
        return WHOLE
    small = ndimage.gaussian_filter(luma(to_unit(pixels[::stride, ::stride])), 0.7)
    burnt = ndimage.maximum_filter(small, 5) > 0.97
    if avoid:
        burnt[tuple(slice(part.start // stride, part.stop // stride) for part in avoid)] = True
    down, across = (gradient * ~burnt for gradient in np.gradient(small))
    a, b, c = (
        ndimage.uniform_filter(x, side // stride, mode="constant")
        for x in (down * down, across * across, down * across)
    )
    weaker_direction = a + b - np.hypot(a - b, 2 * c)
    return _round_the_peak(weaker_direction, stride, side, pixels.shape)


def most_lights(pixels: Array) -> Array:
    """Return the region, in 0..1, with the most spots that far outshine their surroundings."""
    if max(pixels.shape[:2]) <= LIGHTS:
        return to_unit(pixels)
    small = luma(to_unit(pixels[::4, ::4]))
    lights = ndimage.white_tophat(small * small, 5) ** 2
    density = ndimage.uniform_filter(lights, LIGHTS // 4, mode="constant")
    return to_unit(pixels[_round_the_peak(density, 4, LIGHTS, pixels.shape)])


def _round_the_peak(merit: Array, stride: int, side: int, shape: tuple[int, ...]) -> Window:
    centre = np.unravel_index(merit.argmax(), merit.shape)
    top, left = (
        max(min(int(middle) * stride - side // 2, n - side), 0)
        for middle, n in zip(centre, shape, strict=False)
    )
    return np.s_[top : top + side, left : left + side]
