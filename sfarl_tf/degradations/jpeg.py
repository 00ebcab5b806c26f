"""JPEG's blocks and ringing."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from PIL import Image

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.pixels import Array, from_unit, to_unit

from .ranges import happens


@dataclass(frozen=True)
class Jpeg:
    quality: Range = bounded((70.0, 70.0), 1, 100)
    chance: float = bounded(1.0, 0, 1)
    fine_chroma: float = bounded(0.0, 0, 1)  # the chance of 4:2:2 or 4:4:4, in place of 4:2:0
    cropped: float = bounded(0.0, 0, 1)  # the chance that the blocks do not start at the corner

    def apply(self, values: Array, rng: Generator) -> Array:
        return self.compress(values, rng)[0]

    def compress(self, values: Array, rng: Generator) -> tuple[Array, int]:
        """The picture, and the quality that was drawn; 0 if it was not compressed."""
        if rng.random() >= self.chance:
            return values, 0
        quality = round(rng.uniform(*self.quality))
        subsampling = int(rng.integers(2)) if happens(rng, self.fine_chroma) else 2
        top, left = rng.integers(16, size=2) if happens(rng, self.cropped) else (0, 0)
        margins = [(top, 0), (left, 0), (0, 0)][: values.ndim]
        image = Image.fromarray(np.pad(from_unit(values, np.uint8), margins, "reflect"))
        image.save(buffer := io.BytesIO(), "JPEG", quality=quality, subsampling=subsampling)
        return to_unit(np.asarray(Image.open(buffer))[top:, left:]), quality
