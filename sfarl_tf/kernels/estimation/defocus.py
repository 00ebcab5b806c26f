"""Missed focus, from the dark rings that a disk leaves in the spectrum."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import frequencies, power_spectrum

LEAST_RADIUS = 1.8
BAND = 0.012, 0.42  # cycles a pixel


class Lens(NamedTuple):
    radius: float  # of the disk that best explains a spectrum
    rings: float  # the log of how much better it does so than any blur that leaves no rings


def fit_lens(plane: Array, most: float) -> Lens:
    """Fit a disk, of a radius up to `most`, to the plane's spectrum."""
    frequency, profile = _radial_profile(plane)
    radii = np.geomspace(LEAST_RADIUS, max(most, 2 * LEAST_RADIUS), 160)
    x = 2 * np.pi * radii[:, None] * frequency
    envelope = 1 / (1 + x**2 / 4 + x**3 / 5 + x**4 / 60) ** 0.9
    families = [
        (2 * special.j1(x) / x) ** 2 + 0.03 * envelope,  # no lens's rings are quite black
        np.exp(-((x[::4] / 3) ** 2)),
        envelope[::10],
        np.exp(-((x[::5] / 4.5) ** 6)),  # an enlarged picture
        np.ones_like(x[:1]),
    ]
    disks, *ringless = (_errors(gains, frequency, profile) for gains in families)
    rings = np.log(min(errors.min() for errors in ringless) / disks.min())
    return Lens(float(radii[disks.argmin()]), float(rings))


def _radial_profile(plane: Array) -> tuple[Array, Array]:
    """Average the log spectrum by radius, which a scene's own lines hardly disturb."""
    power = power_spectrum(plane) / plane.size
    frequency = abs(frequencies(plane.shape))
    count = min(*plane.shape, 400)
    rings = np.rint(frequency * count).astype(int).ravel()
    kept = np.arange(max(int(BAND[0] * count), 2), int(BAND[1] * count))
    sums = np.bincount(rings, np.log(power + 1e-9).ravel())
    return kept / count, sums[kept] / np.bincount(rings)[kept]


def _errors(gains: Array, frequency: Array, profile: Array) -> Array:
    """Of the best fit of log(scene · gain + noise) for each gain, by Gauss–Newton steps.

    The scene is a power law that may droop. The noise falls smoothly, as JPEG makes it.
    """
    one, weight = np.ones_like(frequency), np.sqrt(np.minimum(frequency / 0.08, 1))
    shapes = np.array([one, -np.log(frequency / 0.05), -frequency, one, 0.3 - frequency])
    usual = np.array([0, 2.4, 0, profile[-len(profile) // 4 :].mean(), 0])
    firmness = np.diag([1e-4, 0.3, 0.003, 1e-4, 0.003])
    usual[0] = np.interp(0.02, frequency, profile) - 2.2
    values, log_gains = np.tile(usual, (len(gains), 1)), np.log(gains + 1e-12)
    for _ in range(9):
        scene, noise = values[:, :3] @ shapes[:3] + log_gains, values[:, 3:] @ shapes[3:]
        misfit = (profile - np.logaddexp(scene, noise)) * weight
        share = special.expit(scene - noise)[:, None]
        slopes = np.concatenate([share * shapes[:3], (1 - share) * shapes[3:]], 1) * weight
        pull = slopes @ misfit[..., None] + ((usual - values) @ firmness)[..., None]
        values += np.linalg.solve(slopes @ slopes.swapaxes(1, 2) + firmness, pull)[..., 0].clip(
            -3, 3
        )
    return np.mean(misfit**2, 1) + 1e-3
