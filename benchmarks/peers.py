"""ONNX graphs with the layer shapes of other restorers. Random weights: only time counts."""

import timeit
from functools import partial

import numpy as np
import onnxruntime

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.export.onnx_graph import Graph

rng = np.random.default_rng(0)


def _convolve(g: Graph, x: str, before: int, after: int) -> str:
    weights = rng.normal(0, (9 * before) ** -0.5, (after, before, 3, 3))
    return g("Conv", x, weights, np.zeros(after), pads=[1] * 4)


def _model(g: Graph, output: str, channels: int) -> bytes:
    g("Identity", output, output="restored")
    like = Architecture.of("restore", channels=channels)
    return g.model(("image",), ("restored",), like).SerializeToString()


def dncnn() -> bytes:
    """17 layers of 64, with batch normalisation folded in."""
    g, x = Graph("n"), "image"
    for before in [1] + [64] * 15:
        x = g("Relu", _convolve(g, x, before, 64))
    return _model(g, g("Sub", "image", _convolve(g, x, 64, 1)), 1)


def ffdnet() -> bytes:
    """The colour model: folded to half size with a map of σ, then 12 layers of 96."""
    g = Graph("n")
    x = g("Pad", g("SpaceToDepth", "image", blocksize=2), [0, 0, 0, 0, 0, 1, 0, 0], 0.1)
    for before in [13] + [96] * 10:
        x = g("Relu", _convolve(g, x, before, 96))
    return _model(g, g("DepthToSpace", _convolve(g, x, 96, 12), blocksize=2), 3)


def prenet() -> bytes:
    """6 recurrences of a convolutional LSTM and five residual blocks, 32 wide, on RGB."""
    g, x = Graph("n"), "image"
    size = g("Concat", g("Shape", x, end=1), [32], g("Shape", x, start=2), axis=0)
    hidden = cell = g("Expand", 0.0, size)
    for _ in range(6):
        features = g("Relu", _convolve(g, g("Concat", "image", x, axis=1), 6, 32))
        both = g("Concat", features, hidden, axis=1)
        admit, keep, emit = (g("Sigmoid", _convolve(g, both, 64, 32)) for _ in range(3))
        cell = g(
            "Add", g("Mul", keep, cell), g("Mul", admit, g("Tanh", _convolve(g, both, 64, 32)))
        )
        x = hidden = g("Mul", emit, g("Tanh", cell))
        for _ in range(5):
            inner = g("Relu", _convolve(g, g("Relu", _convolve(g, x, 32, 32)), 32, 32))
            x = g("Relu", g("Add", inner, x))
        x = g("Add", _convolve(g, x, 32, 3), "image")
    return _model(g, x, 3)


def arithmetic_limit(threads: int) -> float:
    """The most operations a second that a matrix product or a wide convolution reaches."""
    options, speeds = onnxruntime.SessionOptions(), []
    options.intra_op_num_threads, options.log_severity_level = threads, 3
    product, wide, x = Graph("n"), Graph("n"), "image"
    for before in [1] + [64] * 16:
        x = _convolve(wide, x, before, 64)
    for g, output, side, work in [
        (product, product("MatMul", "image", rng.normal(size=(768, 768))), 768, 2 * 768**3),
        (wide, x, 60, 2 * 9 * 64 * (1 + 16 * 64) * 60**2),
    ]:
        session = onnxruntime.InferenceSession(_model(g, output, 1), options)
        run = partial(session.run, None, {"image": np.ones((1, 1, side, side), np.float32)})
        speeds.append(work / min(timeit.repeat(run, number=1, repeat=40)))
    return max(speeds)
