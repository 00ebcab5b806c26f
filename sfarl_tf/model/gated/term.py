"""The filters and the influence function of a gated term, in operators that a phone's GPU has."""

from typing import Any

import numpy as np
import tensorflow as tf
from keras import ops
from numpy.random import Generator
from tensorflow import Tensor

from sfarl_tf.io.pixels import Array
from sfarl_tf.model import implementations
from sfarl_tf.model.borders import length, pooled
from sfarl_tf.model.layer import Layer, serializable

OPEN = 6.0  # the response that opens a gate fully; runtimes fuse ReLU6 into a convolution
# The state's first channels hold the picture, where an optimizer's jitter goes straight into the
# result. So the output projection onto them is scaled down, and that onto the memory is not.
PICTURE_SHARE = 0.15


@serializable
class Gate(Layer):
    """The influence function: half of the filters' responses scale the other half."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)

    def call(self, responses: tuple[Tensor, Tensor]) -> Tensor:
        values, gates = responses
        return values * ops.relu6(gates)


@serializable
class PooledFilters(Layer):
    """`count` 3×3 filters on the state averaged down by `pooling`, and a 1×1 output projection.

    The convolutions run at the precision of the layer's dtype policy.
    """

    def __init__(
        self, count: int, pooling: int = 1, seed: int = 0, haar: int = 0, **kwargs: Any
    ) -> None:
        """`haar` is how many of the input's first channels hold a picture's Haar transform."""
        super().__init__({"count": count, "pooling": pooling, "seed": seed, "haar": haar}, **kwargs)
        self.count, self.pooling, self.seed = count, pooling, seed
        self.picture_channels = haar

    def build(self, input_shape: Any) -> None:
        width, count, rng = input_shape[-1], self.count, np.random.default_rng(self.seed)
        kernel = orthogonal(9 * width, count, rng).reshape(3, 3, width, count)
        means = kernel[:, :, : self.picture_channels : 4] if self.picture_channels else kernel
        means -= means.mean((0, 1))  # the filters start blind to the local colour
        self.kernel = self.add_value("kernel", kernel)
        self.bias = self.add_value("bias", np.zeros(count // 2))
        projection = 0.2 * orthogonal(count // 2, width, rng)
        self.projection = self.add_value("projection", projection[None, None])
        shares = np.where(np.arange(width) < self.picture_channels, PICTURE_SHARE, 1)
        self.gains = shares.astype("f") / OPEN

    def convolutions(self) -> tuple[tuple[Tensor, Tensor], tuple[Tensor, Tensor], Tensor]:
        """The values' kernel and bias, the gates' kernel and bias, and the output projection.

        They are scaled so that a gate gives value × clip(gate + 0.5, 0, 1). The gates' bias is
        fixed, because a learned one shuts whole stages for good early in a long run.
        """
        (values, gates), half = tf.split(self.kernel, 2, 3), tf.fill(self.bias.shape, OPEN / 2)
        bias = tf.convert_to_tensor(self.bias)
        return (values, bias), (OPEN * gates, half), self.projection * self.gains

    def call(self, x: Tensor) -> tuple[Tensor, ...]:
        x = tf.cast(x, implementations.current.get().precision or self.compute_dtype)
        x = self.pooled(x)
        return tuple(
            tf.nn.bias_add(convolve(x, f), tf.cast(b, x.dtype)) for f, b in self.convolutions()[:2]
        )

    def transposed(self, z: Tensor) -> Tensor:
        """The output projection, which takes the place of the paper's transposed filters."""
        return self.unpooled(tf.cast(convolve(z, self.convolutions()[2]), tf.float32))

    def pooled(self, x: Tensor) -> Tensor:
        return pooled(x, self.pooling) if self.pooling > 1 else x

    def unpooled(self, x: Tensor) -> Tensor:
        if self.pooling == 1:
            return x
        return tf.image.resize(x, [length(x, axis) * self.pooling for axis in (1, 2)])


def may_be_slow(x: Tensor) -> bool:
    """Without AVX-512, oneDNN's plain convolution is a thousand times slower on a batch of one."""
    on_cpu = implementations.current.get().on_cpu or tf.executing_eagerly()
    return x.shape[0] in (1, None) and on_cpu


def convolve(x: Tensor, kernel: Tensor) -> Tensor:
    kernel = tf.cast(kernel, x.dtype)
    if may_be_slow(x):
        size = [*(length(x, axis) for axis in range(3)), kernel.shape[3]]
        return tf.nn.conv2d_transpose(x, tf.transpose(kernel[::-1, ::-1], [0, 1, 3, 2]), size, 1)
    return tf.nn.conv2d(x, kernel, 1, "SAME")


def orthogonal(rows: int, columns: int, rng: Generator) -> Array:
    left, _, right = np.linalg.svd(rng.normal(size=(rows, columns)), full_matrices=False)
    return left @ right
