"""A kernel for a whole photograph."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from sfarl_tf.errors import UsageError
from sfarl_tf.kernels.convolution import make_periodic, spectrum
from sfarl_tf.kernels.shapes import MAX_SIZE
from sfarl_tf.pictures.colour import luma
from sfarl_tf.pictures.pixels import Array, to_unit
from sfarl_tf.specs.tables import suggestion

from .cho_lee import cho_lee
from .l0 import l0
from .pyramid import point
from .xu_jia import xu_jia

# (a blurred plane in 0..1, the kernel's greatest side) → the kernel
ESTIMATORS: dict[str, Callable[[Array, int], Array]] = {
    "l0": l0,
    "cho-lee": cho_lee,
    "xu-jia": xu_jia,
}
LEAST_IMPRINT = 0.6  # real blurs measured 0.85 and more; most imagined ones 0.4 and less
REGION = 640  # a larger photograph is judged by a region of about this side


def estimate_kernel(pixels: Array, size: int | None = None, estimator: str = "l0") -> Array:
    """From grey or RGB pixels. `size` bounds its sides; by default it suits the picture."""
    if estimator not in ESTIMATORS:
        raise UsageError(
            f"no estimator is named {estimator!r}: {suggestion(estimator, ESTIMATORS)}"
        )
    if size is not None and not 3 <= size <= MAX_SIZE:
        raise UsageError(f"the kernel size must be from 3 to {MAX_SIZE}, not {size}")
    shorter = min(pixels.shape[:2])
    size = min(size or int(np.clip(shorter / 5, 25, 101)), shorter // 3)
    plane = luma(to_unit(pixels[best_region(pixels, max(REGION, 6 * size))]))
    if size < 3 or np.ptp(plane) < 1e-3:
        return point(1)
    kernel = _centred(ESTIMATORS[estimator](plane, size), size)
    # In a sharp photograph an estimator may take repeated edges for shake.
    return kernel if _imprint(plane, kernel) > LEAST_IMPRINT else point(1)


def _imprint(plane: Array, kernel: Array) -> float:
    """How far the plane's spectrum dips where the kernel's does: near 1 if it was blurred by it.

    A photograph's own spectrum is fitted alongside, as a power law with a preferred direction.
    """
    power = np.abs(fft.rfft2(make_periodic(plane))) ** 2
    gain = np.abs(spectrum(kernel, plane.shape)) ** 2
    frequency = fft.rfftfreq(plane.shape[1]) + 1j * fft.fftfreq(plane.shape[0])[:, None]
    band = (np.abs(frequency) > 0.01) & (np.abs(frequency) < 0.2)
    radius, turn = np.abs(frequency[band]), np.exp(2j * np.angle(frequency[band]))
    causes = [np.log(gain[band] + 0.01), np.log(radius), turn.real, turn.imag, np.ones_like(radius)]
    return float(np.linalg.lstsq(np.stack(causes, 1), np.log(power[band] + 1e-9))[0][0])


def best_region(pixels: Array, side: int) -> tuple[slice, slice]:
    """Where strong edges run in every direction, and little is burnt out."""
    stride = max(1, min(side // 80, min(pixels.shape[:2]) // 2))
    if max(pixels.shape[:2]) <= side or min(pixels.shape[:2]) < 2:
        return np.s_[:, :]
    small = ndimage.gaussian_filter(luma(to_unit(pixels[::stride, ::stride])), 0.7)
    burnt = ndimage.maximum_filter(small, 5) > 0.97
    down, across = (gradient * ~burnt for gradient in np.gradient(small))
    a, b, c = (
        ndimage.uniform_filter(x, side // stride, mode="constant")
        for x in (down * down, across * across, down * across)
    )
    weaker_direction = a + b - np.hypot(a - b, 2 * c)
    centre = np.unravel_index(weaker_direction.argmax(), small.shape)
    top, left = (
        max(min(int(middle) * stride - side // 2, n - side), 0)
        for middle, n in zip(centre, pixels.shape, strict=False)
    )
    return np.s_[top : top + side, left : left + side]


def _centred(kernel: Array, size: int) -> Array:
    """Its weight in the middle, as far as `size` allows, so that the picture stays in place."""
    support, most = np.argwhere(kernel > 0), (size - 1) // 2
    low, high = support.min(0), support.max(0)
    centre = np.clip(np.round(ndimage.center_of_mass(kernel)).astype(int), high - most, low + most)
    reach = int(max(*(centre - low), *(high - centre)))
    top, left = centre
    return np.pad(kernel, reach)[top : top + 2 * reach + 1, left : left + 2 * reach + 1]


def is_negligible(kernel: Array) -> bool:
    """Whether an estimate is no more than the softness of any lens, so the picture is sharp."""
    rows, columns = (
        np.indices(kernel.shape) - np.array(ndimage.center_of_mass(kernel))[:, None, None]
    )
    return bool(kernel[np.hypot(rows, columns) <= 1.6].sum() > 0.8)
