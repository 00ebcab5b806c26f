import itertools

import numpy as np
import onnx
import onnxruntime
import pytest
from ai_edge_litert.interpreter import Interpreter
from helpers import (
    FIXTURES,
    RESTORERS,
    inputs_for,
    largest_difference,
    noisy,
    one_line,
    photo,
    small_model,
)
from runtimes import RUNNERS, run_onnx

from sfarl_tf import SFARL, Restorer, SfarlError, export_model, load_model
from sfarl_tf.config.shipped import shipped
from sfarl_tf.export import freeze


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *itertools.product(["noise", "gated", "estimating"], RUNNERS),
        *itertools.product(["rain", "blur", "gated rain", "gated blur"], ["m.onnx", "m.tflite"]),
        ("zero-padded blur", "m.tflite"),
    ],
)
def test_each_format_matches_keras_at_new_sizes(kind, name, tmp_path, sfarl):
    model = small_model(kind, stages=1 if kind == "blur" else 2)
    export_model(model, tmp_path / name)
    for shape in [(3, 21, 30), (1, 1, 1), (1, 200, 131)]:
        inputs = inputs_for(model, *shape)
        assert (
            largest_difference(RUNNERS[name](tmp_path / name, inputs), model(inputs).numpy())
            < 0.25 / 255
        )
    assert model.architecture.task in sfarl("inspect", tmp_path / name).out
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_model_is_cut_at_export_and_when_served(tmp_path, sfarl):
    model, plane = small_model(stages=3), photo()[..., 0] / np.float32(255)
    model.save(tmp_path / "m.keras")
    first, _, last = (x.numpy()[0, ..., 0] for x in model.stage_outputs(plane[None, ..., None]))
    sfarl("export", tmp_path / "m.keras", "-o", tmp_path / "cut.onnx", "--stages", 1, "--no-strips")
    export_model(model, tmp_path / "m.onnx")
    assert largest_difference(first, last) > 2 / 255
    assert largest_difference(Restorer(tmp_path / "cut.onnx")(plane), first.clip(0, 1)) < 0.25 / 255
    assert (
        largest_difference(Restorer(tmp_path / "m.onnx", stages=1)(plane), first.clip(0, 1))
        < 0.25 / 255
    )


@pytest.mark.parametrize(("kind", "more"), [("rain", []), ("blur", ["--kernel-size", 5])])
def test_tflite_at_a_fixed_size_in_float16(kind, more, tmp_path, sfarl):
    small_model(kind, stages=1).save(tmp_path / "m.keras")
    path = tmp_path / "m.tflite"
    assert (
        sfarl(
            "export", tmp_path / "m.keras", "-o", path, "--size", "40x24", "--float16", *more
        ).status
        == 0
    )
    interpreter = Interpreter(str(path))
    assert list(interpreter.get_input_details()[0]["shape_signature"]) == [1, 24, 40, 1]
    tensors = interpreter.get_tensor_details()
    assert all(-1 not in tensor["shape_signature"] for tensor in tensors)
    assert any(tensor["dtype"] == np.float16 for tensor in tensors)


def test_the_papers_model_is_under_a_megabyte(tmp_path):
    export_model(SFARL.from_preset("paper-derain"), tmp_path / "m.onnx")
    assert (tmp_path / "m.onnx").stat().st_size < 1e6


def operators(graph):
    for node in graph.node:
        yield node.domain, node.op_type
        for attribute in node.attribute:
            yield from operators(attribute.g)


@pytest.mark.parametrize("name", RESTORERS)
def test_shipped_files_match_their_keras_twins_and_have_cuda_kernels(name):
    path, model = shipped()[name], load_model(name)
    assert path.stat().st_size < 1e6
    onnx.checker.check_model(onnx.load(path), full_check=True)
    inputs = inputs_for(model, 1, 90, 70)
    errors = 255 * abs(run_onnx(path, inputs) - model(inputs).numpy())
    if name.endswith("-int8"):  # it is for a CPU, and a value that is rounded the other way spreads
        assert np.sqrt(np.mean(errors**2)) < 1
        return
    assert errors.max() < 0.25
    cuda = set((FIXTURES / "cuda-operators.txt").read_text().partition("\n\n")[2].split())
    assert {
        op for domain, op in operators(onnx.load(path).graph) if domain or op not in cuda
    } == set()


def test_a_failed_check_leaves_the_old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(freeze, "TOLERANCE", 0.0)
    (tmp_path / "m.onnx").write_bytes(b"old")
    with pytest.raises(SfarlError, match="differs from Keras"):
        export_model(small_model(stages=1), tmp_path / "m.onnx")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_folder_of_other_files_is_not_replaced(tmp_path, sfarl):
    (tmp_path / "thesis.txt").write_text("mine")
    one_line(
        sfarl("export", "derain", "-o", tmp_path), tmp_path, "more than a SavedModel", status=2
    )
    assert (tmp_path / "thesis.txt").exists()


def test_an_exported_denoiser_gives_what_the_command_gives():
    values = noisy(photo(96, 112), 15) / np.float32(255)
    exported = run_onnx(shipped()["denoise-colour-v2"], {"image": values[None]})[0].clip(0, 1)
    assert largest_difference(exported, Restorer.for_task("denoise")(values)) < 0.1 / 255


def test_an_app_estimates_once_and_gives_that_to_its_tiles(tmp_path):
    export_model("denoise-colour-v2", tmp_path / "m.onnx", noise_input=True)
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx", providers=["CPUExecutionProvider"])
    image = np.moveaxis(noisy(photo(64, 256), 15), 2, 0)[None] / np.float32(255)
    given = {"noise": np.zeros((1, 14), "f"), "prior": np.zeros((1, 2), "f")}
    whole, estimate = session.run(None, given | {"image": image})
    tile = session.run(None, given | {"image": image[..., :176], "noise": estimate})[0]
    assert largest_difference(tile[..., :128], whole[..., :128]) < 0.5 / 255
    untouched = session.run(None, given | {"image": image, "noise": estimate * 1e-6})[0]
    assert largest_difference(untouched, image) < 0.01 / 255 < np.std(whole - image) / 1000
