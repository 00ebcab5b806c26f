"""Removes the texture that dense rain leaves behind: dark gaps between where the streaks were.

A rain model only darkens, so it cannot fill them. But a scene seldom favours the rain's direction.
So where much rain was removed, detail in that direction is lowered to the level of the directions
beside it.
"""

from itertools import pairwise

import numpy as np
from PIL import Image

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, rescaled

SPARSE, DENSE = 0.28, 0.45  # the share of a place that streaks cover
BANDS = 0.03, 0.08, 0.2, np.inf  # cycles a pixel
WEDGE, BESIDE = np.radians([18, 40])
# Detail is as likely the scene's as the rain's when the model removed this share of its energy.
DOUBT = 0.3
BLOCK, MARGIN = 8, 16  # pixels


def direction(taken: Array) -> complex | None:
    """The direction across the streaks in samples of removed rain, if they cover much of any."""
    if _coverage(taken.mean((1, 2)), (taken * taken).mean((1, 2))).max() <= SPARSE:
        return None
    # Squaring a complex gradient doubles its angle, so a streak's two sides add up.
    down, across = np.gradient(taken, axis=(1, 2))
    return complex(np.exp(0.5j * np.angle(np.sum((across + 1j * down) ** 2))))


def without_grain(wet: Array, derained: Array, across: complex, scale: float) -> Array:
    """Filter the derained picture. `across` is the streaks' normal, and `scale` their size."""
    before, left = (rescaled(luma(x), 1 / scale) for x in (wet, derained))
    grain = rescaled(_grain(left, before - left, across), scale, wet.shape)
    return derained - (grain if wet.ndim == 2 else grain[..., None])


def _grain(left: Array, taken: Array, across: complex) -> Array:
    from scipy import fft

    margins = [(MARGIN, fft.next_fast_len(n + 2 * MARGIN, True) - n - MARGIN) for n in left.shape]
    padded = np.pad(np.stack([left, taken], dtype=np.float32), [(0, 0), *margins], "reflect")
    scene, rain = fft.rfft2(padded)
    height, width = padded.shape[1:]
    frequency = (fft.rfftfreq(width) + 1j * fft.fftfreq(height)[:, None]).astype(np.complex64)
    radius, turn = abs(frequency), np.angle(frequency * across.conjugate())
    along, *beside = (
        np.exp((np.cos(2 * (turn - float(by))) - 1) / float(2 * WEDGE) ** 2)
        for by in (0, -BESIDE, BESIDE)
    )

    def plane(spectrum: Array) -> Array:
        return fft.irfft2(spectrum, (height, width))[MARGIN:, MARGIN:][: len(left), : left.shape[1]]

    coverage = _coverage(_nearby(taken, 2.5), _nearby(taken * taken, 2.5))
    density = ((coverage - SPARSE) / (DENSE - SPARSE)).clip(0, 1)
    found, belief = np.zeros_like(left), np.zeros_like(density)
    for low, high in pairwise(BANDS):
        band = np.exp(-((radius / high) ** 2)) - np.exp(-((radius / low) ** 2))
        streaky = plane(scene * band * along)
        others = rain * band * along, *(scene * band * wedge for wedge in beside)
        own, wet, one, other = (_nearby(x * x, 1) + 1e-9 for x in (streaky, *map(plane, others)))
        excess = (1.2 - 0.85 * np.sqrt(np.sqrt(one * other) / own)).clip(0, 1)
        # The model misses the finest streaks, so the last band also takes the evidence of the band
        # before it.
        belief = np.maximum(1 / (1 + (DOUBT * own / wet) ** 2), belief * (high == np.inf))
        found += streaky * _spread(excess * belief * density, left.shape)
    return found


def _coverage(mean: Array, mean_square: Array) -> Array:
    return mean * mean / (mean_square + 1e-5)


def _nearby(plane: Array, blocks: float) -> Array:
    """Return the plane's local mean, with one value for each block."""
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(np.asarray(Image.fromarray(plane).reduce(BLOCK)), blocks)


def _spread(blocks: Array, shape: tuple[int, ...]) -> Array:
    box = 0, 0, shape[1] / BLOCK, shape[0] / BLOCK
    image = Image.fromarray(blocks.astype(np.float32))
    return np.asarray(image.resize((shape[1], shape[0]), Image.Resampling.BILINEAR, box))
