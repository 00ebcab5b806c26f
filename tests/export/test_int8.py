import numpy as np
import onnx
import onnxruntime
import pytest
from ai_edge_litert.interpreter import Interpreter
from helpers import inputs_for, one_line, small_model
from runtimes import RUNNERS
from skimage.data import chelsea

from sfarl_tf import export_model, load_model
from sfarl_tf.config.shipped import shipped
from sfarl_tf.degradations import Degradation, Rain
from sfarl_tf.model.gated.quantized import calibrate
from sfarl_tf.model.transfer import initialise_from
from sfarl_tf.serving.runtime.session import Model, Session

SCENE = chelsea()[100:196, 150:278] / np.float32(255)


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def optimised(path, folder):
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath = str(folder / "fused.onnx")
    onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])
    return onnx.load(folder / "fused.onnx").graph.node


def test_the_state_keeps_its_layout_from_the_first_stage_to_the_last(tmp_path):
    nodes = optimised(shipped()["derain-colour-int8"], tmp_path)
    kinds = [node.op_type for node in nodes]
    assert kinds.count("QLinearConv") == kinds.count("MatMulIntegerToFloat") == 18  # the terms
    # The picture is transposed three times. So is a smoothed step, unless the CPU has blocks.
    assert kinds.count("Transpose") <= 3 + 2 * kinds.count("Conv")
    makers = {name: node.op_type for node in nodes for name in node.output}
    assert all(makers[n.input[0]] != "Transpose" for n in nodes if n.op_type == "QLinearConv")


@pytest.mark.parametrize("stages", [2, 3, 5, 7, 8])
def test_a_row_of_pooled_stages_gives_what_keras_does_wherever_it_is_cut(stages):
    wet = Degradation(rain=Rain(("dense",))).apply(SCENE, np.random.default_rng(0)).degraded
    model = load_model("derain-colour-int8")
    expected = [x.numpy()[0] for x in model.stage_outputs(wet[None])[stages - 2 : stages + 1]]
    result = Session(Model("derain-colour-int8"), stages=stages).restore(wet)
    before, own, after = (rms(result - x) for x in expected)
    assert own < 0.5 * min(before, after)


@pytest.fixture(scope="module")
def pair():
    exact, rounded = small_model("gated rain"), small_model("gated rain", quantized=True)
    initialise_from(exact, rounded)
    calibrate(rounded, inputs_for(exact, 4, 48, 48))
    return exact, rounded


def test_rounding_is_a_small_part_of_what_the_terms_do(pair):
    inputs = inputs_for(pair[0])
    exact, rounded = (model(inputs).numpy() for model in pair)
    assert 0 < rms(rounded - exact) < 0.1 * rms(exact - inputs["image"])


@pytest.mark.parametrize("name", ["m.onnx", "m.tflite"])
def test_the_runtime_convolves_integers_and_rounds_as_training_did(name, pair, tmp_path):
    export_model(pair[1], path := tmp_path / name)
    inputs = inputs_for(pair[0], 1, 40, 50)
    exact, rounded = (model(inputs).numpy() for model in pair)
    assert rms(RUNNERS[name](path, inputs) - rounded) < 0.5 * rms(exact - rounded)
    if name == "m.onnx":
        integer = [node.op_type for node in optimised(path, tmp_path)].count("QLinearConv")
    else:
        lite = Interpreter(str(path))
        types = {tensor["index"]: tensor["dtype"] for tensor in lite.get_tensor_details()}
        convolutions = [op for op in lite._get_ops_details() if op["op_name"] == "CONV_2D"]
        integer = sum(types[op["inputs"][0]] == np.int8 for op in convolutions)
    assert integer == {"m.onnx": 3, "m.tflite": 6}[name]  # TFLite has values and gates apart


def test_a_model_that_was_trained_in_floats_gets_a_warning(tmp_path, sfarl):
    small_model("gated", stages=1).save(model := tmp_path / "m.keras")
    result = sfarl("export", model, "-o", tmp_path / "m.onnx", "--precision", "int8")
    assert result.status == 0 and "quantized = true" in result.err
    refused = sfarl("export", "denoise", "-o", tmp_path / "rbf.onnx", "--precision", "int8")
    one_line(refused, "gated", status=2)
