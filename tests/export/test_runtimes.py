"""The shipped graphs in OpenCV and OpenVINO, and against Core ML's documented operators."""

import cv2
import numpy as np
import onnx
import onnxruntime
import pytest
from helpers import SHAKE, inputs_for, largest_difference, noisy, one_line, photo, small_model
from runtimes import openvino, run_onnx

from sfarl_tf import export_model
from sfarl_tf.config.shipped import shipped
from sfarl_tf.export.onnx_fixed import fixed

# One model of each design.
DESIGNS = "denoise-colour-v2 derain-colour deblur defocus-varying upscale-2 inpaint diagnose"
# Those of our operators that onnxruntime lists for Core ML's format MLProgram.
CORE_ML = """Add AveragePool Clip Concat Conv ConvTranspose DepthToSpace Div Exp GlobalAveragePool
Identity MatMul Max MaxPool Mul Reciprocal ReduceMax ReduceMean ReduceSum Relu Reshape Resize
Sigmoid Slice Softmax Sqrt Sub Tanh Transpose"""


def in_opencv(data, feed, output):
    net = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
    for name, value in feed.items():
        net.setInput(value, name)
    return net.forward(output)


@pytest.mark.parametrize("name", [*DESIGNS.split(), "derain-colour-int8"])
def test_opencv_and_openvino_agree_with_onnxruntime(name):
    session = onnxruntime.InferenceSession(shipped()[name], providers=["CPUExecutionProvider"])
    image = np.moveaxis(noisy(photo(37, 50), 6), 2, 0)[None, : session.get_inputs()[0].shape[1]]
    given = {"image": image / 255, "kernel": SHAKE[None, None], "mask": image[:, :1] > 200}
    given["prior"] = np.zeros((1, 3))
    feed = {x.name: np.ascontiguousarray(given[x.name], "f") for x in session.get_inputs()}
    expected, shapes = session.run(None, feed)[0], {key: x.shape for key, x in feed.items()}
    settled = fixed(onnx.load(shipped()[name]), shapes).SerializeToString()
    exact = {"EXECUTION_MODE_HINT": "ACCURACY"}
    # OpenVINO cannot follow the diagnoser's count of patches at a free size.
    graph = openvino.read_model(settled if name == "diagnose" else shipped()[name])
    for result in (
        in_opencv(settled, feed, session.get_outputs()[0].name),
        openvino.compile_model(graph, "CPU", exact)(feed)[0],
    ):
        if name.endswith("-int8"):  # a value that is rounded the other way spreads
            assert np.sqrt(np.mean((result - expected) ** 2)) < 0.5 / 255
        else:
            assert largest_difference(result, expected) < 0.1 / 255


@pytest.mark.parametrize("name", [name for name in shipped() if name != "denoise"])
def test_core_ml_takes_every_convolution(name):
    for node in onnx.load(shipped()[name]).graph.node:
        assert node.op_type != "Conv" or "pads" in [each.name for each in node.attribute]


def wrong_on_webgpu(proto):
    """The kernels on 6, 9, 15 and so on channels, with 4, 8, 12 and so on filters, but not 1×1."""
    graph = onnx.shape_inference.infer_shapes(proto).graph
    shapes = {v.name: [d.dim_value for d in v.type.tensor_type.shape.dim] for v in graph.value_info}
    shapes |= {constant.name: list(constant.dims) for constant in graph.initializer}
    kernels = [shapes[node.input[1]] for node in graph.node if node.op_type == "Conv"]
    kernels = [k for k in kernels if k[0] % 4 == 0 and k[2:] != [1, 1]]
    return [k for k in kernels if k[1] > 3 and k[1] % 12 in (3, 6, 9)]


@pytest.mark.parametrize("name", [name for name in shipped() if name != "denoise"])
def test_no_convolution_has_a_shape_that_webgpu_gets_wrong(name):
    assert not wrong_on_webgpu(onnx.load(shipped()[name]))


@pytest.mark.parametrize("precision", ["float32", "float16"])
def test_a_state_of_18_channels_is_padded_for_webgpu(precision, tmp_path):
    model, path = small_model("gated rain", width=18, filters=[8]), tmp_path / "m.onnx"
    export_model(model, path, precision=precision)  # it compares the file with the model
    assert not wrong_on_webgpu(onnx.load(path))


def test_a_fixed_size_for_onnx(tmp_path, sfarl):
    (model := small_model("gated rain")).save(tmp_path / "m.keras")
    path, image = tmp_path / "m.onnx", inputs_for(model, 1, 24, 40)["image"]
    assert sfarl("export", tmp_path / "m.keras", "-o", path, "--size", "40x24").status == 0
    result = in_opencv(path.read_bytes(), {"image": np.moveaxis(image, 3, 1).copy()}, "restored")
    assert largest_difference(np.moveaxis(result, 1, 3), model(image).numpy()) < 0.25 / 255
    # The one other operator is the last step of the box constraint.
    assert {node.op_type for node in onnx.load(path).graph.node} - set(CORE_ML.split()) == {"Min"}
    one_line(sfarl("derain", tmp_path, "-o", tmp_path / "out", "--model", path), "only", "40x24")


def test_in_float16_only_the_terms_are_rounded(tmp_path, sfarl):
    (model := small_model("gated rain")).save(tmp_path / "m.keras")
    path, inputs = tmp_path / "m.onnx", inputs_for(model)
    assert sfarl("export", tmp_path / "m.keras", "-o", path, "--precision", "float16").status == 0
    graph = onnx.shape_inference.infer_shapes(onnx.load(path)).graph
    types = {value.name: value.type.tensor_type.elem_type for value in graph.value_info}
    assert {types[n.output[0]] for n in graph.node if n.op_type == "Clip"} == {
        onnx.TensorProto.FLOAT16
    }
    assert types["stage_1"] == onnx.TensorProto.FLOAT
    assert largest_difference(run_onnx(path, inputs), model(inputs).numpy()) < 1 / 255
