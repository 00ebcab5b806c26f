"""The parts of an ONNX graph that tf2onnx converts, for the written parts to be joined to."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import onnx
import tensorflow as tf
import tf2onnx

from .onnx_graph import OPSET
from .portable import lacks, portable


def traced(
    function: Callable[..., list[tf.Tensor]],
    inputs: Mapping[str, Sequence[str | int]],
    outputs: Sequence[str],
    rewrite: bool = False,
    **options: Any,
) -> onnx.GraphProto:
    """Convert a function with tf2onnx. In the shapes of `inputs`, a word stands for any size.

    With `rewrite`, the function may hold a user's own operations.
    """
    specs = [
        tf.TensorSpec([n if isinstance(n, int) else None for n in shape], name=name)
        for name, shape in inputs.items()
    ]
    # With this variable set, tf2onnx does not copy the whole graph before each of its passes.
    os.environ.setdefault("TF2ONNX_CATCH_ERRORS", "FALSE")
    logging.getLogger("tf2onnx").setLevel(logging.CRITICAL)  # it warns of every dynamic shape
    function = tf.function(portable(function, specs) if rewrite else function, autograph=False)
    graph = tf2onnx.convert.from_function(function, specs, OPSET, **options)[0].graph
    if rewrite and (lacking := {n.op_type for n in graph.node if not onnx.defs.has(n.op_type)}):
        raise lacks("ONNX", lacking)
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
        for branch in (attribute.g for attribute in node.attribute if attribute.HasField("g")):
            _shorten_names(branch, names)
    for values in (graph.initializer, graph.input, graph.output):
        for value in values:
            value.name = short(value.name)
