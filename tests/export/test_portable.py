"""Adjoints that come by differentiation, in the real runtimes and at a free size."""

import numpy as np
import onnx
import onnxruntime
import pytest
import tensorflow as tf
from ai_edge_litert.interpreter import Interpreter
from helpers import largest_difference

from sfarl_tf import SFARL, Operator, SfarlError, export_model
from sfarl_tf.export.onnx_graph import IR_VERSION, OPSET
from sfarl_tf.export.onnx_traced import traced
from sfarl_tf.export.portable import portable

RNG = np.random.default_rng(0)
KERNEL = RNG.normal(size=(3, 4, 2, 2)).astype("f")
MARGINS = [[0, 0], [2, 1], [0, 3], [0, 0]]
OPERATIONS = [
    lambda x: tf.roll(x, [-2, 1], [1, 2]) / 2,
    lambda x: x[:, ::2, 1:-1] * [1.0, 3.0],
    lambda x: tf.pad(x, MARGINS, "REFLECT"),
    lambda x: tf.pad(x, MARGINS, "SYMMETRIC"),
    lambda x: tf.nn.avg_pool2d(x, 3, 2, "SAME"),
    lambda x: tf.nn.avg_pool2d(x, 2, 2, "VALID"),
    lambda x: tf.nn.conv2d(x, KERNEL, 2, "SAME"),
    lambda x: tf.nn.depthwise_conv2d(x, KERNEL, [1] * 4, "VALID"),
    lambda x: tf.reduce_mean(x, 3, keepdims=True) - x[..., :1],
]


def normal_operators(x):
    """Aᵀ A x for each operation."""
    results = []
    for operation in OPERATIONS:
        operator = type("Any", (Operator,), {"apply": staticmethod(operation)})()
        results.append(operator.transposed(operation(x), tf.zeros_like(x)))
    return [tf.stack(results)]


def in_onnx():
    graph = traced(normal_operators, {"x": ["N", "H", "W", 2]}, ["y"], rewrite=True)
    opsets = [onnx.helper.make_opsetid("", OPSET)]
    model = onnx.helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    return lambda x: session.run(None, {"x": x})[0]


def in_tflite():
    specs, module = [tf.TensorSpec([None, None, None, 2], name="x")], tf.Module()
    function = tf.function(portable(normal_operators, specs), specs).get_concrete_function()
    flat = tf.lite.TFLiteConverter.from_concrete_functions([function], module).convert()
    run = Interpreter(model_content=flat).get_signature_runner()
    return lambda x: next(iter(run(x=x).values()))


@pytest.mark.parametrize("convert", [in_onnx, in_tflite])
def test_they_agree_with_tensorflow(convert):
    run = convert()
    for shape in [(1, 9, 12, 2), (2, 8, 7, 2)]:
        x = RNG.normal(size=shape).astype("f")
        assert largest_difference(run(x), normal_operators(tf.constant(x))[0].numpy()) < 1e-3


def test_an_operation_that_onnx_lacks_is_named(tmp_path):
    class Resize(Operator):
        def apply(self, x):
            return tf.image.resize(x, tf.shape(x)[1:3] // 2)

    model = SFARL(operator=Resize(), stages=1, filters=4)
    with pytest.raises(SfarlError, match=r"m\.onnx: ONNX lacks ResizeBilinearGrad"):
        export_model(model, tmp_path / "m.onnx")
    assert not list(tmp_path.iterdir())
