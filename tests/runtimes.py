"""Each exported format, run as a stranger would run it."""

import sys
from importlib import import_module

import numpy as np
import onnxruntime
import tensorflow as tf
from ai_edge_litert.interpreter import Interpreter

sys.modules["openvino_telemetry"] = None  # or the import would report to its makers
openvino = import_module("openvino").Core()


def run_onnx(path, inputs):
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    assert session.get_inputs()[0].shape == ["N", inputs["image"].shape[3], "H", "W"]
    feed = {name: np.moveaxis(x, 3, 1) if x.ndim == 4 else x for name, x in inputs.items()}
    [result] = session.run(None, feed)
    return np.moveaxis(result, 1, 3)


def run_tflite(path, inputs):
    interpreter = Interpreter(str(path))
    details = list(zip(interpreter.get_input_details(), inputs.values(), strict=True))
    for detail, value in details:
        interpreter.resize_tensor_input(detail["index"], value.shape, strict=True)
    interpreter.allocate_tensors()
    for detail, value in details:
        interpreter.set_tensor(detail["index"], value)
    interpreter.invoke()
    return interpreter.get_tensor(interpreter.get_output_details()[0]["index"])


def run_saved_model(path, inputs):
    loaded = tf.saved_model.load(str(path))
    return loaded.signatures["serving_default"](**inputs)["restored"].numpy()


RUNNERS = {"m.onnx": run_onnx, "m.tflite": run_tflite, "m": run_saved_model}
