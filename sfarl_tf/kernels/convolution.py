"""Blurring in NumPy, through the Fourier transform."""

import numpy as np
from scipy import fft

from sfarl_tf.io.pixels import Array


def spectrum(kernel: Array, shape: tuple[int, ...]) -> Array:
    """The `rfft2` of a kernel's blur on pictures of this shape that wrap round."""
    rows, columns = (
        (np.arange(n) - (n - 1) // 2) % m for n, m in zip(kernel.shape, shape, strict=False)
    )
    used, rows = np.unique(rows, return_inverse=True)  # the other rows are zero
    wrapped = np.zeros((len(used), shape[1]), np.float32)
    np.add.at(wrapped, (rows[:, None], columns), kernel)
    across = np.zeros((shape[0], shape[1] // 2 + 1), np.complex64)
    across[used] = fft.rfft(wrapped)
    return fft.fft(across, axis=0, overwrite_x=True)


def inverse_rows(waves: Array, shape: tuple[int, ...], rows: Array | slice) -> Array:
    """`irfft2(waves, shape)[rows]`, with no work on the other rows."""
    down = fft.ifft(waves, axis=0, norm="forward")[rows]
    return fft.irfft(down, shape[1], norm="forward") * (1 / (shape[0] * shape[1]))


def blur(values: Array, kernel: Array, periodic: bool = False) -> Array:
    """[H, W] or [H, W, 3], mirrored beyond its frame, or wrapping round if `periodic`."""
    if values.ndim == 3:
        return np.dstack([blur(values[..., c], kernel, periodic) for c in range(3)])
    if periodic:
        return fft.irfft2(fft.rfft2(values) * spectrum(kernel, values.shape), values.shape)
    (height, width), reach = values.shape, max(kernel.shape) // 2
    margins = [(reach, fft.next_fast_len(n + 2 * reach, True) - n - reach) for n in values.shape]
    blurred = blur(np.pad(values, margins, "symmetric"), kernel, periodic=True)
    return blurred[reach : reach + height, reach : reach + width]


def make_periodic(plane: Array) -> Array:
    """The plane less the smooth part that makes its opposite edges differ (Moisan, 2011)."""
    jumps = np.zeros_like(plane)
    down, across = plane[-1] - plane[0], plane[:, -1] - plane[:, 0]
    jumps[0] += down
    jumps[-1] -= down
    jumps[:, 0] += across
    jumps[:, -1] -= across
    return plane + fft.irfft2(fft.rfft2(jumps) / (roughness(plane.shape) + 1e-6), plane.shape)


def power_spectrum(plane: Array) -> Array:
    return np.abs(fft.rfft2(make_periodic(plane))) ** 2


def frequencies(shape: tuple[int, ...]) -> Array:
    """Cycles a pixel, laid out as `rfft2` is: across as the real part, and down as the other."""
    return fft.rfftfreq(shape[1]) + 1j * fft.fftfreq(shape[0])[:, None]


def roughness(shape: tuple[int, ...]) -> Array:
    """|∂x|² + |∂y|², laid out as `rfft2` is."""
    down, across = np.sin(np.pi * fft.fftfreq(shape[0])), np.sin(np.pi * fft.rfftfreq(shape[1]))
    return (4 * down[:, None] ** 2 + 4 * across**2).astype(np.float32)
