"""Fixes every shape of an ONNX graph, and works out all that then is constant.

OpenCV's `dnn`, Core ML and most accelerators cannot follow shapes that a graph computes.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import onnx
import onnxruntime

from sfarl_tf.io.files import ascii_scratch

from .onnx_graph import IR_VERSION, OPSET, Graph


def fixed(proto: onnx.ModelProto, shapes: Mapping[str, Sequence[int]]) -> onnx.ModelProto:
    """`shapes` holds those of the inputs."""
    for value in proto.graph.input:
        for axis, length in zip(value.type.tensor_type.shape.dim, shapes[value.name], strict=True):
            axis.dim_value = length
    for value in proto.graph.output:
        value.type.tensor_type.ClearField("shape")
    # Each round folds only as far as the shapes are known so far.
    while len((folded := _folded(proto)).graph.node) < len(proto.graph.node):
        proto = folded
    folded.ClearField("opset_import")
    folded.opset_import.append(onnx.helper.make_opsetid("", OPSET))
    folded.ir_version = IR_VERSION
    return _plainer(onnx.shape_inference.infer_shapes(folded))


def _folded(proto: onnx.ModelProto) -> onnx.ModelProto:
    """At its basic level, onnxruntime's optimiser keeps to standard operators."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.log_severity_level = 3
    with ascii_scratch() as folder:
        options.optimized_model_filepath = str(folder / "folded.onnx")
        # OpenCV 4 gives garbage for a 1×1 convolution that has taken in its padding.
        onnxruntime.InferenceSession(
            proto.SerializeToString(),
            options,
            ["CPUExecutionProvider"],
            disabled_optimizers=["Pad_Fusion"],
        )
        return onnx.load(folder / "folded.onnx")


def _plainer(proto: onnx.ModelProto) -> onnx.ModelProto:
    """Rewrite the forms of operators that OpenCV 4 lacks."""
    graph, g = proto.graph, Graph("fixed")
    constants = {
        constant.name: onnx.numpy_helper.to_array(constant) for constant in graph.initializer
    }
    sizes = {
        value.name: [axis.dim_value for axis in value.type.tensor_type.shape.dim]
        for value in (*graph.input, *graph.value_info, *graph.output)
    }
    transposed = cache(lambda name: g.value(constants[name].swapaxes(-1, -2)))
    for node in graph.node:
        x, result, settings = node.input[0], node.output[0], {a.name: a for a in node.attribute}
        mode: Any = settings["mode"].s.decode() if "mode" in settings else "constant"
        if node.op_type in ("Squeeze", "Unsqueeze", "Flatten"):
            g("Reshape", x, sizes[result], output=result)
        elif node.op_type == "Pad" and mode != "constant":
            for axis, margins in enumerate(constants[node.input[1]].reshape(2, -1).T):
                places = np.pad(np.arange(sizes[node.input[0]][axis]), margins, mode)
                x = g("Gather", x, places, axis=axis) if margins.any() else x
            g("Identity", x, output=result)
        elif node.op_type == "MatMul" and x in constants:
            order = [*range(len(sizes[result]) - 2), *len(sizes[result]) - np.array([1, 2])]
            turned = g("Transpose", node.input[1], perm=order)
            g("Transpose", g("MatMul", turned, transposed(x)), perm=order, output=result)
        else:
            g.nodes.append(node)
    read = {name for node in g.nodes for name in node.input}
    g.constants += [constant for constant in graph.initializer if constant.name in read]
    graph.CopyFrom(g.finish(list(graph.input), list(graph.output)))
    return proto
