"""The paper's filters."""

from typing import Any

import numpy as np
import scipy.fft
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model import borders
from sfarl_tf.model.layer import Layer, serializable
from sfarl_tf.pictures.pixels import Array


def dct_basis(size: int) -> Array:
    """Orthonormal rows [size², size²], from the lowest frequency (DC) to the highest."""
    waves = scipy.fft.dct(np.eye(size), norm="ortho", axis=0)
    frequency = np.add.outer(np.arange(size) ** 2, np.arange(size) ** 2).ravel()
    return np.kron(waves, waves)[np.argsort(frequency, kind="stable")].astype(np.float32)


@serializable
class DctFilters(Layer):
    """Unit-norm filters in a DCT basis, each with a scale: fᵢ = sᵢ · B cᵢ / ‖cᵢ‖."""

    def __init__(
        self,
        count: int,
        size: int = 7,
        dc: bool = False,
        dilation: int = 1,
        scales: bool = True,
        untied: bool = False,
        **kwargs: Any,
    ) -> None:
        shape = {"count": count, "size": size, "dc": dc, "dilation": dilation}
        super().__init__(shape | {"scales": scales, "untied": untied}, **kwargs)
        self.count, self.size, self.dilation = count, size, dilation
        self.reach = size // 2 * dilation
        self.basis = dct_basis(size)[0 if dc else 1 :]
        start = np.eye(count, len(self.basis))
        self.coefficients = self.add_value("coefficients", start)
        self.scale = self.add_value("scale", np.ones(count), trainable=scales)
        self.way_back = self.add_value("back", start) if untied else None

    def matrices(self) -> tuple[Tensor, Tensor]:
        """The filters on the way in and on the way back, each [count, size²]."""
        c = tf.convert_to_tensor(self.coefficients)
        norm = tf.sqrt(tf.reduce_sum(c * c, 1))
        forth = tf.matmul(c * (self.scale / norm)[:, None], self.basis)
        return forth, forth if self.way_back is None else tf.matmul(self.way_back, self.basis)

    def _kernel(self, matrix: Tensor) -> Tensor:
        return tf.reshape(tf.transpose(matrix), [self.size, self.size, 1, self.count])

    def call(self, x: Tensor) -> Tensor:
        """Correlation over symmetric padding: [N, H, W] → [N, H, W, count]."""
        padded, kernel = borders.pad(x, self.reach), self._kernel(self.matrices()[0])
        return tf.nn.convolution(tf.expand_dims(padded, 3), kernel, dilations=self.dilation)

    def back(self, z: Tensor) -> Tensor:
        """[N, H, W, count] → [N, H, W]. Unless the filters are untied, it is `call`'s adjoint."""
        kernel, grow = self._kernel(self.matrices()[1]), 2 * self.reach
        if self.dilation == 1:
            shape = tf.shape(z) * [1, 1, 1, 0] + [0, grow, grow, 1]
            x = tf.nn.conv2d_transpose(z, kernel, shape, 1, "VALID")
        else:  # few runtimes dilate a transposed convolution; all of them dilate a plain one
            z = tf.pad(z, [[0, 0], [grow, grow], [grow, grow], [0, 0]])
            flipped = tf.transpose(tf.reverse(kernel, [0, 1]), [0, 1, 3, 2])
            x = tf.nn.convolution(z, flipped, dilations=self.dilation)
        return borders.fold(x[..., 0], self.reach)
