"""The photograph inside a file, without the frames, bars and stamps that its blur has missed."""

from typing import NamedTuple

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import WHOLE, Array, Window, to_unit
from sfarl_tf.io.transparency import fill_hidden

from .additions import LEAST_SIDE, inside_frame, stamps
from .sharpness import sharpness_map


class Photograph(NamedTuple):
    window: Window  # within any frames and bars
    pixels: Array  # of that window
    stamps: Array | None

    @classmethod
    def within(cls, pixels: Array) -> "Photograph":
        if min(pixels.shape[:2]) < LEAST_SIDE:
            return cls(WHOLE, pixels, None)
        part = pixels[window := inside_frame(pixels)]
        return cls(window, part, stamps(part, sharpness_map(part)))

    def plane(self, region: Window) -> Array:
        """Luma in 0..1, with any stamp painted over."""
        plane = luma(to_unit(self.pixels[region]))
        return plane if self.stamps is None else fill_hidden(plane, self.stamps[region])
