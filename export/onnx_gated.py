"""A model with gated terms in ONNX.

It is written directly, because onnxruntime keeps its blocked layout from the first stage to the
last, and fuses each clip and sum into a convolution, only for exactly these operators.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from onnx import TensorProto

from sfarl_tf.model import SFARL
from sfarl_tf.model.gated.space import Folded
from sfarl_tf.model.gated.term import OPEN, PooledFilters
from sfarl_tf.specs.metadata import stage_tensor

from .onnx_graph import Graph


def variants(model: SFARL) -> Iterator[Graph]:
    """With its weights stored at half size, which the runtime undoes as it loads; then in full."""
    space = model.space
    assert isinstance(space, Folded)
    for stored in (np.float16, np.float32):
        g = Graph("t")
        size = g("Shape", "image", start=2)
        centred = g("Sub", _on_grid(g, size, space.grid), 0.5)
        x = g("Conv", centred, _channels_first(space.fold), strides=[2, 2])
        if "sigma" in model.architecture.inputs:
            root = g("Sqrt", g("Reshape", "sigma", [-1, 1, 1, 1]))
            x = g("Add", x, g("Mul", root, space.hint[:, None, None]))
        for number, stage in enumerate(model.stages, 1):
            step = _negative_term(g, stage.regularizer.filters, x, stored)
            x = g("Add", step, x, output=stage_tensor(number))
        blocks = g("Conv", x, _channels_first(space.unfold), np.full(space.unfold.shape[3], 0.5))
        g("Slice", g("DepthToSpace", blocks, blocksize=2), [0, 0], size, [2, 3], output="restored")
        yield g


def _on_grid(g: Graph, size: str, grid: int) -> str:
    def padded(x: str, more: str, mode: str) -> str:
        return g("Pad", x, g("Concat", [0] * 6, more, axis=0), mode=mode)

    least = g("Max", size, grid)
    x = padded("image", g("Sub", least, size), "edge")
    return padded(x, g("Mod", g("Neg", least), grid), "reflect")


def _negative_term(g: Graph, filters: PooledFilters, x: str, stored: Any) -> str:
    def convolve(x: str, kernel: Any, *bias: Any) -> str:
        weights = g("Cast", _channels_first(kernel).astype(stored), to=TensorProto.FLOAT)
        return g("Conv", x, weights, *bias, pads=[len(kernel) // 2] * 4)

    (values, gates, back), cell = filters.convolutions(), [filters.pooling] * 2
    if filters.pooling > 1:
        x = g("AveragePool", x, kernel_shape=cell, strides=cell)
    opening = g("Clip", convolve(x, *gates), 0.0, OPEN)
    x = convolve(g("Mul", convolve(x, *values), opening), -back)
    if filters.pooling > 1:
        x = g("Resize", x, "", np.array([1, 1, *cell], float), mode="linear")
    return x


def _channels_first(kernel: Any) -> Any:
    return np.asarray(kernel).transpose(3, 2, 0, 1)
