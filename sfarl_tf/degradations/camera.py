"""Noise as a camera makes it: on a mosaic, and then through all that develops the picture.

The clean picture stands for what the camera gives in good light, already developed and sharpened.
So the picture is taken back to the sensor to learn how much noise it gets there, and it is that
noise which goes forward through each step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter, uniform_filter

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.colour import YCBCR, luma
from sfarl_tf.io.pixels import Array, resized

from .mosaic import METHODS, bayer, demosaic
from .noise import white
from .ranges import happens, log_uniform

_FROM_YCBCR = np.linalg.inv(YCBCR)


@dataclass(frozen=True)
class Camera:
    shot: Range = bounded((1e-4, 1e-2), 0, 1)  # the sensor's variance at white
    read: Range = bounded((0.3, 3.0), 0, 100)  # its σ in the dark, as a multiple of `shot`
    processing: float = bounded(0.6, 0, 1)  # the chance of its own noise reduction and sharpening
    resizing: float = bounded(0.15, 0, 1)  # the chance that the picture was resized afterwards

    def apply(self, values: Array, rng: Generator) -> Array:
        if values.ndim == 2:
            return luma(self.apply(np.dstack([values] * 3), rng))
        planes = np.ascontiguousarray(np.moveaxis(values, 2, 0)).clip(0, 1)
        height, width = values.shape[:2]
        zoom = log_uniform(rng, 0.6, 1.8) if happens(rng, self.resizing) else 1
        scene = resized(planes, max(round(height * zoom), 4), max(round(width * zoom), 4))
        processed = happens(rng, self.processing)
        noise = self._develop(scene.clip(0, 1), processed, rng)
        if processed:
            noise = _process(noise, scene, rng)
        return values + np.moveaxis(resized(noise, height, width), 0, 2)

    def _develop(self, scene: Array, processed: bool, rng: Generator) -> Array:
        """What the sensor's noise changes in the developed scene, [3, H, W]."""
        tone, colour = _Tone(rng.uniform(0, 0.8)), _colour_matrix(rng)
        light, masks = tone.undo(scene), bayer(scene.shape[1], scene.shape[2], rng)
        raw = (_mixed(np.linalg.inv(colour), light) * masks).sum(0).clip(0)
        shot = log_uniform(rng, *self.shot)
        read = shot * log_uniform(rng, *self.read)
        sigma = np.sqrt(shot * raw + read**2 + 1e-20)
        noise = white(rng, raw.shape) * sigma
        if rng.random() < 0.15:  # each row has its own amplifier
            noise += white(rng, (len(raw), 1)) * (read * rng.uniform(0, 0.3))
        if rng.random() < 0.5:  # many cameras keep nothing below black
            # Clipping raises the mean of dark areas. A denoiser cannot tell that from light, so it
            # is not counted as noise.
            depth = raw / sigma
            glow = sigma * 0.399 * np.exp(-depth * (1.25 + 0.32 * depth))
            noise = np.maximum(noise, -raw) - glow
        noise = _mixed(colour, demosaic(noise, masks, METHODS[rng.integers(4)], raw + noise))
        if rng.random() < 0.7:  # a burnt-out area stays clipped, so it has no noise
            noise *= ((1 - scene.min(0)) * 60).clip(0, 1)
        change = tone.apply((light + noise).clip(0, 1)) - scene
        # The tone curve shifts the mean of noisy areas. In a processed picture that tone is
        # intended, so the shift is removed.
        if processed:
            opposite = tone.apply((light - noise).clip(0, 1)) - scene
            change -= uniform_filter(change + opposite, 7, axes=(1, 2)) / 2
        return change


class _Tone(NamedTuple):
    """sRGB's curve, and then an S of this much contrast."""

    contrast: float

    def apply(self, light: Array) -> Array:
        x = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        return self._bend(x, 1 + self.contrast / 2)

    def undo(self, values: Array) -> Array:
        x = self._bend(values, 1 / (1 + self.contrast / 2))
        return np.where(x < 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)

    @staticmethod
    def _bend(x: Array, power: float) -> Array:
        x = x.clip(1e-7, 1 - 1e-7)
        return 1 / (1 + (1 / x - 1) ** power)


def _colour_matrix(rng: Generator) -> Array:
    """From the sensor's colours to sRGB's: a white balance, then the crosstalk taken out."""
    crosstalk = np.array([[0, 0.6, 0.1], [0.2, 0, 0.35], [0.05, 0.6, 0]])
    crosstalk *= rng.uniform(0.2, 1.4) * rng.uniform(0.6, 1.4, (3, 3))
    balance = [rng.uniform(1.2, 2.4), 1, rng.uniform(1.2, 2.6)]
    return (np.diag(1 + crosstalk.sum(1)) - crosstalk) * balance


def _process(noise: Array, scene: Array, rng: Generator) -> Array:
    """Smooth the chroma, smooth the luma away from edges, and sharpen."""
    noise = _mixed(YCBCR, noise)
    size = log_uniform(rng, 0.6, 3.5)
    blotches = gaussian_filter(noise[1:], (0, size, size), truncate=2.5)
    noise[1:] = blotches + (noise[1:] - blotches) * rng.uniform(0, 0.6) ** 2

    coarse = gaussian_filter(noise[0], rng.uniform(0.5, 1.4), truncate=3)
    fine, kept = noise[0] - coarse, rng.uniform(0.2, 1)
    # A camera's denoiser keeps whatever stands out, be it an edge or a speck of noise.
    if rng.random() < 0.6:
        detail = (scene[1] - uniform_filter(scene[1], 3) + fine) ** 2
        detail = uniform_filter(detail, rng.choice([1, 3]))
        fine *= kept + (1 - kept) * detail / (detail + fine.var() * log_uniform(rng, 2, 12) + 1e-12)
    else:
        fine *= kept
    noise[0] = coarse + fine
    if rng.random() < 0.8:  # most cameras keep none of the finest detail
        noise[0] = gaussian_filter(noise[0], rng.uniform(0.45, 0.9), truncate=3)
    halo = noise[0] - gaussian_filter(noise[0], rng.uniform(0.7, 1.6), truncate=3)
    noise[0] += rng.uniform(0, 1.5) * halo
    return _mixed(_FROM_YCBCR, noise)


def without_grain(values: Array, level: float) -> Array:
    """A local Wiener filter. A photograph's own noise, enlarged, would be taught as detail."""
    detail = values - gaussian_filter(values, 2.5, truncate=2, axes=(0, 1))
    power = uniform_filter(detail * detail, 5, axes=(0, 1))
    return values - detail * (level**2 / (power + level**2 + 1e-12))


def with_soft_colour(values: Array, rng: Generator) -> Array:
    """Chroma as a mosaic and JPEG leave it, and more vivid. Only a reduced picture's is sharp."""
    grey = luma(values)[..., None]
    chroma = gaussian_filter(values - grey, rng.uniform(0.6, 1.5), truncate=3, axes=(0, 1))
    return np.maximum(grey + chroma * np.float32(rng.uniform(0.8, 1.4)), 0)


def _mixed(matrix: Array, planes: Array) -> Array:
    return np.einsum("ij,jhw->ihw", matrix.astype(np.float32), planes)
