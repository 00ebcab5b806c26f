"""What a released version stored must open in every later one. Never regenerate these files."""

import json
import shutil

import numpy as np
import pytest
import tomli_w
from helpers import FIXTURES, largest_difference, noisy, photo, save
from runtimes import RUNNERS

from sfarl_tf import Restorer, load_model
from sfarl_tf.training.recipe import read_recipe
from sfarl_tf.training.resolved import resolved_config

V1, V2, V3 = (FIXTURES / f"v{version}" for version in (1, 2, 3))


def stored(kind):
    inputs = dict(np.load(V1 / f"{kind}.npz"))
    return inputs, inputs.pop("restored")


@pytest.mark.parametrize("kind", ["rain", "noise", "blur"])
def test_keras_models(kind):
    inputs, restored = stored(kind)
    assert largest_difference(load_model(V1 / f"{kind}.keras")(inputs).numpy(), restored) < 1e-4


@pytest.mark.parametrize("name", RUNNERS)
def test_exported_models(name, sfarl):
    inputs, restored = stored("rain")
    assert largest_difference(RUNNERS[name](V1 / name, inputs), restored) < 1e-3
    assert "derain" in sfarl("inspect", V1 / name).out


def test_an_exported_model_is_served():
    inputs, restored = stored("rain")
    assert (
        largest_difference(Restorer(V1 / "m.onnx")(inputs["image"][0]), restored[0].clip(0, 1))
        < 1e-3
    )


@pytest.mark.parametrize("stated", [False, True])
def test_a_recipe_resumes_from_its_checkpoint(stated, tmp_path, sfarl):
    run = shutil.copytree(V1 / "run", tmp_path / "run")
    if stated:
        (run / "recipe.toml").write_text(
            tomli_w.dumps(resolved_config(read_recipe(run / "recipe.toml")))
        )
    result = sfarl("train", run / "recipe.toml", "-o", run / "m.keras")
    assert result.status == 0 and "resuming at step 6 (joint)" in result.err
    for a, b in zip(
        *(load_model(run / n).get_weights() for n in ("m.keras", "final.keras")), strict=True
    ):
        np.testing.assert_allclose(a, b, atol=2e-3)


def test_version_2_models_open_in_every_format(sfarl):
    inputs = dict(np.load(V2 / "gated.npz"))
    restored = inputs.pop("restored")
    assert largest_difference(load_model(V2 / "gated.keras")(inputs).numpy(), restored) < 1e-4
    for name, run in RUNNERS.items():
        assert largest_difference(run(V2 / name, inputs), restored) < 1e-3
        assert "colour" in sfarl("inspect", V2 / name).out
    served = Restorer(V2 / "m.onnx")(inputs["image"][0], sigma=255 * inputs["sigma"][0])
    assert largest_difference(served, restored[0].clip(0, 1)) < 1e-3


def test_a_version_2_run_resumes(tmp_path, sfarl):
    run = shutil.copytree(V2 / "run", tmp_path / "run")
    result = sfarl("train", run / "recipe.toml", "-o", run / "m.keras")
    assert result.status == 0 and "resuming at step 3 (joint)" in result.err
    for a, b in zip(
        *(load_model(run / n).get_weights() for n in ("m.keras", "final.keras")), strict=True
    ):
        np.testing.assert_allclose(a, b, atol=5e-3)


def test_a_report_has_all_that_it_had_in_version_1(tmp_path, sfarl):
    save(noisy(photo(), 20), tmp_path / "a.png")
    sfarl("denoise", tmp_path / "a.png", "-o", tmp_path / "b.png", "--report", tmp_path / "r.json")
    old, new = (
        json.loads(p.read_text()) for p in (FIXTURES / "released/report.json", tmp_path / "r.json")
    )
    assert new["version"] == old["version"]
    for was, now in ((old, new), (old["files"][0], new["files"][0])):
        assert all(type(now[key]) is type(value) for key, value in was.items())


@pytest.mark.parametrize("kind", ["estimating", "operator"])
def test_version_3_models(kind):
    inputs = dict(np.load(V3 / f"{kind}.npz"))
    restored = inputs.pop("restored")
    assert largest_difference(load_model(V3 / f"{kind}.keras")(inputs).numpy(), restored) < 1e-4
    served = Restorer(V3 / f"{kind}.onnx")(inputs["image"][0])
    assert largest_difference(served, restored[0].clip(0, 1)) < 1e-3


def test_a_version_3_recipe():
    recipe = read_recipe(V3 / "recipe.toml")
    assert recipe.architecture().geometry.scale == 3 and recipe.schedule.steps == 10
    assert [entry.share for entry in recipe.degradation] == [1.5, 0.5]


def test_a_version_1_ledger_knows_its_result(tmp_path, sfarl):
    folder = shutil.copytree(V3 / "ledger", tmp_path / "ledger")
    said = sfarl("denoise", folder / "a.png", "-o", folder / "out")
    assert "1 skipped" in said.err and "in the way" not in said.err
