"""The parts of an ONNX graph that tf2onnx converts, for the written parts to be joined to."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import onnx
import tensorflow as tf
import tf2onnx

from .onnx_graph import OPSET


def traced(
    function: Callable[..., list[tf.Tensor]],
    inputs: Mapping[str, Sequence[str | int]],
    outputs: Sequence[str],
    **options: Any,
) -> onnx.GraphProto:
    """Convert a function with tf2onnx. In the shapes of `inputs`, a word stands for any size."""
    specs = [
        tf.TensorSpec([n if isinstance(n, int) else None for n in shape], name=name)
        for name, shape in inputs.items()
    ]
    logging.getLogger("tf2onnx").setLevel(logging.ERROR)  # it warns of every dynamic shape
    function = tf.function(function, autograph=False)
    graph = tf2onnx.convert.from_function(function, specs, OPSET, **options)[0].graph
    kept = dict(zip((value.name for value in graph.output), outputs, strict=True))
    _shorten_names(graph, kept | {name: name for name in (*inputs, "")})
    return graph


def channels_last(x: tf.Tensor) -> tf.Tensor:
    """Reshape a one-channel input from [N, 1, H, W] to [N, H, W, 1], which needs no transpose."""
    return x if x.shape.rank == 1 else tf.expand_dims(tf.squeeze(x, 1), 3)


def _shorten_names(graph: onnx.GraphProto, names: dict[str, str]) -> None:
    """Rename the inner tensors, since TensorFlow's long names would fill a third of the file."""

    def short(name: str) -> str:
        return names.setdefault(name, f"v{len(names)}")

    for node in graph.node:
        node.name = ""
        node.input[:], node.output[:] = map(short, list(node.input)), map(short, list(node.output))
    for constant in graph.initializer:
        constant.name = short(constant.name)
