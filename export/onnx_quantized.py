"""A gated term in 8 bits, in ONNX's QDQ form, which runtimes fuse into integer operators."""

from typing import Any

import numpy as np

from sfarl_tf.model.gated.quantized import LEVELS, QuantizedFilters, weight_steps
from sfarl_tf.model.gated.term import OPEN

from .onnx_graph import Graph, channels_first


def term(g: Graph, filters: QuantizedFilters, x: str, weight: Any) -> str:
    """Add the nodes between the pooling and the upsampling."""

    def rounded(x: str, step: float = 1.0, zero: int = LEVELS + 1) -> str:
        whole = g("QuantizeLinear", x, step, np.uint8(zero))
        return g("DequantizeLinear", whole, step, np.uint8(zero))

    def stored(array: Any, steps: Any, kind: Any) -> str:
        whole = np.rint(array.T / steps).T.astype(kind)
        return g("DequantizeLinear", whole, steps, np.zeros(len(steps), kind), axis=0)

    def convolve(x: str, kernel: Any, *bias: Any, step: float = 1.0) -> str:
        steps, pads = weight_steps(kernel).numpy(), [len(kernel) // 2] * 4
        biases = (stored(np.asarray(b), step * steps, np.int32) for b in bias)
        return g("Conv", x, stored(channels_first(kernel), steps, np.int8), *biases, pads=pads)

    values, gates, back = filters.convolutions()
    read, _, written = (steps.numpy()[:, None, None] for steps in filters.steps())
    x = rounded(g("Mul", x, 1 / read))
    opening = rounded(convolve(x, *gates), OPEN / 255, zero=0)  # this also clips it
    x = rounded(g("Mul", rounded(convolve(x, *values)), opening), OPEN)
    return g("Mul", rounded(convolve(x, back, step=OPEN)), np.asarray(weight) * written)
