"""The photograph inside a file."""

from typing import NamedTuple

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import WHOLE, Array, Window, to_unit
from sfarl_tf.io.transparency import fill_hidden

from .additions import LEAST_SIDE, inside_frame, stamps
from .sharpness import sharpness_map
from .window import most_lights

LIGHTS = 1280  # the side of the region in which their streaks are sought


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

    def lights(self) -> Array:
        """The part with the most small lights, in 0..1."""
        return to_unit(self.pixels[most_lights(self.pixels, LIGHTS)])

    def plane(self, region: Window) -> Array:
        """Luma in 0..1, with any stamp painted over."""
        plane = luma(to_unit(self.pixels[region]))
        return plane if self.stamps is None else fill_hidden(plane, self.stamps[region])
