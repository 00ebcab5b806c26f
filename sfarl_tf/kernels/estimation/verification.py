"""Kernel verification: tests a kernel on evidence that it was not fitted to.

This is needed because an estimator always finds something. In a row of windows, it finds the row.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.convolution import frequencies, power_spectrum, spectrum
from sfarl_tf.kernels.photograph.sharpness import pooled

from .pyramid import Scale

CAUTION = 0.02  # the regularisation of the Wiener filter that tests a kernel


class Evidence(NamedTuple):
    # How far the picture's spectrum dips where the kernel's does: near 1 for the true kernel.
    spectral_match: float
    # How much cleaner the edges come out than with the kernel turned by 180°, in every quarter.
    phase: float
    steepening: float  # the log of what the gradients gain; far too much for a false kernel
    sparsity: float  # of the result's gradients
    clipping: float  # ringing beyond black and white, as a log
    overshoot: float  # ringing beyond the values nearby, as a log


def examine(plane: Array, kernel: Array) -> Evidence:
    blurred, restored, turned = _trials(plane, kernel)
    soft = ndimage.gaussian_filter(blurred, 0.7)
    right, wrong, before = (_quarters(_slopes(x)) for x in (restored, turned, soft))
    weights = np.array([part.std() + 1e-9 for part in before])
    weights /= weights.sum()
    phases = np.array([_sparsity(a) - _sparsity(b) for a, b in zip(right, wrong, strict=True)])
    gains = np.log([_rms(a) / _rms(b) for a, b in zip(right, before, strict=True)])
    return Evidence(
        spectral_match=spectral_match(plane, kernel),
        phase=weights @ phases - 0.6 * np.sqrt(weights @ (phases - weights @ phases) ** 2),
        steepening=weights @ gains,
        sparsity=_sparsity(_slopes(restored)),
        clipping=np.log(255 * np.maximum(abs(restored - 0.5) - 0.52, 0).mean() + 0.02),
        overshoot=np.log(_overshoot(blurred, restored, len(kernel)) + 0.003),
    )


def _trials(plane: Array, kernel: Array) -> list[Array]:
    """Return the plane, and its Wiener restorations with the kernel and with it turned 180°."""
    scale = Scale(plane, kernel, finest=True)
    blur, frame = scale.blur(kernel), min(len(kernel) // 2 + 2, min(plane.shape) // 6)
    undone = scale.spectrum / (abs(blur) ** 2 + CAUTION * scale.roughness)
    inside = tuple(slice(frame, n - frame) for n in plane.shape)
    return [plane[inside], *(scale.inverse(undone * k)[inside] for k in (blur.conj(), blur))]


def _sparsity(slopes: Array) -> float:
    """Few, strong edges score high. Blur lowers this, and so does ringing (Krishnan, 2011)."""
    return float(np.log(_rms(slopes) / (slopes.mean() + 1e-4)))


def _slopes(x: Array) -> Array:
    return np.sqrt((x[1:, 1:] - x[:-1, :-1]) ** 2 + (x[1:, :-1] - x[:-1, 1:]) ** 2)


def _rms(x: Array) -> float:
    return float(np.sqrt(np.mean(x * x) + 1e-9))


def _quarters(x: Array) -> list[Array]:
    return [part for half in np.array_split(x, 2) for part in np.array_split(half, 2, 1)]


def _overshoot(blurred: Array, restored: Array, side: int) -> float:
    near = 2 * (side // 32) + 3
    high = ndimage.maximum_filter(pooled(blurred), near)
    low = ndimage.minimum_filter(pooled(blurred, np.min), near)
    beyond = (pooled(restored) - high).clip(0) + (low - pooled(restored, np.min)).clip(0)
    return float(beyond.mean() / ((high - low).mean() + 1e-6))


def spectral_match(plane: Array, kernel: Array) -> float:
    """How far the plane's spectrum dips where the kernel's does: near 1 if it was blurred by it.

    A photograph's own spectrum is fitted alongside, as a power law with a preferred direction.
    """
    power = power_spectrum(plane)
    gain = np.abs(spectrum(kernel, plane.shape)) ** 2
    frequency = frequencies(plane.shape)
    band = (np.abs(frequency) > 0.01) & (np.abs(frequency) < 0.2)
    radius, turn = np.abs(frequency[band]), np.exp(2j * np.angle(frequency[band]))
    causes = [np.log(gain[band] + 0.01), np.log(radius), turn.real, turn.imag, np.ones_like(radius)]
    return float(np.linalg.lstsq(np.stack(causes, 1), np.log(power[band] + 1e-9))[0][0])
