"""The level of noise in a picture."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sfarl_tf.io.colour import OPPONENT, mix
from sfarl_tf.io.pixels import Array, to_unit

PATCH, MOST_PATCHES = 7, 40_000


def estimate_sigma(pixels: Array) -> float:
    """σ of each channel on the scale 0..1, before any clipping.

    A photograph's patches fill few dimensions and noise fills all, so the noise is the floor of
    their covariance's eigenvalues (Chen, Zhu and Heng, 2015), taken over the flatter patches.
    """
    side = min(PATCH, *(max(n // 4, 1) for n in pixels.shape[:2]))
    if side < 2:
        return 0.0
    windows = sliding_window_view(pixels, (side, side), (0, 1))
    stride = max(1, int(np.sqrt(windows.shape[0] * windows.shape[1] / MOST_PATCHES)))
    patches = to_unit(windows[::stride, ::stride]).astype(np.float64)
    patches = patches.reshape(-1, pixels[0, 0].size, side * side)
    patches = patches[~_partly_flat(patches, side)]
    if len(patches) < 2:
        return 0.0
    patches = _unclipped(patches)
    if patches.shape[1] == 1:
        return _level(patches[:, 0])
    channels = patches.swapaxes(1, 2)
    variances = [_level(mix(channels, row)) ** 2 / (row @ row) for row in OPPONENT]
    # Texture inflates the estimate from luminance, so the colour differences are used. But if
    # luminance is far noisier, JPEG has smoothed them, and all three are averaged.
    # differences that mislead, because JPEG has smoothed them.
    colour = float(np.mean(variances[1:]))
    return float(np.sqrt(colour if variances[0] < 5 * colour else np.mean(variances)))


def removed_sigma(before: Array, after: Array) -> float:
    """The root mean square of what a denoiser took away, on the scale 0..1, but for flat areas."""
    rows = np.s_[:: 1 + before.size // 300_000]
    noisy, clean = (np.atleast_3d(to_unit(pixels[rows])) for pixels in (before, after))
    varied = (noisy[:, 1:] != noisy[:, :-1]).any(2)
    change = (noisy - clean)[:, 1:][varied]
    return float(np.sqrt(np.mean(change**2))) if change.size else 0.0


def _partly_flat(patches: Array, side: int) -> Array:
    """Bars, burnt-out sky and cut-out backgrounds say nothing of the noise elsewhere."""
    if side < PATCH:
        return np.zeros(len(patches), bool)
    squares = patches.reshape(len(patches), -1, side, side)
    ends = squares[:, :, 0], squares[:, :, -1], squares[..., 0], squares[..., -1]
    flat = np.any([np.ptp(end, axis=2).max(1) == 0 for end in ends], axis=0)
    blank = np.ptp(patches, axis=2).max(1) == 0
    # Without a wholly flat area, a flat row is only chance, in faint or clipped noise.
    return flat if blank.mean() > 0.005 else np.zeros_like(flat)


def _unclipped(patches: Array) -> Array:
    """Patches far enough from black and white for their noise to be whole."""
    if patches.min() < 0 or patches.max() > 1:
        return patches
    means = patches.mean(2)
    room = np.minimum(means, 1 - means).min(1)
    rough = _level(patches[room >= np.median(room)][:, 0])
    return patches[room >= min(2.2 * rough, np.quantile(room, 0.85))]


def _level(patches: Array) -> float:
    """Estimate σ from the patches that could be noise alone, refining that choice three times."""
    count, size = patches.shape
    spread, variance = patches.var(1), _floor(patches)
    enough = np.quantile(spread, min(40 * size / count, 1))
    for _ in range(3):
        variance = _floor(patches[spread <= max(variance * (1 + 6 / np.sqrt(size)), enough)])
    return float(np.sqrt(variance))


def _floor(patches: Array) -> float:
    """Return the noise's variance, from the smallest eigenvalues of the patches' covariance."""
    if len(patches) < 2:
        return 0.0
    values = np.linalg.eigvalsh(np.cov(patches, rowvar=False))
    count = len(values)
    while values[:count].mean() > np.median(values[:count]):
        count -= 1
    # Fine texture can leave no floor at all. Still, noise is no greater than the least eigenvalue
    # allows, given how far a sample's eigenvalues spread (Marchenko and Pastur).
    spread = 1 - np.sqrt(1.5 * len(values) / len(patches))
    bound = values[0] / spread**2 if spread > 0.5 else np.inf
    return max(float(min(values[:count].mean(), bound)), 0)
