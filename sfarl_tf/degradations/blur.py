"""Random kernels of camera shake and defocus."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from sfarl_tf import kernels
from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.pixels import Array, resized

from .ranges import happens, log_uniform

SLACK = 4  # pixels round a kernel, for aligning and widening it


@dataclass(frozen=True)
class Shake:
    size: Range = bounded((9.0, 31.0), 3, 200)  # the path's longer side, in pixels
    rough: Range = bounded((0.0, 0.0), 0, 4)  # the level of `with_kernel_error` that roughens it
    straight: float = bounded(0.0, 0, 1)  # the chance of an even line, as from a moving vehicle
    lingering: float = bounded(0.0, 0, 1)  # the chance that the hand nearly rests on its way

    def kernel(self, rng: Generator) -> Array:
        """The path of a hand that drifts, trembles and lingers, through a slightly soft lens."""
        size, steps = log_uniform(rng, *self.size), 400
        if happens(rng, self.straight):
            # A horizontal or vertical line has the deepest spectral zeros, so it is drawn often.
            level = rng.random() < 0.3
            return kernels.motion(size, rng.choice([0, 90]) if level else rng.uniform(0, 180))
        velocity = ndimage.gaussian_filter1d(
            rng.normal(size=(steps, 2)), steps * log_uniform(rng, 0.03, 0.25), axis=0
        )
        velocity = velocity / velocity.std() + rng.normal(0, 0.5, 2)
        pace = ndimage.gaussian_filter1d(rng.normal(size=steps), steps * 0.1)
        unevenness = rng.uniform(0, 0.7) + 0.8 * happens(rng, self.lingering)
        velocity *= np.exp((pace - pace.mean()) / pace.std() * unevenness)[:, None]
        path = np.cumsum(velocity, axis=0)
        path = (path - path.mean(0)) * (size - 1) / np.ptp(path, axis=0).max()
        kernel = ndimage.gaussian_filter(np.pad(kernels.trace(path), 1), rng.uniform(0.2, 0.6))
        kernel = kernels.normalise(kernel)
        return with_kernel_error(kernel, rng.uniform(*self.rough), rng) if self.rough[1] else kernel

    @property
    def side(self) -> int:
        """An odd square that holds any of these kernels."""
        return 2 * math.ceil(self.size[1] + SLACK * bool(self.rough[1])) + 1


@dataclass(frozen=True)
class Defocus:
    radius: Range = bounded((7.0, 7.0), 0.5, 100)
    gaussian: float = bounded(0.0, 0, 1)  # the chance of a soft lens, whose σ is a third of that

    def kernel(self, rng: Generator) -> Array:
        radius = rng.uniform(*self.radius)
        return kernels.gaussian(radius / 3) if happens(rng, self.gaussian) else kernels.disk(radius)

    @property
    def side(self) -> int:
        return 2 * math.ceil(self.radius[1] * (1.17 if self.gaussian else 1)) + 1


def with_kernel_error(kernel: Array, severity: float, rng: Generator) -> Array:
    """Distort a kernel as an estimator might: bent, uneven, too wide, speckled and trimmed.

    At a `severity` of 1, it is about as wrong as a fair estimate is.
    """
    kernel = np.pad(kernel, SLACK)
    grid = np.indices(kernel.shape, np.float32)
    offsets = grid - np.reshape(ndimage.center_of_mass(kernel), (2, 1, 1))
    spread = math.sqrt(np.sum(kernel * offsets**2))

    def field(cell: float, count: int = 1) -> Array:
        coarse = [2 + round(n / cell) for n in kernel.shape]
        return resized(rng.standard_normal((count, *coarse)), *kernel.shape)

    bend = field(3 + spread, 2) * (0.2 + 0.012 * spread) + offsets * rng.normal(0, 0.025)
    bend -= np.sum(bend * kernel, (1, 2), keepdims=True)  # a shift of the whole is no error
    guess = ndimage.map_coordinates(kernel, grid + severity * bend, order=1)
    guess *= np.exp(field(log_uniform(rng, 2, 3 + spread))[0] * severity * rng.uniform(0.1, 0.4))
    guess = ndimage.gaussian_filter(guess, min(severity * rng.uniform(0.2, 1) + 0.01, SLACK / 2))
    typical = np.sum(guess**2) / guess.sum()
    near = ndimage.uniform_filter(guess, 7) > 0.02 * typical
    guess += near * field(1.5)[0] * (typical * severity * rng.uniform(0, 0.12))
    guess[guess < typical * min(severity * rng.uniform(0, 0.15), 0.5)] = 0
    return kernels.normalise(guess)
