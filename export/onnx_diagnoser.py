"""The diagnoser in ONNX. It is all stock operators, so tf2onnx converts the whole of it."""

from collections.abc import Iterator

import tensorflow as tf

from sfarl_tf.config.diagnosis import OUTPUTS
from sfarl_tf.model.diagnoser import Diagnoser

from .onnx_graph import Graph, shapes
from .onnx_traced import traced


def variants(model: Diagnoser) -> Iterator[Graph]:
    def diagnose(image: tf.Tensor, prior: tf.Tensor) -> list[tf.Tensor]:
        found = model({"image": tf.transpose(image, [0, 2, 3, 1]), "prior": prior})
        found["map"] = tf.transpose(found["map"], [0, 3, 1, 2])
        return [found[name] for name in OUTPUTS]

    inputs = {name: shapes(model.architecture)[name] for name in model.architecture.inputs}
    (graph := Graph("diagnoser")).join(traced(diagnose, inputs, OUTPUTS))
    yield graph
