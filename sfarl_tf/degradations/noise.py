"""Simple kinds of noise, with no camera model. Each maps [H, W] or [H, W, 3] in 0..1."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array

from .ranges import happens, log_uniform


def white(rng: Generator, shape: tuple[int, ...]) -> Array:
    return rng.standard_normal(shape, np.float32)


def clumped(noise: Array, down: float, across: float) -> Array:
    """White noise spread over its neighbours by a Gaussian, at the same strength."""
    for axis, size in enumerate((down, across)):
        if size > 0.2:
            reach = math.ceil(3 * size)
            bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / size) ** 2)
            noise = ndimage.correlate1d(noise, bell / np.linalg.norm(bell), axis, mode="wrap")
    return noise


def demosaiced(noise: Array, rng: Generator) -> Array:
    """Give white noise the spectrum of one demosaiced channel, at the same strength."""
    down, across = np.meshgrid(*map(np.fft.fftfreq, noise.shape[:2]), indexing="ij", sparse=True)
    norm = rng.uniform(1.2, 3)  # the band is a diamond for green, and a square for red and blue
    frequency = (abs(down) ** norm + abs(across) ** norm) ** (1 / norm)
    power = 1 / (1 + (frequency / rng.uniform(0.17, 0.36)) ** rng.uniform(4, 10))
    power += max(rng.uniform(-1.5, 4), 0) * np.exp(-((frequency / rng.uniform(0.04, 0.14)) ** 2))
    power += rng.uniform(0, 0.04)
    gain = np.sqrt(power / power.mean()).reshape(*power.shape, *[1] * (noise.ndim - 2))
    return np.fft.ifft2(np.fft.fft2(noise, axes=(0, 1)) * gain, axes=(0, 1)).real.astype(np.float32)


@dataclass(frozen=True)
class Noise:
    """White Gaussian noise."""

    sigma: Range = bounded((25.0, 25.0), 0, 255)  # grey levels


@dataclass(frozen=True)
class Photons:
    """Counted light, as in a microscope or a telescope: its noise grows with the brightness."""

    count: Range = bounded((10.0, 1000.0), 0.1, 1e6)  # photons that make white
    read: Range = bounded((0.0, 2.0), 0, 1000)  # the detector's own σ, in photons
    smear: float = bounded(0.3, 0, 1)  # the chance that a scan or the optics spread it
    mosaic: float = bounded(0.0, 0, 1)  # the chance that it is one channel of a colour sensor

    def apply(self, values: Array, rng: Generator) -> Array:
        count, read = log_uniform(rng, *self.count), log_uniform(rng, *self.read)
        noise = (rng.poisson(values.clip(0) * count) / count - values).astype(np.float32)
        if rng.random() < 0.4:  # a multiplier gives each photon its own gain
            noise += white(rng, values.shape) * np.sqrt((values + noise).clip(0) / (3 * count))
        noise += white(rng, values.shape) * (read / count)
        if happens(rng, self.mosaic):
            noise = demosaiced(noise, rng)
        elif happens(rng, self.smear):
            across = rng.uniform(0.3, 0.9)
            noise = clumped(noise, across * rng.choice([0, 1, 1]), across)
        return values + noise


@dataclass(frozen=True)
class Grain:
    """Film grain, which comes in clumps and is mostly the same in R, G and B."""

    sigma: Range = bounded((3.0, 25.0), 0, 255)  # grey levels
    size: Range = bounded((0.0, 1.0), 0, 5)  # σ of a clump, in pixels

    def apply(self, values: Array, rng: Generator) -> Array:
        shared = (*values.shape[:2], 1)[: values.ndim]
        grain, size = white(rng, shared), rng.uniform(*self.size)
        if rng.random() < 0.5:
            tint = rng.uniform(0, 0.9)
            grain = grain * math.sqrt(1 - tint**2) + white(rng, values.shape) * tint
        grain = clumped(grain, size, size)
        if rng.random() < 0.5:  # film is grainiest where half of its crystals have turned
            tone = luma(values).clip(0, 1).reshape(shared)
            grain *= np.sqrt(0.15 + 3.4 * tone * (1 - tone))
        return values + grain * (log_uniform(rng, *self.sigma) / 255)


@dataclass(frozen=True)
class HotPixels:
    """Samples that are stuck bright, and in some pictures a few that are dead."""

    share: Range = bounded((2e-4, 1e-2), 0, 1)  # of the pixels
    chance: float = bounded(1.0, 0, 1)

    def apply(self, values: Array, rng: Generator) -> Array:
        if not happens(rng, self.chance):
            return values
        result, (height, width) = np.atleast_3d(values).copy(), values.shape[:2]
        count = rng.poisson(log_uniform(rng, *self.share) * height * width)
        where = [rng.integers(n, size=count) for n in result.shape]
        where = where[:2] if rng.random() < 0.3 else where  # the whole pixel, or one colour of it
        each = (count, 1)[: 4 - len(where)]
        glow = rng.uniform(0.25, 1, each) if rng.random() < 0.4 else np.ones(each)
        if rng.random() < 0.2:
            glow *= rng.choice([1, -1], each)
        result[tuple(where)] = (result[tuple(where)] + glow).clip(0, 1)
        return result.reshape(values.shape)
