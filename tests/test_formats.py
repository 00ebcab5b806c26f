"""What a released version stored must open in every later one. Never regenerate these files."""

import shutil

import numpy as np
import pytest
from helpers import FIXTURES, largest_difference
from runtimes import RUNNERS

from sfarl_tf import Restorer, load_model

V1 = FIXTURES / "v1"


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


def test_a_recipe_resumes_from_its_checkpoint(tmp_path, sfarl):
    run = shutil.copytree(V1 / "run", tmp_path / "run")
    result = sfarl("train", run / "recipe.toml", "-o", run / "m.keras")
    assert result.status == 0 and "resuming at step 6 (joint)" in result.err
    for a, b in zip(
        *(load_model(run / n).get_weights() for n in ("m.keras", "final.keras")), strict=True
    ):
        np.testing.assert_allclose(a, b, atol=2e-3)
