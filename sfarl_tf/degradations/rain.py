"""Rain, drawn as layers of streaks at different distances from the lens."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from sfarl_tf import kernels
from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.pixels import Array, resized
from sfarl_tf.kernels.convolution import blur

from .ranges import happens, log_uniform, smooth_field


@dataclass(frozen=True)
class Streaks:
    """One layer. A picture draws one value from each range, and its streaks vary round it."""

    length: Range  # pixels
    width: Range  # σ of the cross-section, in pixels
    brightness: Range
    cover: Range  # streak pixels per picture pixel
    flicker: float  # how far a falling drop's brightness swings
    taper: float  # the chance that streaks fade out, and do not end bluntly
    defocus: Range = (0, 0)  # the radius of the disk that the lens makes of a drop
    misty: bool = False  # whether its mean is treated as mist, which is not removed


FAR = Streaks((5, 22), (0.3, 0.65), (0.04, 0.24), (0.08, 0.55), 0.35, 0.2)
THICK = Streaks((6, 24), (0.3, 0.6), (0.08, 0.3), (0.25, 0.8), 0.35, 0.15)
NEAR = Streaks((14, 80), (0.45, 1.3), (0.12, 0.75), (0.02, 0.22), 0.7, 0.7)
CLOSE = Streaks((35, 110), (0.9, 2.6), (0.08, 0.4), (0.002, 0.02), 0.4, 0.4)
SHEETS = Streaks((18, 70), (0.5, 1.8), (0.02, 0.12), (0.15, 0.7), 0.5, 0.8)
VEIL = Streaks((16, 110), (0.4, 1.2), (0.025, 0.16), (0.4, 1.8), 0.5, 0.8, misty=True)
LONG = Streaks((40, 170), (0.4, 1.0), (0.05, 0.35), (0.01, 0.15), 0.9, 0.6)
DRIPS = Streaks((3, 12), (0.5, 1.3), (0.1, 0.6), (0.003, 0.04), 0.6, 0.5)
SPRAY = Streaks((4, 22), (0.3, 0.9), (0.04, 0.55), (0.3, 2.5), 0.6, 0.6, misty=True)
FLAKES = Streaks((3, 14), (0.7, 1.8), (0.1, 0.7), (0.03, 0.9), 0.4, 0.7)
TORRENT = Streaks((70, 220), (0.4, 1.1), (0.05, 0.25), (0.8, 2.2), 0.9, 0.6, misty=True)
SNOW = Streaks((7, 26), (1.0, 2.6), (0.1, 0.5), (0.4, 1.8), 0.4, 0.7)
AT_LENS = Streaks((40, 170), (0.5, 1.0), (0.15, 0.8), (0.002, 0.015), 0.5, 0.3, (2, 9))
# Which layers a kind of rain has, and how often.
KINDS = {
    "light": [(FAR, 1.0), (CLOSE, 0.35)],
    "dense": [(THICK, 1.0), (CLOSE, 0.4)],
    "bright": [(NEAR, 1.0), (CLOSE, 0.1)],
    "soft": [(SHEETS, 1.0), (NEAR, 0.15), (CLOSE, 0.3)],
    "deep": [(VEIL, 0.8), (LONG, 0.7), (FAR, 0.2), (DRIPS, 0.2), (AT_LENS, 0.4)],
    "downpour": [(SPRAY, 1.0), (LONG, 0.25), (DRIPS, 0.3), (SHEETS, 0.2)],
    "sleet": [(FLAKES, 1.0), (FAR, 0.6), (SHEETS, 0.3)],
    "torrent": [(TORRENT, 1.0), (VEIL, 0.3)],
    "snow": [(SNOW, 1.0), (FLAKES, 0.7), (SPRAY, 0.4)],
}
Kind = Literal["light", "dense", "bright", "soft", "deep", "downpour", "sleet", "torrent", "snow"]


@dataclass(frozen=True)
class Rain:
    kinds: tuple[Kind, ...] = ("light", "bright", "soft")
    angle: Range = bounded((-30.0, 30.0), -90, 90)  # degrees from the vertical
    blend: Literal["additive", "screen", "either"] = "either"
    chance: float = bounded(1.0, 0, 1)
    # The streaks' size, relative to those on a 500-pixel picture.
    scale: Range = bounded((1.0, 1.0), 0.25, 16)
    halos: float = bounded(0.0, 0, 1)  # the chance that a camera's sharpening darkens their sides
    patchy: float = bounded(0.0, 0, 1)  # the chance that they catch the light only in places

    def apply(self, values: Array, rng: Generator) -> Array:
        if not self.kinds or rng.random() >= self.chance:
            return values
        angle = math.radians(rng.triangular(0, 0.5, 1) * np.ptp(self.angle) + self.angle[0])
        scale = 1 if self.scale == (1, 1) else log_uniform(rng, *self.scale)
        rain = np.zeros([math.ceil(n / scale) for n in values.shape[:2]], np.float32)
        for layer, chance in KINDS[self.kinds[rng.integers(len(self.kinds))]]:
            if rng.random() < chance:
                rain += _draw(layer, rain.shape, angle, rng)
        [rain] = resized(rain[None], *values.shape[:2]).clip(0)
        if happens(rng, self.patchy):
            rain *= (0.8 + 0.6 * smooth_field(rng, rain.shape, 120)).clip(0, 1.5)
        if happens(rng, self.halos):
            rain += (rain - ndimage.gaussian_filter(rain, rng.uniform(0.7, 1.6))) * rng.random()
        rain = np.minimum(rain if values.ndim == 2 else rain[..., None], 1)
        screen = self.blend == "screen" or (self.blend == "either" and rng.random() < 0.35)
        return np.clip(values + rain * (1 - values if screen else 1), 0, 1)


def _draw(layer: Streaks, shape: tuple[int, ...], angle: float, rng: Generator) -> Array:
    length, width = log_uniform(rng, *layer.length), log_uniform(rng, *layer.width)
    brightness, cover = log_uniform(rng, *layer.brightness), log_uniform(rng, *layer.cover)
    # Streaks start in a wider field, so that as many cross the frame as end inside it.
    field = np.array(shape) + 1.5 * length
    count = rng.poisson(cover * field.prod() / (length * 2.5 * max(width, 0.45)))
    lengths = length * rng.lognormal(0, rng.uniform(0.1, 0.4), count)
    angles = angle + rng.normal(0, rng.uniform(0, 0.07), count)
    centres = rng.random((2, count)) * field[:, None] - 0.75 * length
    strengths = brightness * rng.uniform(rng.uniform(0.05, 0.6), 1.2, count) ** rng.uniform(1, 2)

    # Each streak is a row of points, under a pixel apart.
    t = np.linspace(-0.5, 0.5, int(2.2 * length), dtype=np.float32)[:, None]
    waves = np.sin(t * rng.uniform(3, 22, count) + rng.uniform(0, 7, count))
    profile = 1 + layer.flicker * rng.random() * waves
    if rng.random() < layer.taper:
        profile *= (1.3 * (1 - 4 * t * t)) ** rng.uniform(0.3, 1.2)
    light = profile * (strengths * lengths / len(t))
    rows = centres[0] + t * (lengths * np.cos(angles))
    columns = centres[1] + t * (lengths * np.sin(angles))
    streaks = _splat(rows, columns, light, shape)
    # Splatting has spread each point by about 0.4 pixels already.
    if width > 0.45:
        streaks = ndimage.gaussian_filter(streaks, math.sqrt(width**2 - 0.1))
    streaks *= 2.5 * max(width, 0.45)
    if rng.random() < 0.4:  # hard edges and flat tops, as after a camera's sharpening and clipping
        streaks = np.clip(1.3 * streaks - 0.12 * brightness, 0, brightness * rng.uniform(0.7, 1.5))
    if layer.misty:
        streaks = np.maximum(streaks - np.quantile(streaks, 0.1), 0)
    return (
        blur(streaks, kernels.disk(log_uniform(rng, *layer.defocus)))
        if layer.defocus[1]
        else streaks
    )


def _splat(rows: Array, columns: Array, light: Array, shape: tuple[int, ...]) -> Array:
    """Each point's light shared between its four pixels."""
    height, width = shape
    inside = (rows > -1) & (rows < height) & (columns > -1) & (columns < width)
    rows, columns, light = rows[inside] + 1, columns[inside] + 1, light[inside]
    top, left, stride = rows.astype(int), columns.astype(int), width + 3
    down, right = rows - top, columns - left
    canvas = np.zeros((height + 3) * stride)
    for offset, vertical in ((0, light * (1 - down)), (stride, light * down)):
        for step, share in ((0, 1 - right), (1, right)):
            canvas += np.bincount(
                top * stride + left + offset + step, vertical * share, canvas.size
            )
    return canvas.reshape(-1, stride)[1:-2, 1:-2].astype(np.float32)
