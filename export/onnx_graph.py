"""A short way to write ONNX nodes."""

from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

OPSET, IR_VERSION = 18, 8


def shape(name: str, channels: int = 1) -> list[str | int]:
    """Of an input or output of an exported model."""
    given: dict[str, list[str | int]] = {"kernel": ["K", 1, "h", "w"], "sigma": ["S"]}
    return given.get(name, ["N", channels, "H", "W"])


class Graph:
    """`graph("Add", a, 1)` appends a node and names its result. Arguments that are not names
    become constants: int64 from Python's integers, float32 from anything else but float16.
    """

    def __init__(self, prefix: str) -> None:
        self.prefix, self.count = prefix, 0
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def name(self) -> str:
        self.count += 1
        return f"{self.prefix}{self.count}"

    def value(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        if array.dtype != np.float16:
            array = array.astype(np.int64 if array.dtype.kind == "i" else np.float32)
        self.constants.append(numpy_helper.from_array(array, name := self.name()))
        return name

    def __call__(self, op: str, *inputs: Any, output: str = "", **attributes: Any) -> str:
        names, output = [self.value(x) for x in inputs], output or self.name()
        self.nodes.append(helper.make_node(op, names, [output], **attributes))
        return output

    def join(self, other: onnx.GraphProto) -> None:
        """Take in a graph that reads some of our results, and gives us some of its own."""
        nodes = [*self.nodes, *other.node]
        makers = {name: index for index, node in enumerate(nodes) for name in node.output}
        needs = {i: [makers[x] for x in node.input if x in makers] for i, node in enumerate(nodes)}
        self.nodes = [nodes[index] for index in TopologicalSorter(needs).static_order()]
        self.constants += other.initializer

    def finish(self, inputs: list[Any], outputs: list[Any]) -> onnx.GraphProto:
        return helper.make_graph(self.nodes, self.prefix, inputs, outputs, self.constants)

    def model(self, inputs: tuple[str, ...], output: str, channels: int) -> onnx.ModelProto:
        *ins, out = (
            helper.make_tensor_value_info(name, TensorProto.FLOAT, shape(name, channels))
            for name in (*inputs, output)
        )
        opset = [helper.make_opsetid("", OPSET)]
        return helper.make_model(
            self.finish(ins, [out]), opset_imports=opset, ir_version=IR_VERSION
        )
