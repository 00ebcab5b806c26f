"""The 2-D cosine transform (DCT-II), written as matrix products, which every runtime has.

It diagonalises the blur of a symmetric kernel on a picture that is mirrored beyond its frame.
"""

import math

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import disk, on_canvas

from .fourier import waves


class Cosines:
    """Orthonormal transforms for planes [..., H, W] of one size."""

    def __init__(self, height: int | Tensor, width: int | Tensor) -> None:
        self.sizes = height, width
        self.down, self.across = _basis(height), _basis(width)
        down, across = (_phases(n, tf.constant([1])) for n in self.sizes)
        self.roughness = 4 - 2 * down - 2 * tf.transpose(across)  # |∂x|² + |∂y|²

    def forward(self, x: Tensor) -> Tensor:
        return self.down @ x @ tf.transpose(self.across)

    def inverse(self, spectrum: Tensor, stride: int = 1) -> Tensor:
        """With a `stride`, only every so many pixels are worked out."""
        return tf.transpose(self.down[:, ::stride]) @ spectrum @ self.across[:, ::stride]

    def of_disks(self, radii: tuple[float, ...]) -> Tensor:
        """[K, H, W]: the gain of each disk's blur at each frequency."""
        quarters = _quarters(radii)
        down, across = (_phases(n, tf.range(quarters.shape[1])) for n in self.sizes)
        return down @ (quarters @ tf.transpose(across))


def _basis(n: int | Tensor) -> Tensor:
    steps = tf.range(n)
    squares = (1 + tf.minimum(tf.cast(steps, tf.float32), 1.0)) / tf.cast(n, tf.float32)
    return waves(steps, 2 * steps + 1, 4 * n)[0] * tf.expand_dims(tf.sqrt(squares), 1)


def _phases(n: int | Tensor, offsets: Tensor) -> Tensor:
    return waves(tf.range(n), offsets, 2 * n)[0]


def _quarters(radii: tuple[float, ...]) -> Array:
    """A quarter of each disk, in which a weight also counts for its mirror images."""
    reach = math.ceil(max(radii))
    disks = [on_canvas(disk(r) if r > 0.5 else np.ones((1, 1), "f"), 2 * reach + 1) for r in radii]
    copies = np.minimum(np.arange(1, reach + 2), 2)
    return (np.stack(disks)[:, reach:, reach:] * np.outer(copies, copies)).astype(np.float32)
