"""Rewrites that keep a graph's result, and that some of onnxruntime's providers need."""

import numpy as np
import onnx

from .onnx_graph import Graph


def add_explicit_pads(graph: onnx.GraphProto) -> None:
    """onnxruntime's Core ML provider takes a convolution only if it has `pads`."""
    for node in graph.node:
        given = {a.name: onnx.helper.get_attribute_value(a) for a in node.attribute}
        if node.op_type != "Conv" or "pads" in given:
            continue
        pads = [0] * 4
        if given.pop("auto_pad", b"") == b"SAME_UPPER":
            if max(given.get("strides", [1])) > 1:
                continue  # they depend on the picture's size
            spans = np.subtract(given["kernel_shape"], 1) * given.get("dilations", 1)
            pads = [*(spans // 2).tolist(), *(spans - spans // 2).tolist()]
        node.ClearField("attribute")
        node.attribute.extend(
            map(onnx.helper.make_attribute, ["pads", *given], [pads, *given.values()])
        )


def pad_channels(g: Graph) -> None:
    """Give a channel of zero weights to each convolution that the WebGPU provider gets wrong.

    See https://github.com/microsoft/onnxruntime/issues/29651.
    """
    shapes = {constant.name: constant.dims for constant in g.constants}
    nodes, g.nodes, padded = g.nodes, [], dict[str, str]()
    for node in nodes:
        if node.op_type == "Cast" and node.input[0] in shapes:
            shapes[node.output[0]] = shapes[node.input[0]]
        grouped = any(a.name == "group" and a.i > 1 for a in node.attribute)
        shape = node.op_type == "Conv" and not grouped and shapes.get(node.input[1])
        if shape and _wrong_on_webgpu(*shape):
            x, kernel = node.input[:2]
            if x not in padded:
                padded[x] = g("Concat", x, g("Slice", x, [0], [1], [1]), axis=1)
            node.input[:2] = padded[x], g("Pad", kernel, [0, 0, 0, 0, 0, 1, 0, 0])
        g.nodes.append(node)


def _wrong_on_webgpu(filters: int, channels: int, *size: int) -> bool:
    """The shapes that fail in onnxruntime-web 1.31, such as 32 filters of 3×3 on 6 channels."""
    in_threes = channels % 3 == 0 and channels % 4 != 0
    return in_threes and channels > 3 and filters % 4 == 0 and max(size) > 1
