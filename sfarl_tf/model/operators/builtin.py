"""The built-in operators."""

from typing import Any

import numpy as np
import tensorflow as tf
from numpy.random import Generator
from tensorflow import Tensor

from sfarl_tf.errors import UsageError
from sfarl_tf.io.files import PathLike
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import load_kernel
from sfarl_tf.model.blur.periodic import ZeroPaddedBlur, unit_kernel
from sfarl_tf.model.borders import from_blocks, length, repeat_border, to_blocks
from sfarl_tf.model.gated.term import convolve
from sfarl_tf.model.layer import serializable

from .operator import Operator

REACH = 2  # of the bicubic filter, in pixels of the smaller picture


@serializable
class Identity(Operator):
    """The operator of noise, rain and JPEG: A x = x.

    >>> Identity().check_adjoint()
    0.0
    """

    def apply(self, x: Tensor) -> Tensor:
        return x

    def adjoint(self, y: Tensor) -> Tensor:
        return y


@serializable
class Blur(Operator):
    """True convolution of each channel, as by SciPy's `convolve2d(mode="same")`.

    The kernel is flipped, and centred at `((h − 1) // 2, (w − 1) // 2)`. At the picture's border,
    the part of it that lies inside is scaled to sum to 1. The cost does not depend on its size.

    Args:
        kernel: An array, a file, or a formula such as "disk:7". With None, the operator takes a
            "kernel" `[N, h, w, 1]` at run time.

    >>> Blur("motion:5,30").apply(np.ones((1, 8, 8, 3))).numpy().round(4).min().item()
    1.0
    """

    def __init__(self, kernel: PathLike | Array | None = None) -> None:
        self.kernel = None if kernel is None else load_kernel(kernel)
        self.inputs = {"kernel": (None, None, 1)} if kernel is None else {}

    def get_config(self) -> dict[str, Any]:
        return {"kernel": self.kernel}

    def apply(self, x: Tensor, kernel: Tensor | None = None) -> Tensor:
        blur, planes, inside = self._parts(x, kernel)
        return tf.stack([blur.apply(plane) / inside for plane in planes], 3)

    def adjoint(self, y: Tensor, kernel: Tensor | None = None) -> Tensor:
        blur, planes, inside = self._parts(y, kernel)
        return tf.stack([blur.adjoint(plane / inside) for plane in planes], 3)

    def _parts(self, x: Tensor, kernel: Any) -> tuple[ZeroPaddedBlur, list[Tensor], Tensor]:
        kernel = tf.cast(kernel if self.kernel is None else self.kernel[None], tf.float32)
        blur = ZeroPaddedBlur(unit_kernel(kernel), length(x, 1), length(x, 2))
        planes = tf.unstack(tf.cast(x, tf.float32), axis=3)
        return blur, planes, tf.maximum(blur.apply(tf.ones_like(planes[0])), 0.05)


