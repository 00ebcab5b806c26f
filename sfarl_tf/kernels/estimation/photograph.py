"""The photograph inside a file."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import WHOLE, Array, Window, to_unit
from sfarl_tf.io.transparency import fill_hidden

from .additions import LEAST_SIDE, inside_frame, stamps
from .sharpness import pooled, sharpness_map


class Photograph(NamedTuple):
    window: Window  # within any frames and bars
    pixels: Array  # of that window
    stamps: Array | None
    sharpness: Array  # of each block, and 0 near a stamp

    @classmethod
    def within(cls, pixels: Array) -> "Photograph":
        if min(pixels.shape[:2]) < LEAST_SIDE:
            return cls(WHOLE, pixels, None, np.zeros((1, 1)))
        part = pixels[window := inside_frame(pixels)]
        found = stamps(part, sharpness := sharpness_map(part))
        if found is not None:
            sharpness[ndimage.maximum_filter(pooled(found[1:-1, 1:-1]), 3)] = 0
        return cls(window, part, found, sharpness)

    def plane(self, region: Window) -> Array:
        """Luma in 0..1, with any stamp painted over."""
        plane = luma(to_unit(self.pixels[region]))
        return plane if self.stamps is None else fill_hidden(plane, self.stamps[region])
