"""The reduction that made a small picture: a soft lens, a resampling filter, and sharpening."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy.ndimage import gaussian_filter

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.pixels import Array

from .ranges import happens


@dataclass(frozen=True)
class Reduction:
    """The defaults are the bicubic reduction of the benchmarks."""

    softness: Range = bounded((0.0, 0.0), 0, 4)  # a Gaussian's σ, in pixels of the small picture
    filters: tuple[Literal["bicubic", "lanczos", "bilinear", "box"], ...] = ("bicubic",)
    sharpened: float = bounded(0.0, 0, 1)  # the chance of an unsharp mask afterwards

    def apply(self, values: Array, scale: int, rng: Generator) -> Array:
        """Reduce [H, W] or [H, W, C], whose sides `scale` divides."""
        if sigma := scale * rng.uniform(*self.softness):
            sigmas = sigma * np.exp(rng.normal(0, 0.1, 2))
            values = gaussian_filter(values, sigmas, truncate=3, axes=(0, 1))
        resampling = Image.Resampling[self.filters[rng.integers(len(self.filters))].upper()]
        height, width = (n // scale for n in values.shape[:2])
        planes = np.moveaxis(np.atleast_3d(values), 2, 0).astype(np.float32, order="C")
        images = (Image.fromarray(plane).resize((width, height), resampling) for plane in planes)
        small = np.dstack([np.asarray(image) for image in images])
        if happens(rng, self.sharpened):
            soft = gaussian_filter(small, rng.uniform(0.5, 1), truncate=3, axes=(0, 1))
            small += (small - soft) * np.float32(rng.uniform(0.2, 1))
        return small.reshape(height, width, *values.shape[2:]).clip(0, 1)
