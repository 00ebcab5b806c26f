"""Defocus that changes with depth: a sloping ground, and things that stand in front of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import spectrum

from .ranges import happens, log_uniform, smooth_field

MOST_DEPTHS = 5  # the ground is blurred at so many radii, and blended between them


class Focused(NamedTuple):
    blurred: Array
    scene: Array  # with the things that were put in front of it
    radii: Array  # [H, W]


@dataclass(frozen=True)
class DepthOfField:
    radius: Range = bounded((0.7, 13.0), 0.1, 50)
    sharp: float = bounded(0.2, 0, 1)  # the chance that a layer is in focus
    layers: int = bounded(2, 0, 8)  # the most that stand in front of the ground
    gaussian: float = bounded(0.2, 0, 1)  # the chance of a soft lens, whose σ is half the radius

    def apply(self, values: Array, rng: Generator, power: float = 1) -> Focused:
        """Blur [H, W] or [H, W, 3], after raising it to `power`."""
        scene = ground = np.atleast_3d(values).clip(0)
        lens, radii = self._lens(rng), self._ground(values.shape, rng)
        count = min(math.ceil(math.log((radii.max() + 1) / (radii.min() + 1), 1.25)), MOST_DEPTHS)
        depths = np.linspace(radii.min(), radii.max(), count + 1)
        shares = [np.interp(radii, depths, row).astype("f")[..., None] for row in np.eye(count + 1)]
        blurs = _blurred(ground**power, [lens(radius) for radius in depths])
        light = sum(share * each for share, each in zip(shares, blurs, strict=True))
        for _ in range(rng.integers(self.layers + 1)):
            thing = ground[:: rng.choice([1, -1]), ::-1] * np.float32(log_uniform(rng, 0.6, 1.4))
            cover, radius = _outline(thing, rng), self._radius(rng)
            [layer] = _blurred(np.dstack([cover * thing**power, cover]), [lens(radius)])
            light = layer[..., :-1] + (1 - layer[..., -1:]) * light
            scene = (cover * thing**power + (1 - cover) * scene**power) ** (1 / power)
            radii = np.where(layer[..., -1] > 0.4, radius, radii)
        blurred = np.clip(light, 0, None) ** (1 / power)
        return Focused(blurred.reshape(values.shape), scene.reshape(values.shape), radii)

    def _radius(self, rng: Generator) -> float:
        if happens(rng, self.sharp):
            return 0.0
        return log_uniform(rng, self.radius[0] + 1, self.radius[1] + 1) - 1

    def _ground(self, shape: tuple[int, ...], rng: Generator) -> Array:
        """The radii on a ground that is level, or slopes and may pass through the focal plane."""
        radius, slope = self._radius(rng), log_uniform(rng, 0.1, 1.2) * (rng.random() < 0.6)
        relief = smooth_field(rng, shape, log_uniform(rng, 40, 300))
        return np.minimum(abs(radius + slope * relief * math.sqrt(radius + 0.5)), self.radius[1])

    def _lens(self, rng: Generator) -> Callable[[float], Array]:
        """A real aperture is a little oval or cornered, unevenly lit, and soft at its rim."""
        soft, oval, turn = happens(rng, self.gaussian), rng.normal(0, 0.05), rng.uniform(0, 7)
        blades, corners = rng.integers(5, 10), rng.uniform(-0.04, 0.04)
        rim, lit = log_uniform(rng, 0.02, 0.35), rng.uniform(-0.7, 0.5)

        def kernel(radius: float) -> Array:
            steps = np.arange(-(reach := math.ceil(1.5 * radius)), reach + 1)
            places = (steps + 1j * steps[:, None]) * np.exp(1j * turn)
            distance = abs(places + oval * places.conj()) / max(radius, 0.01)
            distance *= 1 + corners * np.cos(blades * np.angle(places))
            inside = (0.5 + (1 - distance) / (2 * rim + 1 / max(radius, 0.01))).clip(0, 1)
            weights = (
                np.exp(-2 * distance**2)
                if soft
                else inside * np.exp(lit * distance.clip(0, 1) ** 2)
            )
            return weights / weights.sum()

        return kernel


def _blurred(values: Array, kernels: list[Array]) -> list[Array]:
    """Beyond the frame the border is repeated, since a real scene is no mirror image there."""
    (height, width), reach = values.shape[:2], max(map(len, kernels)) // 2
    if not reach:
        return [values] * len(kernels)
    margins = [(reach, fft.next_fast_len(n + 2 * reach, True) - n - reach) for n in (height, width)]
    planes = np.pad(np.moveaxis(values, 2, 0), [(0, 0), *margins], "edge")
    waves, size = fft.rfft2(planes), planes.shape[1:]
    blurs = (fft.irfft2(waves * spectrum(kernel, size), size) for kernel in kernels)
    return [np.moveaxis(x[:, reach : reach + height, reach : reach + width], 0, 2) for x in blurs]


def _outline(thing: Array, rng: Generator) -> Array:
    """[H, W, 1]: what a thing covers. It is a blob, or follows the thing's own shapes."""
    field = smooth_field(rng, thing.shape, log_uniform(rng, 35, 300))
    if rng.random() < 0.5:
        tones = thing @ np.asarray(rng.normal(size=thing.shape[2]), "f")
        tones = ndimage.uniform_filter(tones, int(rng.integers(3, 9)))
        field = field + rng.uniform(0.5, 2) * tones / (tones.std() + 1e-3)
    field = field - np.quantile(field[::4, ::4], rng.uniform(0.45, 0.85))
    distance: Array = field / (np.hypot(*np.gradient(field)) + 1e-6)  # from the outline, in pixels
    return np.clip(distance + 0.5, 0, 1).astype(np.float32)[..., None]
