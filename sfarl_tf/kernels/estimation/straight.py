"""A straight, even motion, from the dark stripes that it leaves in the spectrum.

In the cepstrum they are one pit, as far from the middle as the motion is long (Cannon, 1976).
Structure that repeats makes peaks there instead.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import frequencies, power_spectrum

LEAST_LENGTH = 6
BAND = 0.2  # cycles a pixel; beyond it there is mostly noise


class Line(NamedTuple):
    length: float  # in pixels, as `motion` takes it: the distance moved, plus one
    degrees: float
    depth: float  # its cepstral minimum, relative to the next deepest


def fit_line(plane: Array, most: int) -> Line:
    power = power_spectrum(plane)
    frequency = abs(frequencies(plane.shape))
    cepstrum = fft.irfft2(np.log(power + 1e-9) * np.exp(-((frequency / BAND) ** 2)), plane.shape)
    steps = np.arange(-most - 4, most + 5)
    pits = -cepstrum.take(steps, 0, mode="wrap").take(steps, 1, mode="wrap")
    pits -= ndimage.median_filter(pits, 7)
    places = steps - 1j * steps[:, None]
    pits[(abs(places) < LEAST_LENGTH - 1) | (abs(places) > most)] = 0

    deepest = places.flat[pits.argmax()]
    weights = np.maximum(pits - pits.max() / 2, 0) * (abs(places - deepest) < 2.5) + 1e-30
    end = np.average(places, weights=weights)
    elsewhere = np.min([abs(places - n * end) for n in (-2, -1, 1, 2)], 0) > 4
    depth = pits.max() / (pits[elsewhere].max(initial=0) + 1e-9)
    return Line(float(abs(end)) + 1, float(np.angle(end, deg=True)), float(depth))
