"""Kernels as arrays: the rules that they keep, and the shapes that have a formula."""

import math

import numpy as np

from sfarl_tf.errors import SfarlError
from sfarl_tf.io.pixels import Array

MAX_SIZE = 255


def normalise(kernel: Array) -> Array:
    if kernel.dtype.kind not in "buif":
        raise SfarlError(f"the kernel must hold real numbers, not {kernel.dtype}")
    check_size(max(kernel.shape, default=1))
    kernel = np.atleast_2d(kernel.squeeze() if kernel.ndim > 2 else kernel).astype(np.float64)
    if kernel.ndim != 2:
        raise SfarlError(f"the kernel must have two dimensions, not shape {kernel.shape}")
    if not np.isfinite(kernel).all():
        raise SfarlError("the kernel holds NaN or infinity")
    if not kernel.any():
        raise SfarlError("the kernel is empty (it has no value but zero)")
    if kernel.sum() <= 1e-6 * np.abs(kernel).sum():
        raise SfarlError(f"the kernel's sum is negative or zero ({kernel.sum():.3g})")
    return (kernel / kernel.sum()).astype(np.float32)


def check_size(side: float) -> None:
    if side > MAX_SIZE:
        raise SfarlError(f"the kernel is too large: {side:.6g} pixels, and the limit is {MAX_SIZE}")


def check_fit(source: str | None, kernel: Array, shape: tuple[int, ...]) -> None:
    """Refuse a kernel that is larger than its picture, since it is most likely the wrong file."""
    if np.greater(kernel.shape, shape[:2]).any():
        name = f" {source}" if source else ""
        (h, w), (height, width) = kernel.shape, shape[:2]
        raise SfarlError(
            f"the kernel{name} ({w}×{h}) is larger than the picture ({width}×{height})"
        )


def on_canvas(kernel: Array, side: int) -> Array:
    """Pad a kernel to an odd square of this side, keeping its centre."""
    before = [side // 2 - (n - 1) // 2 for n in kernel.shape]
    return np.pad(kernel, [(b, side - n - b) for b, n in zip(before, kernel.shape, strict=True)])


def is_round(kernel: Array, tolerance: float = 0.02) -> bool:
    """Whether it looks the same after a quarter turn, as a lens's blur does and no shake."""
    square = on_canvas(kernel, max(kernel.shape) | 1)
    return len(square) > 1 and bool(np.abs(square - np.rot90(square)).sum() < tolerance)


def is_disk(kernel: Array) -> bool:
    """Whether the kernel is round and flat on top."""
    return is_round(kernel) and bool(np.sum(kernel**2) > 0.7 * kernel.max() and kernel.max() < 0.2)


def spreads(kernel: Array) -> list[float]:
    """Return the kernel's σ along its shortest axis, and along its longest."""
    places = np.indices(kernel.shape).reshape(2, -1)
    variances = np.linalg.eigvalsh(np.cov(places, aweights=kernel.ravel(), ddof=0))
    return np.sqrt(variances.clip(0)).tolist()


def span(support: Array) -> int:
    """Return the longer side of the box round the values that are not zero."""
    return int(np.ptp(np.argwhere(support), axis=0).max()) + 1


def disk(radius: float) -> Array:
    """A defocus kernel. Each pixel is weighted by the share of it that the disk covers."""
    check_size(2 * radius)
    reach, fine = math.ceil(radius - 0.5), 16
    check_size(side := 2 * reach + 1)
    x = (np.arange(side * fine) + 0.5) / fine - side / 2
    inside = x[:, None] ** 2 + x**2 <= max(radius, 0.1) ** 2
    return normalise(inside.reshape(side, fine, side, fine).sum((1, 3)))


def gaussian(sigma: float) -> Array:
    check_size(sigma)
    reach, sigma = math.ceil(3.5 * sigma), max(sigma, 0.01)
    check_size(2 * reach + 1)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return normalise(np.outer(bell, bell))


def motion(length: float, degrees: float = 0) -> Array:
    """A straight line, at an angle counted anticlockwise from the horizontal."""
    check_size(length)
    along = np.linspace(-0.5, 0.5, 16 * math.ceil(length)) * max(length - 1, 0)
    angle = math.radians(degrees)
    return trace(np.stack([-along * math.sin(angle), along * math.cos(angle)], 1))


def trace(path: Array) -> Array:
    """The kernel of a point that spends equal time at each (row, column) offset of `path`."""
    reach = math.ceil(np.abs(path).max() - 1e-9)
    rows, columns = (
        np.maximum(1 - np.abs(path[:, axis, None] - np.arange(-reach, reach + 1)), 0)
        for axis in (0, 1)
    )
    return normalise(rows.T @ columns)
