import numpy as np
import onnx
import onnxruntime
import pytest
import tensorflow as tf
from ai_edge_litert.interpreter import Interpreter
from helpers import noisy, one_line, photo, rainy, save
from scipy import ndimage

from sfarl_tf import SfarlError, diagnose, export_model, load_model
from sfarl_tf.config.shipped import shipped
from sfarl_tf.model import filter_bank
from sfarl_tf.model.diagnoser import sampled
from sfarl_tf.model.sfarl import load_any

WET = rainy(photo(150, 300))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("transposed", [False, True])
def test_features_are_reordered_as_their_picture_is_turned(mirrored, transposed):
    def features(x):
        return filter_bank.block_features(x[None]).numpy().mean((0, 1, 2))

    streaks = ndimage.gaussian_filter(np.random.default_rng(0).random((256, 256, 3)), (6, 0.6, 0))
    picture = ndimage.rotate(streaks, 20)[96:224, 96:224].astype("f")
    turned = picture[:, :: -1 if mirrored else 1].swapaxes(0, int(transposed))
    expected = filter_bank.reoriented(features(picture), mirrored, transposed)
    np.testing.assert_allclose(features(turned), expected, atol=0.15)
    assert np.ptp(expected[:8]) > 1


@pytest.mark.parametrize("length", [1, 50, 128, 300, 5000])
def test_patches_reach_over_the_whole_picture(length):
    rows = sampled(tf.reshape(tf.range(length), [1, -1, 1, 1])).numpy()[0, :, 0, 0]
    assert len(rows) == min(-(-length // 128), 8) * 128
    assert rows.min() == 0 and length - 16 <= rows.max() < length
    assert (abs(np.diff(rows.reshape(-1, 128))) <= 1).all()


def run_onnx(path, image, prior):
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    results = session.run(None, {"image": np.moveaxis(image, 3, 1), "prior": prior})
    found = {output.name: x for output, x in zip(session.get_outputs(), results, strict=True)}
    return found | {"map": np.moveaxis(found["map"], 1, 3)}


def run_tflite(path, **inputs):
    return Interpreter(str(path)).get_signature_runner()(**inputs)


def run_saved_model(path, **inputs):
    return tf.saved_model.load(str(path)).signatures["serving_default"](**inputs)


@pytest.mark.parametrize(
    ("name", "run"), [("m.onnx", run_onnx), ("m.tflite", run_tflite), ("m", run_saved_model)]
)
def test_each_format_gives_what_the_function_gives(name, run, tmp_path):
    export_model("diagnose", tmp_path / name)
    images = np.stack([WET, photo(150, 300)]) / np.float32(255)
    found, seen = run(tmp_path / name, image=images, prior=np.zeros((2, 3), "f")), diagnose(WET)
    np.testing.assert_allclose(found["confidence"][0], list(seen.confidence.values()), atol=1e-3)
    np.testing.assert_allclose(found["map"][0, ..., 0], seen.maps["rain"], atol=1e-3)
    assert float(found["size"][0, 0]) == pytest.approx(seen.amount["rain"], abs=1e-3)
    assert found["confidence"][1, 2] < 0.5 < found["confidence"][0, 2]


def test_the_shipped_file_is_small_and_shares_the_denoisers_estimator():
    assert shipped()["diagnose"].stat().st_size < 1e6
    onnx.checker.check_model(onnx.load(shipped()["diagnose"]), full_check=True)
    image = noisy(photo(128, 256), 9)[None] / np.float32(255)
    found = run_onnx(shipped()["diagnose"], image, np.zeros((1, 3), "f"))["noise"]
    expected = load_model("denoise-colour-v2").estimate_noise(image)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_it_is_no_restorer(tmp_path, sfarl):
    with pytest.raises(SfarlError, match="restores nothing"):
        load_model("diagnose")
    command = "restore", save(WET, tmp_path / "a.png"), "-o", tmp_path / "b.png"
    one_line(sfarl(*command, "--model", "diagnose"), "restores nothing")


def test_a_recipe_teaches_it(tmp_path, sfarl):
    for number in range(3):
        save(photo(160, 160, 60 * number), tmp_path / f"photos/{number}.png")
    (tmp_path / "r.toml").write_text(
        'task = "diagnose"\n[data]\nphotos = "photos"\npatch = 128\nbatch = 6\n'
        "[[degradation]]\nscenery = { night = 0.2, soft_background = 0.2 }\n"
        "[[degradation]]\ndefocus = { radius = [4, 8] }\n"
        '[schedule]\noptimizer = "muon"\nlearning_rate = 0.01\nsteps = 60'
    )
    assert sfarl("train", tmp_path / "r.toml", "-o", tmp_path / "m.keras").status == 0
    sharp = photo(128, 128, 90) / np.float32(255)
    images = np.stack([sharp, ndimage.gaussian_filter(sharp, (3, 3, 0))])
    found = load_any(tmp_path / "m.keras")({"image": images, "prior": np.zeros((2, 3), "f")})
    assert found["confidence"][0, 4] < 0.5 < found["confidence"][1, 4]
