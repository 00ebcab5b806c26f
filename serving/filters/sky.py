"""Deblurs a telescope's linear picture, and keeps the faint light that will be stretched later.

Its sky and nebulae span less than a grey level of a photograph, which is under the models' error.
"""

from collections.abc import Callable

import numpy as np

from sfarl_tf.io.colour import GAMMA
from sfarl_tf.io.pixels import Array, to_unit

DARK = 0.06  # of white: a photograph's median lies higher, even at night or in linear light
WINDOW = 15  # pixels: stars are smaller than this, and the sky changes more slowly


def is_dark_and_linear(pixels: Array) -> bool:
    """A picture of 8 bits is never linear, whatever it has been stored in."""
    sample = to_unit(pixels[:: len(pixels) // 200 + 1, :: pixels.shape[1] // 200 + 1])
    return (
        not np.allclose(255 * sample, np.rint(255 * sample), 0, 1e-3) and np.median(sample) < DARK
    )


def keeping_the_sky(restore: Callable[[Array], Array], light: Array) -> Array:
    """Restore under a camera's tone curve. Only what stands out of the noise may then change."""
    from scipy import ndimage

    def smoothed(x: Array, side: int) -> Array:
        return ndimage.uniform_filter(x, side, axes=(0, 1))

    mean = smoothed(light, 3)
    noise = 1.6 * np.median(abs(light - mean), (0, 1)) + 1e-7
    ground = smoothed(ndimage.grey_opening(mean, WINDOW, axes=(0, 1)), WINDOW)  # without the stars
    ground += np.median(mean - ground, (0, 1))
    black = ground.min((0, 1)) - 6 * noise
    sharp = restore((light - black).clip(0) ** (1 / GAMMA)).clip(0) ** GAMMA + black
    sharp += np.median(light - sharp, (0, 1))
    # A star keeps its flux. Its light moves inwards, and leaves no moat below the sky.
    before, after = ((x - ground).clip(0) for x in (light, sharp))
    flux, new_flux = (smoothed(smoothed(x, WINDOW // 2), WINDOW // 2) for x in (before, after))
    sharp = np.minimum(ground, mean) + after * ((flux + noise) / (new_flux + noise)).clip(0.5, 2)
    standing = ((mean - ground) / (2 * noise) - 0.5).clip(0, 1)
    return light + standing * (sharp - light)
