import os
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, photo, save

from sfarl_tf import SfarlError
from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.keras_file import read_architecture
from sfarl_tf.config.shipped import shipped
from sfarl_tf.training.recipe import read_recipe

ESTIMATORS = "noise-estimator", "defocus-estimator"
RECIPES = [ROOT / f"recipes/{name}.toml" for name in (*shipped(), *ESTIMATORS)]
RECIPES += sorted((ROOT / "recipes/paper").iterdir())


@pytest.mark.parametrize("path", RECIPES, ids=lambda p: p.stem)
def test_committed_recipes_are_valid(path):
    recipe = read_recipe(path)
    if path.stem in shipped() and path.parent.name == "recipes":
        start = Path(recipe.init).stem if path.stem.endswith("-int8") else recipe.init
        assert start in (None, path.stem.removesuffix("-int8"))
        assert replace(recipe, init=start).architecture() == read_architecture(path.stem)
        assert recipe.schedule.steps and not recipe.schedule.minutes
    if path.parent.name == "paper":
        a, s = Architecture.of(recipe.task, **recipe.model), recipe.schedule
        assert (a.size, a.regularizer_filters, a.fidelity_filters, a.rbfs, a.scales) == (
            7,
            48,
            49,
            63,
            False,
        )
        assert a.stages == (10 if a.blurred else 5)
        assert (s.greedy_epochs, s.joint_epochs, s.optimizer, s.decay) == (10, 50, "adam", "none")
        assert (s.learning_rate, s.beta_1, s.beta_2) == (1e-3, 0.9, 0.99)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_recipe_from_a_windows_editor(encoding, recipe, tmp_path):
    plain = recipe().read_text("utf-8")
    (tmp_path / "r.toml").write_text(plain.replace('"clean"', '"new/clean"'), "utf-8")
    windows = plain.replace('"clean"', r'"new\clean"').replace("\n", "\r\n")
    (tmp_path / "w.toml").write_bytes(windows.encode(encoding))
    assert read_recipe(tmp_path / "w.toml") == read_recipe(tmp_path / "r.toml")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("schedule.lerning_rate = 1", "schedule.lerning_rate: did you mean 'learning_rate'"),
        ("model.stages = 0", "model.stages must be from 1"),
        ("model.size = 4", "model.size must be odd"),
        ("data.patch = 'big'", "data.patch must be a whole number"),
        ("degradation.noise.sigma = [9, 1]", "degradation.noise.sigma must be"),
        ("degradation.rain.blend = 'scren'", "did you mean 'screen'"),
        ("schedule.minutes = nan", "schedule.minutes"),
        ("version = 4", "newer"),
        ("mixes.absent = 1", "absent.toml: No such file"),
        ("seed = 1\nSeed = 2", "twice"),
        ("= 1", "line 2"),
    ],
)
def test_recipe_mistakes_are_named(line, words, tmp_path):
    (tmp_path / "r.toml").write_text(f'task = "derain"\n{line}\n')
    with pytest.raises(SfarlError, match=f"r.toml: .*{words}"):
        read_recipe(tmp_path / "r.toml")


def test_letter_case_changes_nothing(tmp_path):
    text = """task = "derain"
model = { box = true, plane = "luma", size = 5 }
data = { photos = 'True/photos', patch = 32 }  # true
[degradation]
quantize = false
rain.blend = "screen"
hot_pixels.share = 1e-3
[schedule]
optimizer = "adam"
"""
    (tmp_path / "a.toml").write_text(text)
    (tmp_path / "b.toml").write_text(
        text.upper().replace("TRUE/PHOTOS", "True/photos").replace("T_P", "T-P")
    )
    assert read_recipe(tmp_path / "a.toml") == read_recipe(tmp_path / "b.toml")
    assert read_recipe(tmp_path / "b.toml").data.photos.endswith("True/photos")


def test_a_path_with_accents_under_an_ascii_locale(tmp_path):
    (tmp_path / "r.toml").write_text(
        'task = "denoise"\ndata.photos = "café"\ndegradation.noise = {}', "utf-8"
    )
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [
        "degrade",
        save(photo(), tmp_path / "a.png"),
        "-o",
        tmp_path / "out",
        "--recipe",
        tmp_path / "r.toml",
    ]
    subprocess.run([*COMMAND, *command], env=os.environ | locale, check=True)
    assert (tmp_path / "out/degraded/a.png").exists()


@pytest.mark.parametrize(
    "around", ["{}", "```toml\n{}```\n", "Try this:\n\n~~~\n{}~~~\nGood luck\n"]
)
@pytest.mark.parametrize("space", [" ", "\xa0", "\u202f"])
def test_a_pasted_recipe_is_read(around, space, tmp_path):
    text = 'task = "derain"\n[data]\n  patch = 32\n'.replace(" ", space)
    (tmp_path / "r.toml").write_text(around.format(text + 'photos="a\xa0b"\n[degradation.rain]\n'))
    data = read_recipe(tmp_path / "r.toml").data
    assert data.patch == 32 and data.photos.endswith("a\xa0b")


def test_mixes_are_included_by_name_and_weighted(tmp_path):
    (tmp_path / "mixes").mkdir()
    (tmp_path / "mixes/two.toml").write_text(
        "degradation = [{ share = 3, rain = {} }, { told = 1 }]"
    )
    (tmp_path / "r.toml").write_text('task = "derain"\nmixes.two = 8\n[degradation.noise]')
    rain, given, noise = read_recipe(tmp_path / "r.toml").degradation
    assert (rain.share, given.share, noise.share) == (6, 2, 1)
    assert rain.rain and given.non_blind == 1 and noise.noise
