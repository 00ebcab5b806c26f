"""A small helper for writing ONNX graphs node by node."""

from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from sfarl_tf.config import diagnosis
from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.metadata import ESTIMATE
from sfarl_tf.noise.noise_model import PRIOR, SIZE

OPSET, IR_VERSION = 18, 8
LARGE = 4096  # a converted kernel with more numbers is stored as our own weights are


def shapes(a: Architecture) -> dict[str, list[str | int]]:
    """Return the ONNX shapes of a model's inputs and outputs. A word stands for any size."""
    if a.task == "diagnose":
        kinds, local, prior = map(len, (diagnosis.KINDS, diagnosis.LOCAL, diagnosis.PRIOR))
        given: dict[str, list[Any]] = {"image": ["N", 3, "H", "W"], "prior": ["N", prior]}
        given |= {"confidence": ["N", kinds], "size": ["N", local], "noise": ["N", SIZE]}
        return given | {"map": ["N", local, "rows", "columns"]}
    of_x = {side: side if a.geometry.scale == 1 else f"restored_{side}" for side in "HW"}
    table: dict[str, list[Any]] = {"image": ["N", a.geometry.channels, "H", "W"]}
    for name, shape in a.geometry.inputs.items():
        sizes = [of_x.get(n, n) or f"{name}_{axis}" for axis, n in enumerate(shape)]
        table[name] = ["N", *(sizes[2:] + sizes[:2] if len(sizes) == 3 else sizes)]
    table |= {"kernel": ["K", 1, "h", "w"]} if a.blurred else {"sigma": ["S"]}
    table |= {"noise": ["S", SIZE], "prior": ["P", len(PRIOR)], ESTIMATE: ["N", SIZE]}
    return table | {"restored": ["N", a.channels, *of_x.values()]}


def channels_first(kernel: Any) -> Any:
    return np.asarray(kernel).transpose(3, 2, 0, 1)


class Graph:
    """`graph("Add", a, 1)` appends a node, and returns the name of its result.

    Arguments that are not names become constants: int64 from integers, and float32 from anything
    else but the narrow types of reduced precision.
    """

    def __init__(
        self,
        prefix: str,
        inputs: tuple[str, ...] = (),
        stored: Any = np.float32,
        computed: Any = np.float32,
    ) -> None:
        self.prefix, self.count = prefix, 0
        self.inputs, self.stored = inputs, stored  # the model's inputs, and its weights' type
        self.computed = computed  # the type that gated terms work in
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def name(self) -> str:
        self.count += 1
        return f"{self.prefix}{self.count}"

    def value(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        if array.dtype not in (np.float16, np.int8, np.uint8, np.int32):
            array = array.astype(np.int64 if array.dtype.kind == "i" else np.float32)
        self.constants.append(numpy_helper.from_array(array, name := self.name()))
        return name

    def __call__(self, op: str, *inputs: Any, output: str = "", **attributes: Any) -> str:
        names, output = [self.value(x) for x in inputs], output or self.name()
        self.nodes.append(helper.make_node(op, names, [output], **attributes))
        return output

    def weights(self, kernel: Any) -> str:
        """Add a Keras kernel as a constant."""
        return self.widened(channels_first(kernel))

    def widened(self, array: Any, output: str = "") -> str:
        """A constant that is stored in float16 is widened at load time."""
        return self("Cast", array.astype(self.stored), to=TensorProto.FLOAT, output=output)

    def pool(self, x: str, side: int, op: str = "AveragePool") -> str:
        return self(op, x, kernel_shape=[side] * 2, strides=[side] * 2)

    def halves(self, x: str, axis: int) -> list[str]:
        outputs = [self.name(), self.name()]
        self.nodes.append(helper.make_node("Split", [x], outputs, axis=axis, num_outputs=2))
        return outputs

    def join(self, other: onnx.GraphProto) -> None:
        """Merge in another graph, which may both read our tensors and supply some that we read."""
        for constant in other.initializer:
            array = numpy_helper.to_array(constant)
            if array.ndim == 4 and array.dtype == np.float32 and array.size > LARGE:
                self.widened(array, constant.name)
            else:
                self.constants.append(constant)
        nodes = [*self.nodes, *other.node]
        makers = {name: index for index, node in enumerate(nodes) for name in node.output}
        needs = {i: [makers[x] for x in node.input if x in makers] for i, node in enumerate(nodes)}
        self.nodes = [nodes[index] for index in TopologicalSorter(needs).static_order()]

    def finish(self, inputs: list[Any], outputs: list[Any]) -> onnx.GraphProto:
        return helper.make_graph(self.nodes, self.prefix, inputs, outputs, self.constants)

    def model(
        self, inputs: tuple[str, ...], outputs: tuple[str, ...], a: Architecture
    ) -> onnx.ModelProto:
        ins, outs = (
            [helper.make_tensor_value_info(n, TensorProto.FLOAT, shapes(a)[n]) for n in names]
            for names in (inputs, outputs)
        )
        opset = [helper.make_opsetid("", OPSET)]
        return helper.make_model(self.finish(ins, outs), opset_imports=opset, ir_version=IR_VERSION)
