"""The estimators of camera shake, by name."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from sfarl_tf.io.pixels import Array

from .cho_lee import cho_lee
from .l0 import l0
from .xu_jia import xu_jia

# (a blurred plane in 0..1, the kernel's greatest side) → the kernel
ESTIMATORS: dict[str, Callable[[Array, int], Array]] = {
    "l0": l0,
    "cho-lee": cho_lee,
    "xu-jia": xu_jia,
}


def estimate_shake(plane: Array, size: int, estimator: str) -> Array:
    return centred(ESTIMATORS[estimator](plane, size), size)


def centred(kernel: Array, size: int) -> Array:
    """Move the kernel's centre of mass to its middle, so that the picture stays in place."""
    support, most = np.argwhere(kernel > 0), (size - 1) // 2
    low, high = support.min(0), support.max(0)
    centre = np.clip(np.round(ndimage.center_of_mass(kernel)).astype(int), high - most, low + most)
    reach = int(max(*(centre - low), *(high - centre)))
    top, left = centre
    return np.pad(kernel, reach)[top : top + 2 * reach + 1, left : left + 2 * reach + 1]


def is_negligible(kernel: Array) -> bool:
    """Whether an estimate is no more than the softness of any lens, so the picture is sharp."""
    return core(kernel) > 0.8


def core(kernel: Array) -> float:
    """Return the share of the kernel's weight that lies in about its middle nine pixels."""
    offsets = np.indices(kernel.shape) - np.reshape(ndimage.center_of_mass(kernel), (2, 1, 1))
    return float(kernel[np.hypot(*offsets) <= 1.6].sum())
