"""Random kernels of camera shake and defocus."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from sfarl_tf import kernels
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.specs.tables import Range, bounded

from .ranges import evenly


@dataclass(frozen=True)
class Shake:
    size: Range = bounded((9.0, 31.0), 3, 200)  # the path's longer side, in pixels

    def kernel(self, rng: Generator) -> Array:
        """The path of a hand that drifts, trembles and lingers, through a slightly soft lens."""
        size, steps = evenly(rng, *self.size), 400
        velocity = ndimage.gaussian_filter1d(
            rng.normal(size=(steps, 2)), steps * evenly(rng, 0.03, 0.25), axis=0
        )
        velocity = velocity / velocity.std() + rng.normal(0, 0.5, 2)
        pace = ndimage.gaussian_filter1d(rng.normal(size=steps), steps * 0.1)
        velocity *= np.exp((pace - pace.mean()) / pace.std() * rng.uniform(0, 0.7))[:, None]
        path = np.cumsum(velocity, axis=0)
        path = (path - path.mean(0)) * (size - 1) / np.ptp(path, axis=0).max()
        kernel = ndimage.gaussian_filter(np.pad(kernels.trace(path), 1), rng.uniform(0.2, 0.6))
        return kernels.normalise(kernel)

    @property
    def side(self) -> int:
        """An odd square that holds any of these kernels."""
        return 2 * math.ceil(self.size[1]) + 1


@dataclass(frozen=True)
class Defocus:
    radius: Range = bounded((7.0, 7.0), 0.5, 100)

    def kernel(self, rng: Generator) -> Array:
        return kernels.disk(rng.uniform(*self.radius))

    @property
    def side(self) -> int:
        return 2 * math.ceil(self.radius[1]) + 1
