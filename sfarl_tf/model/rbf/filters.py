"""The paper's filters."""

from typing import Any

import numpy as np
import scipy.fft
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.io.pixels import Array
from sfarl_tf.model import borders
from sfarl_tf.model.layer import Layer, Shape, serializable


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
        dc_scale: float = 1.0,
        **kwargs: Any,
    ) -> None:
        shape = {"count": count, "size": size, "dc": dc, "dilation": dilation}
        options = {"scales": scales, "untied": untied, "dc_scale": dc_scale}
        super().__init__(shape | options, **kwargs)
        self.count, self.size, self.dilation = count, size, dilation
        self.scales, self.untied, self.dc_scale = scales, untied, dc_scale
        self.reach = size // 2 * dilation
        self.basis = dct_basis(size)[0 if dc else 1 :]

    def build(self, input_shape: Shape) -> None:
        start, scale = np.eye(self.count, len(self.basis)), np.ones(self.count)
        scale[0] = self.dc_scale
        self.coefficients = self.add_value("coefficients", start)
        self.scale = self.add_value("scale", scale, trainable=self.scales)
        self.own_transposed = self.add_value("transposed", start) if self.untied else None

    def matrices(self) -> tuple[Tensor, Tensor]:
        """The filters and the transposed filters, each [count, size²]."""
        c = tf.convert_to_tensor(self.coefficients)
        norm = tf.sqrt(tf.reduce_sum(c * c, 1))
        filters = tf.matmul(c * (self.scale / norm)[:, None], self.basis)
        return filters, tf.matmul(self.own_transposed, self.basis) if self.untied else filters

    def _kernel(self, matrix: Tensor) -> Tensor:
        return tf.reshape(tf.transpose(matrix), [self.size, self.size, 1, self.count])

    def call(self, x: Tensor) -> Tensor:
        """Correlation over symmetric padding: [N, H, W] → [N, H, W, count]."""
        padded, kernel = borders.pad(x, self.reach), self._kernel(self.matrices()[0])
        return tf.nn.convolution(tf.expand_dims(padded, 3), kernel, dilations=self.dilation)

    def transposed(self, z: Tensor) -> Tensor:
        """[N, H, W, count] → [N, H, W]. Unless the filters are untied, it is `call`'s adjoint."""
        kernel, grow = self._kernel(self.matrices()[1]), 2 * self.reach
        if self.dilation == 1:
            shape = tf.shape(z) * [1, 1, 1, 0] + [0, grow, grow, 1]
            x = tf.nn.conv2d_transpose(z, kernel, shape, 1, "VALID")
        else:  # few runtimes dilate a transposed convolution; all of them dilate a plain one
            z = tf.pad(z, [[0, 0], [grow, grow], [grow, grow], [0, 0]])
            flipped = tf.transpose(tf.reverse(kernel, [0, 1]), [0, 1, 3, 2])
            x = tf.nn.convolution(z, flipped, dilations=self.dilation)
        return borders.pad_adjoint(x[..., 0], self.reach)


@serializable
class ChannelwiseFilters(DctFilters):
    """The same filters on each channel of pictures [N, H, W, C] in 0..1, for a user's own model."""

    def build(self, input_shape: Shape) -> None:
        super().build(input_shape)
        self.channels = input_shape[-1]

    def call(self, x: Tensor) -> Tensor:
        return super().call(255 * tf.concat(tf.unstack(tf.cast(x, tf.float32), axis=3), 0))

    def transposed(self, z: Tensor) -> Tensor:
        return tf.stack(tf.split(super().transposed(z), self.channels), 3) / 255
