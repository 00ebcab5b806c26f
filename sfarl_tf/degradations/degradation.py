"""A chain of synthetic degradations, in the order in which light meets them."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.errors import UsageError
from sfarl_tf.io.colour import GAMMA
from sfarl_tf.io.pixels import Array, Window, from_unit, resized, to_unit
from sfarl_tf.kernels.convolution import blur

from .blur import Defocus, Shake
from .camera import Camera, with_soft_colour, without_grain
from .depth import DepthOfField
from .jpeg import Jpeg
from .noise import Grain, HotPixels, Noise, Photons, white
from .rain import Rain
from .ranges import happens, log_uniform

# Applies an operator to a picture, and gives the result and the operator's run-time inputs.
Measure = Callable[[Array, Generator], tuple[Array, dict[str, Array]]]


class Added(NamedTuple):
    """The noise that a picture was given."""

    sigma: float = 0.0  # of its white noise, on the scale 0..1
    noise: Array = np.zeros(())  # all noise but hot pixels, before clipping and JPEG
    impulses: float = 0.0  # the root mean square of what the hot pixels changed
    quality: int = 0  # of its JPEG; 0 if there was none
    quiet: Array | None = None  # the picture that it was added to, if that is not the clean one
    window: Window = (slice(None), slice(None))  # the part that no bar covers


class Degraded(NamedTuple):
    degraded: Array
    clean: Array  # at the same exposure
    kernel: Array | None
    sigma: float  # of its white noise, on the scale 0..1
    added: Added = Added()
    noise: Array | None = None  # the noise model that a denoiser is given
    inputs: Mapping[str, Array] = {}  # those of its operator
    streaks: Array | None = None  # what the rain added
    radii: Array | None = None  # of its defocus at each pixel, if that varies


@dataclass(frozen=True)
class Degradation:
    """Exposure, rain, blur, clipping, noise, rounding to 8 bits, JPEG. Each is optional."""

    exposure: Range = bounded((1.0, 1.0), 0.01, 100)
    highlights: float = bounded(0.0, 0, 1)  # the chance of lights far brighter than white
    rain: Rain | None = None
    shake: Shake | None = None
    defocus: Defocus | None = None
    noise: Noise | None = None
    quantize: bool = True
    jpeg: Jpeg | None = None
    _: KW_ONLY
    # The grain, in grey levels, that is removed from the clean picture.
    smoothed: Range = bounded((0.0, 0.0), 0, 50)
    sharpened: float = bounded(0.0, 0, 1)  # the chance that the clean picture has a camera's halos
    soft_colour: float = bounded(0.0, 0, 1)  # and the chance that it has a camera's coarse chroma
    camera: Camera | None = None
    photons: Photons | None = None
    grain: Grain | None = None
    uneven: float = bounded(0.0, 0, 1)  # the chance that the noise varies over the frame
    hot_pixels: HotPixels | None = None
    bars: float = bounded(0.0, 0, 1)  # the chance of a flat bar, added after the degradation
    linear_light: float = bounded(0.0, 0, 1)  # the chance that blur comes before the tone curve
    # The clean picture gets the same noise and JPEG, so the model learns to leave them.
    noise_stays: bool = False
    # The chance that the camera sharpens the picture after the rain and the blur.
    resharpened: float = bounded(0.0, 0, 1)
    stamped: float = bounded(0.0, 0, 1)  # the chance of a date stamp, which is sharp
    # The clean picture loses this much at black, and is then raised to this power.
    black: Range = bounded((0.0, 0.0), 0, 0.5)
    gamma: Range = bounded((1.0, 1.0), 0.2, 5)
    saved: Jpeg | None = None  # the clean picture is itself a good JPEG, as most pictures are
    depth_of_field: DepthOfField | None = None
    # The camera took it so many times smaller, and it was then enlarged, as by a digital zoom.
    digital_zoom: Range = bounded((1.0, 1.0), 1, 16)

    def __post_init__(self) -> None:
        if self.shake and self.defocus:
            raise UsageError("degradation.shake and degradation.defocus cannot both be given")

    @property
    def lens(self) -> Shake | Defocus | None:
        return self.shake or self.defocus

    def apply(
        self,
        values: Array,
        rng: Generator,
        kernel: Array | None = None,
        periodic: bool = False,
        measure: Measure | None = None,
    ) -> Degraded:
        """Degrade [H, W] or [H, W, 3] in 0..1. A given `kernel` replaces the random one.

        `measure` comes after the blur and before the noise, and may change the picture's shape.
        """
        values = self._expose(values, rng)
        clean, streaks, radii = np.minimum(values, 1), None, None
        if self.depth_of_field:
            power = GAMMA if happens(rng, self.linear_light) else 1
            values, scene, radii = self.depth_of_field.apply(values, rng, power)
            clean = np.minimum(scene, 1)
        if self.rain:
            values = self.rain.apply(dry := np.minimum(values, 1), rng)
            streaks = values - dry
        if kernel is None and self.lens:
            kernel = self.lens.kernel(rng)
        if kernel is not None:
            power = GAMMA if happens(rng, self.linear_light) else 1
            values = blur(values if power == 1 else values.clip(0) ** power, kernel, periodic)
            values = values if power == 1 else values.clip(0) ** (1 / power)
        if happens(rng, self.resharpened):
            values = _sharpened(np.minimum(values, 1), rng)
        if self.digital_zoom[1] > 1:
            zoom = log_uniform(rng, *self.digital_zoom)
            values = _zoomed(values, zoom, GAMMA if happens(rng, self.linear_light) else 1, rng)
            radii = np.hypot(0 if radii is None else radii, np.full(values.shape[:2], zoom / 2))
        if happens(rng, self.stamped):
            values, clean = _stamped([values, clean], rng)
        if measure:
            quiet, inputs = measure(np.minimum(values, 1), rng)
            values, _, added = self._record(quiet, quiet, rng)
            degraded, clean = values.astype(np.float32), clean.astype(np.float32)
            added = added._replace(quiet=quiet)
            return Degraded(degraded, clean, kernel, added.sigma, added, inputs=inputs)
        if self.noise_stays:
            clean = self._record(clean, clean, copy.deepcopy(rng))[0].clip(0, 1)
        values, barred, added = self._record(np.minimum(values, 1), clean, rng)
        degraded, sigma = values.astype(np.float32), added.sigma
        if self.noise_stays:
            return Degraded(degraded, clean.astype(np.float32), kernel, sigma)
        clean = barred.astype(np.float32)
        return Degraded(degraded, clean, kernel, sigma, added, streaks=streaks, radii=radii)

    def _record(self, values: Array, clean: Array, rng: Generator) -> tuple[Array, Array, Added]:
        """Add the noise, rounding and JPEG of a camera. A bar covers `clean` as well."""
        values, added = self._add_noise(values, rng)
        if happens(rng, self.bars):
            (values, clean), window = _behind_a_bar([values, clean], rng)
            added = added._replace(window=window)
        if self.quantize:
            values = to_unit(from_unit(values, np.uint8))
        values, quality = self.jpeg.compress(values, rng) if self.jpeg else (values, 0)
        return values, clean, added._replace(quality=quality)

    def _expose(self, values: Array, rng: Generator) -> Array:
        if (self.black, self.gamma) != ((0, 0), (1, 1)):
            values = (values - rng.uniform(*self.black)).clip(0) ** rng.uniform(*self.gamma)
        values = values * np.float32(rng.uniform(*self.exposure))
        if self.smoothed[1]:
            values = without_grain(values, rng.uniform(*self.smoothed) / 255)
        if happens(rng, self.sharpened):
            values = _sharpened(values, rng)
        if values.ndim == 3 and happens(rng, self.soft_colour):
            values = with_soft_colour(values, rng)
        values = self.saved.apply(values, rng) if self.saved else values
        if rng.random() < self.highlights:
            level = np.quantile(values, rng.uniform(0.97, 0.998))
            excess = np.maximum(values - level, 0) / (values.max() - level + 1e-3)
            values = values + excess * np.float32(rng.uniform(1, 5))
        return values

    def _add_noise(self, quiet: Array, rng: Generator) -> tuple[Array, Added]:
        values = quiet
        for source in (self.camera, self.photons, self.grain):
            values = source.apply(values, rng) if source else values
        sigma = log_uniform(rng, *self.noise.sigma) / 255 if self.noise else 0.0
        if sigma:
            values = values + white(rng, values.shape) * np.float32(sigma)
        if happens(rng, self.uneven):
            [field] = resized(rng.uniform(0.1, 1.4, (1, 2, 2)), *values.shape[:2])
            values = quiet + (values - quiet) * (field if values.ndim == 2 else field[..., None])
        spotted = self.hot_pixels.apply(values, rng) if self.hot_pixels else values
        impulses = 0.0 if spotted is values else float(np.sqrt(np.mean((spotted - values) ** 2)))
        return spotted, Added(sigma, values - quiet, impulses)


def _sharpened(values: Array, rng: Generator) -> Array:
    soft = gaussian_filter(values, rng.uniform(0.7, 1.6), truncate=3, axes=(0, 1))
    return np.maximum(values + (values - soft) * np.float32(rng.uniform(0.3, 1.5)), 0)


def _zoomed(values: Array, factor: float, power: float, rng: Generator) -> Array:
    """Reduce the light, give it a camera's clipping, noise and sharpening, and enlarge it."""
    filters = Image.Resampling

    def scaled(x: Array, size: tuple[int, ...], how: Image.Resampling) -> Array:
        planes = (Image.fromarray(p.astype("f")) for p in np.moveaxis(np.atleast_3d(x), 2, 0))
        return np.dstack([np.asarray(plane.resize((size[1], size[0]), how)) for plane in planes])

    down = (filters.LANCZOS, filters.BICUBIC, filters.HAMMING)[rng.integers(3)]
    up = (filters.LANCZOS, filters.BICUBIC, filters.BILINEAR)[rng.integers(3)]
    size = tuple(round(n / factor) for n in values.shape[:2])
    small = scaled(values.clip(0) ** power, size, down).clip(0, 1) ** (1 / power)
    small = small + white(rng, small.shape) * np.float32(rng.uniform(0, 1.5) / 255)
    small = _sharpened(small, rng) if rng.random() < 0.8 else small
    return scaled(small.clip(0, 1), values.shape, up).reshape(values.shape)


