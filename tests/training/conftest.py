import pytest
from helpers import make_pairs

RECIPE = """task = "derain"  # café
[data]
degraded = "degraded"
clean = "clean"
patch = 24
batch = 4
[model]
stages = 2
size = 3
rbfs = 15
sequential = true
momentum = true
[schedule]
greedy_epochs = {greedy}
joint_epochs = {joint}
steps_per_epoch = {steps}
{more}
"""


@pytest.fixture
def recipe(tmp_path):
    make_pairs(tmp_path)

    def write(greedy=1, joint=2, steps=5, more=""):
        text = RECIPE.format(greedy=greedy, joint=joint, steps=steps, more=more)
        (tmp_path / "r.toml").write_text(text, encoding="utf-8")
        return tmp_path / "r.toml"

    return write
