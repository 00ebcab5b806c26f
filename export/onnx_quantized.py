"""Gated terms in 8 bits, in ONNX's QDQ form, which runtimes fuse into integer operators.

The functions match those of `onnx_float`, but the state is [N, h, w, width]. onnxruntime's integer
operators have their channels last, and to convert between layouts would take as long as they do.
Convolutions and resizes stand between two transposes, which its optimiser cancels.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sfarl_tf.model.gated.quantized import LEVELS, QuantizedFilters, weight_steps
from sfarl_tf.model.gated.term import OPEN

from . import onnx_float
from .onnx_float import Planes
from .onnx_graph import Graph, channels_first

ZERO = LEVELS + 1  # the zero point of an unsigned byte


def from_planes(g: Graph, x: str) -> str:
    return g("Transpose", x, perm=[0, 2, 3, 1])


def to_planes(g: Graph, x: str) -> str:
    return g("Transpose", x, perm=[0, 3, 1, 2])


def embedded(g: Graph, parts: Sequence[Planes]) -> str:
    """Add the state that `parts` sum to."""
    cells = [g("SpaceToDepth", x, blocksize=len(k)) if len(k) > 1 else x for x, k in parts]
    matrix = np.concatenate([np.reshape(k, (-1, k.shape[3])) for _, k in parts])
    joined = g("Concat", *cells, axis=1) if cells[1:] else cells[0]
    return g("MatMul", from_planes(g, joined), matrix)


def picture(g: Graph, x: str, inverse_haar: Any, output: str = "") -> str:
    """Add the inverse Haar transform. Two transposes are faster than one `DepthToSpace`."""
    width, channels = inverse_haar.shape[2], inverse_haar.shape[3] // 4
    by_channel = inverse_haar.reshape(width, 4, channels).swapaxes(1, 2).reshape(width, -1)
    x = g("Reshape", g("MatMul", x, by_channel), [0, 0, 0, 2 * channels, 2])
    x = g("Reshape", g("Transpose", x, perm=[0, 1, 3, 2, 4]), [0, 0, channels, -1])
    x = g("Transpose", x, perm=[0, 2, 1, 3])  # each row is two of the picture's
    size = g("Div", g("Mul", g("Shape", x), [1, 1, 2, 1]), [1, 1, 1, 2])
    return g("Reshape", x, size, output=output)


def pooled(g: Graph, x: str, side: int) -> str:
    """`AveragePool` has no such layout, but a linear resize to half the size is the same."""
    return pooled(g, _resized(g, x, 0.5), side // 2) if side > 1 else x


def upsampled(g: Graph, x: str, side: int) -> str:
    return _resized(g, x, side) if side > 1 else x


def _resized(g: Graph, x: str, factor: float) -> str:
    return from_planes(g, onnx_float.resized(g, to_planes(g, x), factor))


def smoothed(g: Graph, x: str, width: int) -> str:
    """Add what upsampling and then pooling would give."""
    kernel = np.tile(np.outer([1, 6, 1], [1, 6, 1]) / 64, (width, 1, 1, 1))
    x = to_planes(g, g("Pad", x, [0, 1, 1, 0] * 2, mode="edge"))
    # A reshape that changes nothing keeps the optimiser from spreading this layout to other nodes.
    return g("Reshape", from_planes(g, g("Conv", x, kernel, group=width)), [0, 0, 0, 0])


def term(
    g: Graph, filters: QuantizedFilters, x: str, weight: Any, parts: Sequence[Planes] = ()
) -> str:
    """Add the nodes between the pooling and the upsampling. If given, `parts` sum to `x`."""

    def rounded(x: str, step: float = 1.0) -> str:
        return real(g("QuantizeLinear", x, step, np.uint8(ZERO)), step)

    def real(x: str, step: float = 1.0, zero: int = ZERO) -> str:
        return g("DequantizeLinear", x, step, np.uint8(zero))

    def stored(array: Any, steps: Any, kind: Any) -> str:
        whole, zeros = np.rint(array / steps).astype(kind), np.zeros(len(steps), kind)
        if whole.ndim == 4:
            return g("DequantizeLinear", channels_first(whole), steps, zeros, axis=0)
        return g("DequantizeLinear", whole, steps, zeros, axis=whole.ndim - 1)

    # A state that is one picture's Haar transform has nothing in its memory channels yet.
    used = parts[0][1][..., 0].size if len(parts) == 1 else None
    steps = filters.steps()[0].numpy()
    if parts:
        x = embedded(g, [(planes, (block / steps)[..., :used]) for planes, block in parts])
    else:
        # A whole row of factors is faster, because onnxruntime broadcasts one cell at a time.
        x = g("Mul", x, g("Expand", 1 / steps, g("Shape", x, start=2)))

    # One convolution gives the values and the gates, each scaled to a byte. Rounding clips them.
    (values, bias), (gates, half), back = filters.convolutions()
    kernel = np.concatenate([values, 255 / OPEN * gates], 3)
    bias, steps = np.concatenate([bias + ZERO, 255 / OPEN * half]), weight_steps(kernel).numpy()
    weights = stored(kernel[:, :, :used], steps, np.int8), stored(bias, steps, np.int32)
    x = g("Conv", to_planes(g, rounded(x)), *weights, pads=[1] * 4)
    values, gates = g.halves(from_planes(g, g("QuantizeLinear", x, 1.0, np.uint8(0))), axis=3)

    x, back = rounded(g("Mul", real(values), real(gates, OPEN / 255, 0)), OPEN), weight * back
    return g("MatMul", x, stored(np.asarray(back)[0, 0], weight_steps(back).numpy(), np.int8))