@serializable
class Downsample(Operator):
    """Bicubic reduction with antialiasing, as Pillow does it.

    Args:
        scale: The factor, which must divide the picture's height and width.

    >>> Downsample(3).apply(np.ones((1, 12, 9, 3))).shape.as_list()
    [1, 4, 3, 3]
    """

    def __init__(self, scale: int = 2) -> None:
        if not (isinstance(scale, int) and scale >= 2):
            raise UsageError(f"the scale must be a whole number of at least 2, not {scale!r}")
        # The filter is split by each pixel's place in its block, so that it runs on y's grid.
        blocks, places = np.arange(-REACH, REACH + 1), (np.arange(scale) + 0.5) / scale - 0.5
        self.scale, self._taps = scale, _cubic(blocks[:, None] + places) / scale

    def apply(self, x: Tensor) -> Tensor:
        blocks = to_blocks(tf.cast(x, tf.float32), self.scale)
        return convolve(blocks, self._kernel(x.shape[3])) / self._inside(blocks)

    def adjoint(self, y: Tensor) -> Tensor:
        y = tf.cast(y, tf.float32) / self._inside(y)
        return from_blocks(convolve(y, _transposed(self._kernel(y.shape[3]))), self.scale)

    def start(self, y: Tensor, **inputs: Any) -> Tensor:
        """Bicubic enlargement."""
        kernel = _transposed(self._kernel(y.shape[3])) * self.scale**2
        return from_blocks(tf.nn.conv2d(repeat_border(y, REACH), kernel, 1, "VALID"), self.scale)

    def _kernel(self, channels: int) -> Array:
        kernel = np.einsum("ip,jq,co->ijpqco", self._taps, self._taps, np.eye(channels))
        return kernel.reshape(*kernel.shape[:2], -1, channels).astype(np.float32)

    def _inside(self, y: Tensor) -> Tensor:
        """The share of the filter that lies inside the picture, at each pixel of y."""
        taps = self._taps.sum(1).astype(np.float32)
        down = tf.nn.conv2d(tf.ones([1, length(y, 1), 1, 1]), taps.reshape(-1, 1, 1, 1), 1, "SAME")
        across = tf.nn.conv2d(
            tf.ones([1, 1, length(y, 2), 1]), taps.reshape(1, -1, 1, 1), 1, "SAME"
        )
        return down * across


def _cubic(distance: Array) -> Array:
    """Keys's kernel, with a = −0.5."""
    d = abs(distance)
    return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, -0.5 * (d - 1) * (d - 2) ** 2 * (d < 2))


def _transposed(kernel: Array) -> Array:
    return np.ascontiguousarray(kernel[::-1, ::-1].swapaxes(2, 3))


@serializable
class Mask(Operator):
    """Sets pixels to zero. It takes a "mask" `[N, H, W, 1]` at run time, which is 1 at those.

    >>> Mask().apply(np.ones((1, 1, 2, 1)), mask=[[[[0], [1]]]]).numpy().ravel().tolist()
    [1.0, 0.0]
    """

    inputs = {"mask": ("H", "W", 1)}  # noqa: RUF012

    def apply(self, x: Tensor, mask: Tensor) -> Tensor:
        return tf.cast(x, tf.float32) * (1 - tf.cast(mask, tf.float32))

    def adjoint(self, y: Tensor, mask: Tensor) -> Tensor:
        return self.apply(y, mask)

    def example_inputs(self, x: Tensor, rng: Generator) -> dict[str, Tensor]:
        return {"mask": tf.cast(super().example_inputs(x, rng)["mask"] < 0.3, tf.float32)}


@serializable
class Mosaic(Operator):
    """A Bayer colour filter array: from RGB to a single channel that holds one colour a pixel.

    Args:
        pattern: The colours of the top left 2×2 pixels, row by row.

    >>> Mosaic("RGGB").apply(np.ones((1, 2, 2, 3)) * [1, 2, 3])[0, ..., 0].numpy().tolist()
    [[1.0, 2.0], [2.0, 3.0]]
    """

    def __init__(self, pattern: str = "RGGB") -> None:
        if sorted(pattern.upper()) != sorted("RGGB"):
            raise UsageError(f"the pattern must be R, G, G and B in some order, not {pattern!r}")
        self._cell = np.eye(3, dtype="f")[["RGB".index(c) for c in pattern.upper()]]

    def apply(self, x: Tensor) -> Tensor:
        return tf.reduce_sum(tf.cast(x, tf.float32) * self._filters(x), 3, keepdims=True)

    def adjoint(self, y: Tensor) -> Tensor:
        return tf.cast(y, tf.float32) * self._filters(y)

    def _filters(self, x: Tensor) -> Tensor:
        height, width = length(x, 1), length(x, 2)
        cells = tf.tile(self._cell.reshape(1, 2, 2, 3), [1, (height + 1) // 2, (width + 1) // 2, 1])
        return cells[:, :height, :width]
