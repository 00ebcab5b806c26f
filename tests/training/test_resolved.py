import tomllib

import pytest
from helpers import FIXTURES, one_line

from sfarl_tf.training.recipe import read_recipe
from sfarl_tf.training.resolved import resolved_config

PLACES = {"photos", "degraded", "clean", "kernels", "cache", "init", "version"}


def keys(value, name=""):
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = value[0] if len(value) == 1 else dict(enumerate(value))
    if not isinstance(value, dict) or name.endswith(".loss"):
        return {name: value}
    return {
        k: v
        for key in value
        if key not in PLACES
        for k, v in keys(value[key], f"{name}.{key}").items()
    }


@pytest.mark.parametrize("name", ["rbf", "gated"])
def test_what_a_recipe_leaves_out_never_changes(name):
    """Add a new key to the stated files, with a default that changes nothing. Edit no old one."""
    short, stated = (FIXTURES / f"defaults/{name}{end}.toml" for end in ("", "-stated"))
    text = stated.read_text().replace("told", "non_blind").replace("misjudged", "kernel_error")
    assert keys(resolved_config(read_recipe(short))) == keys(tomllib.loads(text))
    assert resolved_config(read_recipe(short)) == resolved_config(read_recipe(stated))


def test_a_run_states_its_settings_and_names_the_one_that_changed(
    recipe, tmp_path, sfarl, monkeypatch
):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("sfarl_tf.training.loop.run.Run._train_phase", interrupt)
    output, stated = tmp_path / "m.keras", tmp_path / "m.run/recipe.toml"
    assert sfarl("train", recipe(), "-o", output).status == 130
    assert tomllib.loads(stated.read_text("utf-8"))["schedule"]["beta_2"] == 0.99
    assert sfarl("train", stated, "-o", output).status == 130
    one_line(sfarl("train", recipe(more="beta_2 = 0.9"), "-o", output), "schedule.beta_2", status=2)
