"""Edits to an ONNX graph as it is opened. This loads on demand, since `onnx` is slow to import."""

from collections.abc import Iterator
from typing import Any

import onnx

from sfarl_tf.config.metadata import stage_tensor, step_tensor
from sfarl_tf.errors import SfarlError, UsageError, cause


def cut(data: bytes, stages: int, of: int) -> bytes:
    """Return the model with only its first `stages` stages, of the `of` that it has."""
    if not 1 <= stages <= of:
        raise UsageError(f"has {of} stages, so it cannot stop after {stages}")
    proto = _parsed(data)
    # A row of pooled stages in 8 bits writes the state only once, after its last stage.
    made = {name for node in proto.graph.node for name in node.output}
    last = next((t for t in range(stages, of) if stage_tensor(t) in made), of)
    zeros = {step_tensor(t + 1) for t in range(stages, last)}
    for node in proto.graph.node:
        _rewire(node, stage_tensor(of), stage_tensor(last))
        if zeros.intersection(node.input):
            others = [name for name in node.input if name not in zeros]
            if node.op_type == "Add" and others:
                node.op_type, node.input[:] = "Identity", others
            else:  # only linear operators lie between a step and the sum that it goes into
                zeros.update(node.output)
    return _with_nodes(proto, list(proto.graph.node))


def without_strips(data: bytes) -> bytes:
    """Remove the RBF terms' loops over strips, which suit a CPU's cache but starve a GPU."""
    proto, nodes, result = _parsed(data), list[onnx.NodeProto](), None
    for node in proto.graph.node:
        if node.op_type == "Loop":
            body = node.attribute[0].g
            kinds = [inner.op_type for inner in body.node]
            strip, last = kinds.index("Slice"), kinds.index("ConvTranspose")
            for inner in (term := body.node[strip + 1 : last + 1]):
                _rewire(inner, body.node[strip].output[0], body.node[strip].input[0])
            proto.graph.initializer.extend(body.initializer)
            nodes, result = nodes + term, term[-1].output[0]
        elif result and node.op_type == "Slice":  # where the strips were joined
            nodes.append(onnx.helper.make_node("Identity", [result], node.output))
            result = None
        else:
            nodes.append(node)
    return _with_nodes(proto, nodes)


def _parsed(data: bytes) -> onnx.ModelProto:
    try:
        return onnx.load_from_string(data)
    except Exception as error:
        raise SfarlError(f"is damaged: {cause(error)}") from error


def _rewire(node: onnx.NodeProto, old: str, new: str) -> None:
    node.input[:] = [new if name == old else name for name in node.input]


def _with_nodes(proto: onnx.ModelProto, nodes: list[onnx.NodeProto]) -> bytes:
    """Serialise the model with those of `nodes` that its outputs depend on."""
    needed, kept = {output.name for output in proto.graph.output}, []
    for node in reversed(nodes):
        if needed.intersection(node.output):
            needed.update(_reads(node))
            kept.append(node)
    proto.graph.ClearField("node")
    proto.graph.node.extend(reversed(kept))
    constants = [constant for constant in proto.graph.initializer if constant.name in needed]
    proto.graph.ClearField("initializer")
    proto.graph.initializer.extend(constants)
    return proto.SerializeToString()


def _reads(node: Any) -> Iterator[str]:
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _reads(inner)
