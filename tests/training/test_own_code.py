"""A user's own operator, degradation and bands, from a recipe to the command."""

import numpy as np
import pytest
import tifffile
from helpers import largest_difference, one_line, photo, save

from sfarl_tf import Restorer, load_model, load_pairs, load_photos
from sfarl_tf.errors import SfarlWarning

MODULE = """
import pathlib, keras
from sfarl_tf import Operator

pathlib.Path(__file__).with_suffix(".ran").touch()

@keras.saving.register_keras_serializable("own_code")
class Dim(Operator):
    def apply(self, x):
        return x / 2

def dimmed(clean, rng):
    return clean / 2 + rng.normal(0, 0.01, clean.shape)
"""
RECIPE = """task = "restore"
[model]
operator = "own_code:Dim"
channels = 5
stages = 1
filters = 4
[data]
photos = "clean"
patch = 16
[degradation]
function = "own_code:dimmed"
[schedule]
greedy_epochs = 0
steps = 2
"""
BANDS = np.dstack([photo(), photo(at=9)[..., :2]]).astype("u2") * 257


def test_a_recipe_runs_code_only_when_asked(tmp_path, sfarl):
    (module := tmp_path / "own_code.py").write_text(MODULE)
    (recipe := tmp_path / "r.toml").write_text(RECIPE)
    (tmp_path / "clean").mkdir()
    tifffile.imwrite(tmp_path / "clean/a.tif", BANDS, photometric=1, planarconfig="contig")
    keras_file, onnx_file = tmp_path / "m.keras", tmp_path / "m.onnx"
    one_line(sfarl("train", recipe, "-o", keras_file), "--import own_code.py", status=2)
    assert not module.with_suffix(".ran").exists()
    assert sfarl("train", recipe, "-o", keras_file, "--import", module).status == 0
    assert sfarl("export", keras_file, "-o", onnx_file).status == 0

    dim = BANDS // 2
    expected = load_model(keras_file)(dim[None] / 65535).numpy()[0].clip(0, 1) * 65535
    assert largest_difference(Restorer(onnx_file)(dim), expected) < 70
    assert np.mean(abs(expected - BANDS)) < 0.05 * 65535
    source, result = tmp_path / "dim.tif", tmp_path / "out.tif"
    tifffile.imwrite(source, np.moveaxis(dim, 2, 0), imagej=True, metadata={"axes": "CYX"})
    assert sfarl("restore", source, "--model", onnx_file, "-o", result, "-q") == (0, "", "")
    assert largest_difference(np.moveaxis(tifffile.imread(result), 0, 2), expected) < 70
    said = sfarl(
        "restore", save(photo(), tmp_path / "a.png"), "--model", onnx_file, "-o", tmp_path / "o"
    )
    one_line(said, "a.png", "has 3 channels", "takes 5")


def test_a_function_gives_the_operator_its_inputs(tmp_path):
    def scratched(clean, rng):
        mask = rng.random((*clean.shape[:2], 1)) < 0.2
        return clean * ~mask, {"mask": mask}

    save(photo(), tmp_path / "a.png")
    inputs, clean = next(iter(load_photos(tmp_path, scratched, patch=16)))
    assert inputs["mask"].shape == (4, 16, 16, 1) and 0.1 < np.mean(inputs["mask"]) < 0.3
    np.testing.assert_array_equal(inputs["image"], clean * (1 - inputs["mask"]))


def test_small_and_large_pairs_are_cut_at_the_same_place(tmp_path):
    save(small := photo(), tmp_path / "small/a.png")
    save(small.repeat(3, 0).repeat(3, 1), tmp_path / "large/a.png")
    pairs = load_pairs(tmp_path / "small", tmp_path / "large", patch=48, colour=True, scale=3)
    y, x = next(iter(pairs))
    np.testing.assert_array_equal(y, x[:, ::3, ::3])


def test_a_long_exposure_is_matched_to_its_short_one(tmp_path):
    light = photo(128, 128)[..., 1] / 255 * 30
    save(np.uint16(np.random.default_rng(0).poisson(light) + 100), tmp_path / "short/a.tif")
    save(np.uint16(100 * light + 100), tmp_path / "long/a.tif")
    with pytest.warns(
        SfarlWarning, match="exposure differs in 1 pairs, by a factor of about (99|10)"
    ):
        y, x = next(iter(load_pairs(tmp_path / "short", tmp_path / "long")))
    assert abs(np.mean(y - x)) < 0.005 and np.std(y - x) < 0.12
