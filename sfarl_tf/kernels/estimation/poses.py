"""Shake as the time that the camera spent in each pose (Gupta et al. 2010; Whyte et al. 2010).

A pose is a shift and a roll. Roll moves the corners and not the centre, so it gives each place in
the frame a kernel of its own. A place is `down + 1j * across` from the centre, in half diagonals.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from sfarl_tf.io.pixels import Array

from .pyramid import tidy


class Poses(NamedTuple):
    # Over roll, down and across, centred on rest. A step of roll moves a corner as far as a step of
    # shift does.
    weights: Array
    step: int = 1  # in pixels

    def kernels(self, places: Array, side: int) -> Array:
        """Return [places, side, side], with a value for each step."""
        held = self.weights > 0
        kernels = (projection(held, places, side) @ self.weights[held]).reshape(-1, side, side)
        return kernels / kernels.sum((1, 2), keepdims=True).clip(1e-9)

    def kernel(self, place: complex) -> Array:
        """Return the kernel in pixels. It is not centred, so that neighbouring places line up."""
        [kernel] = self.kernels(np.array([place]), self.side)
        if self.step > 1:
            grid = np.indices((self.step * (len(kernel) - 1) + 1,) * 2) / self.step
            kernel = tidy(ndimage.map_coordinates(kernel, grid, order=1), 0)
        margin = len(kernel) // 2 - max(abs(np.argwhere(kernel > 0) - len(kernel) // 2).max(), 1)
        return kernel[margin : len(kernel) - margin, margin : len(kernel) - margin]

    @property
    def side(self) -> int:
        """An odd square, in steps, that holds the kernel of any place."""
        poses = abs(_offsets(self.weights > 0))
        return 2 * int((poses[:, 0] + poses[:, 1:].max(1)).max()) + 3


def place_of(row: float, column: float, shape: tuple[int, ...]) -> complex:
    return complex(2 * row + 1 - shape[0], 2 * column + 1 - shape[1]) / math.hypot(*shape[:2])


def projection(chosen: Array, places: Array, side: int) -> sparse.csc_array:
    """The linear map from the chosen poses' weights to the kernels at these places, flattened."""
    roll, down, across = _offsets(chosen).T[..., None]
    points = down + 1j * across + 1j * roll * places + side // 2 * (1 + 1j)
    cells, shares = [], []
    top, left = np.floor(points.real), np.floor(points.imag)
    for y, x in product((top, top + 1), (left, left + 1)):
        row, column = y.clip(0, side - 1), x.clip(0, side - 1)
        cells.append((np.arange(len(places)) * side + row) * side + column)
        inside = (row == y) & (column == x)
        shares.append((1 - abs(points.real - y)) * (1 - abs(points.imag - x)) * inside)
    values, rows = np.hstack(shares).astype(np.float32), np.hstack(cells).astype(np.int32)
    starts = np.arange(len(points) + 1) * rows.shape[1]
    shape = len(places) * side**2, len(points)
    return sparse.csc_array((values.ravel(), rows.ravel(), starts), shape)


def _offsets(chosen: Array) -> Array:
    return np.argwhere(chosen) - np.array(chosen.shape) // 2
