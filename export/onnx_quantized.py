"""A gated term in 8 bits, in ONNX's QDQ form, which runtimes fuse into integer operators."""

from typing import Any

import numpy as np
import onnx

from sfarl_tf.model.gated.quantized import LEVELS, QuantizedFilters, weight_steps
from sfarl_tf.model.gated.term import OPEN

from .onnx_graph import Graph, channels_first

ZERO = LEVELS + 1  # the zero point of an unsigned byte


def term(g: Graph, filters: QuantizedFilters, x: str, weight: Any, used: int | None) -> str:
    """Add the nodes between the pooling and the upsampling. Channels from `used` on are all zero.

    onnxruntime's integer operators have their channels last, and its float ones have them in
    blocks. It converts between those in one cheap pass, but only if the graph has a transpose at
    that place. A reshape that changes nothing keeps its optimiser from cancelling the transpose.
    """

    def quantized(x: str, step: float = 1.0, zero: int = ZERO) -> str:
        return g("QuantizeLinear", x, step, np.uint8(zero))

    def stored(array: Any, steps: Any, kind: Any) -> str:
        whole = np.rint(array.T / steps).T.astype(kind)
        return g("DequantizeLinear", whole, steps, np.zeros(len(steps), kind), axis=0)

    def convolve(x: str, kernel: Any, bias: Any, step: float = 1.0, zero: int = ZERO) -> str:
        steps, x = weight_steps(kernel).numpy(), g("DequantizeLinear", x, 1.0, np.uint8(ZERO))
        weights = stored(channels_first(kernel)[:, :used], steps, np.int8)
        x = g("Conv", x, weights, stored(np.asarray(bias), steps, np.int32), pads=[1] * 4)
        return g("DequantizeLinear", quantized(x, step, zero), step, np.uint8(zero))

    values, gates, back = filters.convolutions()
    steps = filters.steps()[0].numpy()[:used]
    if used:  # a convolution picks them out without leaving the blocked layout
        x = g("Conv", x, np.eye(len(steps), back.shape[3])[..., None, None], pads=[0] * 4)
    x = g("QuantizeLinear", x, steps, np.full(len(steps), ZERO, np.uint8), axis=1)
    opening = convolve(x, *gates, OPEN / 255, zero=0)  # the rounding also clips it
    x = quantized(g("Mul", convolve(x, *values), opening), OPEN)
    # The projection's weights and bias take in the step size and the zero point.
    back = OPEN * channels_first(weight * back)
    x = g("Reshape", g("Transpose", x, perm=[0, 2, 3, 1]), [0, 0, 0, 0])
    x = g("Transpose", g("Cast", x, to=onnx.TensorProto.FLOAT), perm=[0, 3, 1, 2])
    return g("Conv", x, back, -ZERO * back.sum((1, 2, 3)), pads=[0] * 4)
