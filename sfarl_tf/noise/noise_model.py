"""The noise model: 14 numbers that describe the noise of a whole picture, on the scale 0..1.

The first twelve are standard deviations, for each of three tones and four bands. Luminance is the
mean of R, G and B, and colour is each channel's departure from it. A Gaussian splits each into a
fine and a coarse band, and a band's number is the σ of the white noise that would be as strong in
that band. The last two numbers are the strength of JPEG's artefacts and of hot pixels.
"""

import math
from functools import cache

import numpy as np

from sfarl_tf.io.pixels import Array

TONES = (0.08, 0.3, 0.65)
BANDS = ("fine_luminance", "coarse_luminance", "fine_colour", "coarse_colour")
JPEG, IMPULSE, SIZE = 12, 13, 14
PRIOR = ("iso", "jpeg_quality")  # what a file says of its own noise; 0 stands for unknown
VISIBLE = 1.5 / 255  # the removal of fainter noise would not be seen
SPLIT = 1.2  # the σ, in pixels, of the Gaussian that splits fine from coarse
COARSE = 0.07  # about the share of white noise's variance that is coarse
# The most that noise can have moved a pixel, as a multiple of each number.
REACH = np.array([8, 3, 8, 3] * len(TONES) + [12, 300], np.float32)


def white(sigma: float, channels: int) -> Array:
    """The model of noise that is independent in every pixel and channel."""
    luminance, colour = sigma / math.sqrt(channels), sigma * math.sqrt(1 - 1 / channels)
    return np.array([luminance, luminance, colour, colour] * len(TONES) + [0, 0], np.float32)


def jpeg_strength(quality: float) -> float:
    """Grows with libjpeg's quantization steps. From quality 80 up, the artefacts count as none."""
    percent = 5000 / quality if quality < 50 else 200 - 2 * quality
    return max(percent - 40, 0) / 25 / 255


def jpeg_quality(model: Array) -> float:
    """The inverse of `jpeg_strength`, which is at most 80."""
    percent = 40 + 25 * 255 * float(model[JPEG])
    return 5000 / percent if percent > 100 else 100 - percent / 2


def measure(noise: Array, clean: Array) -> Array:
    """The twelve standard deviations of `noise` on `clean`. Both are [H, W] or [H, W, 3]."""
    planes = np.ascontiguousarray(np.moveaxis(np.atleast_3d(noise), 2, 0))
    coarse = _coarse(planes)
    bands = np.stack([planes - coarse, coarse])
    luminance = bands.mean(1) ** 2
    colour = np.maximum((bands**2).mean(1) - luminance, 0)
    power = np.concatenate([luminance, colour]).reshape(4, -1) / np.tile(_white_power(), 2)[:, None]
    # A tone that the picture hardly has takes the noise of the picture as a whole.
    shares = _tone_shares(clean) + 0.01
    return np.sqrt(shares @ power.T / shares.sum(1, keepdims=True)).ravel().astype(np.float32)


def strengths(model: Array, values: Array) -> dict[str, float]:
    """How plain the noise, JPEG's artefacts and the hot pixels are in the picture `values`.

    The first is the noise's root mean square. The others are scaled to be as visible as that.
    """
    variances = model[:JPEG].reshape(len(TONES), 4) ** 2 @ np.tile([1 - COARSE, COARSE], 2)
    rows = np.atleast_3d(values[::4])
    varied = (rows != np.roll(rows, 1, 1)).any(2).ravel() + 1e-6  # bars and borders do not count
    noise = math.sqrt(np.average(_tone_shares(rows), 1, varied) @ variances)
    return {"noise": noise, "jpeg": float(model[JPEG]), "hot_pixels": 3 * float(model[IMPULSE])}


def as_table(model: Array) -> dict[str, list[float] | float]:
    """For a report: each band's σ from the darkest tone to the lightest, and the other two."""
    numbers = model.astype(float).round(3)
    bands = {band: numbers[at:JPEG:4].tolist() for at, band in enumerate(BANDS)}
    return {**bands, "jpeg": float(numbers[JPEG]), "hot_pixels": float(numbers[IMPULSE])}


def _coarse(planes: Array) -> Array:
    from scipy.ndimage import gaussian_filter  # serving needs none of SciPy, which is slow to load

    return gaussian_filter(planes, SPLIT, truncate=2.5, axes=(-2, -1))


def _tone_shares(values: Array) -> Array:
    """[3, pixels]: how much each pixel belongs to each tone."""
    tone = np.moveaxis(np.atleast_3d(values), 2, 0).mean(0).ravel()
    return np.stack([np.interp(tone, TONES, row) for row in np.eye(len(TONES))])


@cache
def _white_power() -> Array:
    """The shares of white noise's variance that fall in the fine and in the coarse band."""
    impulse = np.pad(np.ones((1, 1), np.float32), 8)
    coarse = _coarse(impulse)
    return np.array([np.sum((impulse - coarse) ** 2), np.sum(coarse**2)])
