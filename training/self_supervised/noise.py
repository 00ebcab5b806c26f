"""The noise in some pictures: its level at each brightness, its colours and its spectrum.

It is measured in the cosine transform of their smoothest blocks (Ponomarenko et al., 2007).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage
from scipy.spatial import KDTree

from sfarl_tf.io.pixels import Array

from .pieces import BLOCK

LEAST_BLOCKS, SMOOTHEST = 12, 0.25
_RINGS = np.hypot(*np.indices((BLOCK, BLOCK)))
_KNOWN = _RINGS > 3.5  # below this, a picture's own shapes cannot be told from noise
WHITE = 1.25  # a spectrum that varies by less than this is taken for flat


class Noise(NamedTuple):
    levels: Array  # of brightness, rising
    variances: Array  # at those
    colours: Array  # [C, C]: each row is a mixture of the channels with a noise of its own
    spectra: Array  # [C, BLOCK, BLOCK], with a mean of 1
    samples: Array  # [N, C, BLOCK, BLOCK]: the noise itself, from smooth blocks
    grounds: Array  # [N, C]: those blocks' colours

    def draw(self, values: Array, rng: Generator) -> Array:
        """Draw noise like the fitted noise, for a picture [H, W, C]."""
        rows, columns = (np.arange(n) * BLOCK // n for n in values.shape[:2])
        gains = np.sqrt(self.spectra[:, rows][:, :, columns])
        planes = fft.idctn(gains * rng.standard_normal(gains.shape), axes=(1, 2), norm="ortho")
        return (np.einsum("pij,pc->ijc", planes, self.colours) * self._sigma(values)).astype("f4")

    def borrow(self, values: Array, rng: Generator) -> Array:
        """Draw noise by tiling real samples of it, which keep what the fit lacks."""
        grounds = _blocks(values).mean((2, 3))
        nearest = KDTree(self.grounds).query(grounds, 6)[1]
        # The very nearest may be that block itself.
        picks = nearest[np.arange(len(grounds)), rng.integers(1, 6, len(grounds))]
        gains = rng.choice([-1, 1], (len(picks), 1)) / self._sigma(self.grounds[picks])
        blocks = self.samples[picks] * gains[..., None, None]
        blocks = blocks.reshape(len(values) // BLOCK, -1, *blocks.shape[1:])
        patchwork = blocks.transpose(0, 3, 1, 4, 2).reshape(values.shape)
        return (patchwork * self._sigma(values)).astype("f4")

    def _sigma(self, values: Array) -> Array:
        variances = np.interp(values.mean(-1, keepdims=True), self.levels, self.variances)
        return np.sqrt(variances + 1e-14)


def fit_noise(noisy: Sequence[Array], guesses: Sequence[Array]) -> Noise | None:
    """Fit the noise of pictures [H, W, C]. `guesses` of the truth show which parts are smooth."""
    blocks, smooth = (np.concatenate([_blocks(x) for x in each]) for each in (noisy, guesses))
    varied = (np.ptp(blocks[:, :, ::3, ::3], axis=(1, 3)) > 0).all(1)  # no bar or burnt-out sky
    if varied.sum() < LEAST_BLOCKS:
        return None
    brightness = blocks[varied].mean((1, 2, 3))
    waves, shapes = (fft.dctn(x[varied], axes=(2, 3), norm="ortho") for x in (blocks, smooth))
    detail = np.mean(shapes[:, :, (_RINGS > 1) & (_RINGS < 6)] ** 2, (1, 2))
    fine = np.moveaxis(waves[:, :, _KNOWN], 1, 0).reshape(waves.shape[1], -1)
    colours = np.linalg.eigh(np.atleast_2d(np.cov(fine)))[1].T
    powers = np.einsum("pc,ncij->npij", colours, waves) ** 2 + 1e-14

    order = np.argsort(brightness)
    bins = np.array_split(order, min(max(len(order) // (8 * LEAST_BLOCKS), 1), 10))
    bins = [b[np.argsort(detail[b])[: max(int(SMOOTHEST * len(b)), LEAST_BLOCKS)]] for b in bins]
    chosen = np.concatenate(bins)
    strength = powers[:, :, _RINGS > 8].mean((1, 2))
    purest = chosen[np.argsort((detail / strength)[chosen])[: max(len(chosen) // 2, LEAST_BLOCKS)]]
    spectra = _tidied(np.mean(powers[purest] / strength[purest, None, None, None], 0))
    # Texture is faintest at the highest frequencies, so they set the level.
    variance = np.mean((powers / spectra)[:, :, _RINGS > 8], (1, 2))
    points = np.array([(np.median(brightness[b]), np.median(variance[b])) for b in bins])
    grounds = ndimage.gaussian_filter(smooth[varied][chosen], (0, 0, 1.5, 1.5))
    samples = blocks[varied][chosen] - grounds
    return Noise(*_extended(points), colours, spectra, samples, grounds.mean((2, 3)))


def _blocks(x: Array) -> Array:
    """Cut a picture into blocks [N, C, BLOCK, BLOCK]."""
    rows, columns = (n // BLOCK for n in x.shape[:2])
    cells = x[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK, x.shape[2])
    return cells.transpose(0, 2, 4, 1, 3).reshape(-1, x.shape[2], BLOCK, BLOCK)


def _tidied(spectra: Array) -> Array:
    """Replace the lowest frequencies, which hold the scene, by their nearest neighbours."""
    nearest = ndimage.distance_transform_edt(~_KNOWN, return_distances=False, return_indices=True)
    spectra = spectra[:, nearest[0], nearest[1]]
    for spectrum in spectra:
        lines = (_KNOWN & (_RINGS < 8), np.s_[0, 4:], np.s_[4:, 0])  # stripes lie along an axis
        high = spectrum[_RINGS > 10].mean()
        if all(1 / WHITE < spectrum[part].mean() / high < WHITE for part in lines):
            spectrum[:] = high
    return spectra / spectra.mean()


def _extended(points: Array) -> tuple[Array, Array]:
    """Extrapolate the noise curve to black and white, along the line that photon noise follows."""
    levels, variances = points.T
    slope = max(np.polyfit(levels, variances, 1)[0], 0) if np.ptp(levels) > 0.01 else 0
    ends = np.maximum(variances[[0, -1]] + slope * ([0, 1] - levels[[0, -1]]), 0)
    return np.r_[0, levels, 1], np.r_[ends[0], variances, ends[1]]
