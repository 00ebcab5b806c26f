"""Gated terms in floats, in ONNX. The state is [N, width, h, w].

Only with exactly these operators does onnxruntime keep its blocked layout from the first stage to
the last, and fuse each clip and sum into a convolution.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx

from sfarl_tf.io.pixels import Array
from sfarl_tf.model.gated.term import OPEN, PooledFilters

from .onnx_graph import Graph, channels_first

# A tensor of planes, and the kernel that maps each block of them to one cell of the state.
Planes = tuple[str, Array]


def from_planes(g: Graph, x: str) -> str:
    """In floats, the state is laid out as planes already."""
    return x


to_planes = from_planes


def embedded(g: Graph, parts: Sequence[Planes], kernel: Any = None, *bias: Any) -> str:
    """Add the state that `parts` sum to. With a 3×3 `kernel`, add only its response to that state.

    The planes have fewer values than the state, so convolving them instead is less work.
    """
    total = ""
    for planes, block in parts:
        side, weights = len(block), np.asarray(block)
        if kernel is not None:
            weights = np.einsum("abpw,ijwf->iajbpf", weights, kernel)
            weights = weights.reshape(3 * side, 3 * side, *weights.shape[-2:])
        inputs = planes, channels_first(weights), *(() if total else bias)
        part = g("Conv", *inputs, strides=[side] * 2, pads=[0 if kernel is None else side] * 4)
        total = g("Add", part, total) if total else part
    return total


def picture(g: Graph, x: str, inverse_haar: Any, output: str = "") -> str:
    """Add the inverse Haar transform. `DepthToSpace` would take several times as long."""
    used = inverse_haar.shape[3]
    blocks = g("Conv", x, channels_first(inverse_haar))
    places = np.eye(used).reshape(used, 2, 2, -1).transpose(0, 3, 1, 2)
    return g("ConvTranspose", blocks, places, strides=[2, 2], pads=[0] * 4, output=output)


def pooled(g: Graph, x: str, side: int) -> str:
    return g.pool(x, side) if side > 1 else x


def upsampled(g: Graph, x: str, side: int) -> str:
    return resized(g, x, side) if side > 1 else x


def resized(g: Graph, x: str, factor: float) -> str:
    return g("Resize", x, "", np.array([1.0, 1, factor, factor]), mode="linear")


def term(
    g: Graph, filters: PooledFilters, x: str, weight: Any, parts: Sequence[Planes] = ()
) -> str:
    """Add the nodes between the pooling and the upsampling. If given, `parts` sum to `x`.

    In float16, only the term's own work is rounded. The state holds the picture, and is not.
    """
    values, gates, back = filters.convolutions()
    if half := g.computed is np.float16:
        x = g("Cast", x, to=onnx.TensorProto.FLOAT16)
    narrow = 0 < sum(block[..., 0].size for _, block in parts) < back.shape[3]

    def convolve(x: str, kernel: Any, *bias: Any) -> str:
        if bias and narrow and not half:
            return embedded(g, parts, kernel, *bias)
        kernel, pads = channels_first(kernel), [len(kernel) // 2] * 4
        stored = kernel.astype(g.computed) if half else g.widened(kernel)
        return g("Conv", x, stored, *(np.asarray(b, g.computed) for b in bias), pads=pads)

    opening = g("Clip", convolve(x, *gates), g.computed(0), g.computed(OPEN))
    x = convolve(g("Mul", convolve(x, *values), opening), weight * back)
    return g("Cast", x, to=onnx.TensorProto.FLOAT) if half else x