def _stamped(pictures: list[Array], rng: Generator) -> list[Array]:
    """Write one short line of digits on each picture, in one flat colour."""
    height, width = pictures[0].shape[:2]
    text = "".join(rng.choice(list("0123456789  /:."), int(rng.integers(6, 14))))
    place, size = rng.uniform(0, [0.7 * width, height - 8]), round(log_uniform(rng, 9, 28))
    ImageDraw.Draw(image := Image.new("L", (width, height))).text(
        (*place,), text, 255, font_size=size
    )
    cover, ink = to_unit(np.asarray(image)), rng.uniform([1, 0, 0], 2).clip(0, 1)
    cover, ink = (cover[..., None], ink) if pictures[0].ndim == 3 else (cover, ink.mean())
    return [x + cover * (ink - x) for x in pictures]


def _behind_a_bar(pictures: list[Array], rng: Generator) -> tuple[list[Array], Window]:
    """Cover one side with a flat grey. Returns the pictures, and the part that is left open."""
    axis, shape = int(rng.integers(2)), pictures[0].shape
    width = int(np.ceil(rng.uniform(0.1, 0.7) * shape[axis]))
    rest = slice(-width) if rng.random() < 0.5 else slice(width, None)
    window, covered = (slice(None), rest) if axis else (rest, slice(None)), np.ones(shape, bool)
    covered[window] = False
    level = np.float32(rng.choice([0, 0, 255, int(rng.integers(256))]) / 255)
    return [np.where(covered, level, picture) for picture in pictures], window
