"""The filters and the influence of a gated term. A phone's GPU has every operator here."""

from typing import Any

import numpy as np
import tensorflow as tf
from numpy.random import Generator
from tensorflow import Tensor

from sfarl_tf.model import forms
from sfarl_tf.model.borders import length
from sfarl_tf.model.layer import Layer, serializable
from sfarl_tf.pictures.pixels import Array

OPEN = 6.0  # the response that opens a gate fully: ReLU6 is the clip that runtimes fuse
# An optimizer's jitter goes straight into the result through the picture's channels, so the way
# back to those is weaker than to the memory.
PICTURE_SHARE = 0.15


@serializable
class Gate(Layer):
    """Half of the responses scale the other half."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)

    def call(self, responses: tuple[Tensor, Tensor]) -> Tensor:
        values, gates = responses
        return values * tf.nn.relu6(gates)


@serializable
class PooledFilters(Layer):
    """`count` 3×3 filters on the state averaged down by `pooling`, with a 1×1 way back."""

    def __init__(
        self, width: int, count: int, pooling: int = 1, seed: int = 0, **kwargs: Any
    ) -> None:
        arguments = {"width": width, "count": count, "pooling": pooling, "seed": seed}
        super().__init__(arguments, **kwargs)
        self.count, self.pooling, rng = count, pooling, np.random.default_rng(seed)
        forth = orthogonal(9 * width, count, rng).reshape(3, 3, width, count)
        forth[:, :, :12:4] -= forth[:, :, :12:4].mean((0, 1))  # start blind to the local colour
        self.forth = self.add_value("forth", forth)
        self.bias = self.add_value("bias", np.zeros(count // 2))
        self.back_gains = np.where(np.arange(width) < 12, PICTURE_SHARE, 1).astype("f") / OPEN
        back = 0.2 * orthogonal(count // 2, width, rng)
        self.way_back = self.add_value("way_back", back[None, None])

    def convolutions(self) -> tuple[tuple[Tensor, Tensor], tuple[Tensor, Tensor], Tensor]:
        """Kernels and biases that make the gate value × clip(gate + 0.5, 0, 1); the way back.

        A gate's bias is not learned: it would shut whole stages for good, early in a long run.
        """
        (values, gates), ajar = tf.split(self.forth, 2, 3), tf.fill(self.bias.shape, OPEN / 2)
        bias = tf.convert_to_tensor(self.bias)
        return (values, bias), (OPEN * gates, ajar), self.way_back * self.back_gains

    def call(self, x: Tensor) -> tuple[Tensor, ...]:
        x = tf.cast(x, forms.current.get().precision)
        if self.pooling > 1:
            x = tf.nn.avg_pool2d(x, self.pooling, self.pooling, "VALID")
        return tuple(
            tf.nn.bias_add(convolve(x, f), tf.cast(b, x.dtype)) for f, b in self.convolutions()[:2]
        )

    def back(self, z: Tensor) -> Tensor:
        x = tf.cast(convolve(z, self.convolutions()[2]), tf.float32)
        if self.pooling > 1:
            x = tf.image.resize(x, [length(x, axis) * self.pooling for axis in (1, 2)])
        return x


def convolve(x: Tensor, kernel: Tensor) -> Tensor:
    kernel = tf.cast(kernel, x.dtype)
    if x.shape[0] in (1, None) and (forms.current.get().on_cpu or tf.executing_eagerly()):
        # Without AVX-512, oneDNN takes a thousand times longer for a batch of one. Not this way.
        size = [*(length(x, axis) for axis in range(3)), kernel.shape[3]]
        return tf.nn.conv2d_transpose(x, tf.transpose(kernel[::-1, ::-1], [0, 1, 3, 2]), size, 1)
    return tf.nn.conv2d(x, kernel, 1, "SAME")


def orthogonal(rows: int, columns: int, rng: Generator) -> Array:
    left, _, right = np.linalg.svd(rng.normal(size=(rows, columns)), full_matrices=False)
    return left @ right
