"""The kernel as a small, bright light has drawn it (Hu, Cho, Wang and Yang, 2014).

To the other estimators, a streak is a sharp edge. So at night they find no blur at all.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from sfarl_tf.io.colour import GAMMA, luma
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import frequencies, make_periodic, spectrum
from sfarl_tf.kernels.shapes import span

from .blind import centred
from .pyramid import tidy

BURNT = 0.96
WIDEST, SHORTEST = 11, 7  # pixels
MOST = 24  # streaks that are compared


class Streak(NamedTuple):
    kernel: Array
    contrast: float
    agreement: float = 0.0  # its correlation with the two streaks that are most like it
    fit: float = 0.0  # the correlation of its log spectrum with the picture's


def best_streak(values: Array, size: int) -> Streak | None:
    """Choose among a picture's streaks of up to `size` pixels, if it has at least three."""
    found = list(islice(_streaks(np.atleast_3d(values), size), MOST))
    if len(found) < 3:
        return None
    agreements, fit = _agreements([streak.kernel for streak in found]), _fit_to(luma(values))
    judged = [
        streak._replace(agreement=float(agreement), fit=fit(streak.kernel))
        for streak, agreement in zip(found, agreements, strict=True)
    ]
    return max(judged, key=_merit)


def _merit(streak: Streak) -> float:
    """A thick streak is a wide lamp's, or a burnt-out one's."""
    thickness = np.count_nonzero(streak.kernel) / span(streak.kernel)
    return float(streak.fit + streak.agreement + 0.05 * np.log(streak.contrast / thickness**2))


def _streaks(values: Array, size: int) -> Iterator[Streak]:
    """Yield the thin, bright shapes that stand alone, in linear light, the plainest first."""
    light, burnt = (values.clip(0) ** GAMMA).mean(2), values.max(2) > BURNT
    soft = ndimage.gaussian_filter(light, 0.6)
    ground = ndimage.uniform_filter(ndimage.grey_opening(soft, WIDEST), 5)
    above = (soft - ground).clip(0)
    contrast = above / np.sqrt(ground + 0.02)
    peaks = (contrast == ndimage.maximum_filter(contrast, size // 2 | 1)) & (contrast > 0)
    for row, column in np.argwhere(peaks)[np.argsort(-contrast[peaks])][: 3 * MOST]:
        top, left = max(row - size, 0), max(column - size, 0)
        window = np.s_[top : row + size + 1, left : column + size + 1]
        for floor in above[row, column] * np.array([0.1, 0.25]):
            islands = ndimage.label(above[window] > floor, np.ones((3, 3)))[0]
            shape = islands == islands[row - top, column - left]
            if span(shape) > size or shape[1:-1, 1:-1].sum() < shape.sum():
                continue
            if span(shape) >= SHORTEST:
                # Where it is burnt out, the light goes on rising towards its middle.
                lost = np.exp(0.7 * ndimage.distance_transform_edt(burnt[window] & shape))
                kernel = (light[window] - ground[window] - floor / 2).clip(0) * shape * lost
                yield Streak(centred(tidy(kernel, 0), size + 2), float(contrast[row, column]))
            break


def _agreements(kernels: list[Array]) -> Array:
    shape = (fft.next_fast_len(2 * max(map(len, kernels)) + 6, True),) * 2
    soft = [ndimage.gaussian_filter(np.pad(kernel, 3), 0.8) for kernel in kernels]
    spectra = np.stack([spectrum(kernel / np.linalg.norm(kernel), shape) for kernel in soft])
    likeness = np.array([fft.irfft2(one.conj() * spectra, shape).max((1, 2)) for one in spectra])
    return np.sort(likeness, 1)[:, -3:-1].mean(1)


def _fit_to(plane: Array) -> Callable[[Array], float]:
    """What falls smoothly with frequency may be the scene's own, so that is taken out first."""
    frequency = abs(frequencies(plane.shape))
    radius = frequency[band := (frequency > 0.01) & (frequency < 0.2)]
    trends = np.stack([np.log(radius), radius, radius**2, np.ones_like(radius)], 1)
    basis = np.linalg.qr(trends / np.sqrt(radius)[:, None])[0]

    def pattern(waves: Array, floor: float) -> Array:
        logs = np.log(abs(waves[band]) ** 2 + floor) / np.sqrt(radius)
        logs -= basis @ (basis.T @ logs)
        return logs / (np.linalg.norm(logs) + 1e-12)

    seen = pattern(fft.rfft2(make_periodic(plane)), 1e-9)
    return lambda kernel: float(seen @ pattern(spectrum(kernel, plane.shape), 0.003))
