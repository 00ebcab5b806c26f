"""The lint for the import rules must be able to fail."""

import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.parametrize(
    ("sources", "words"),
    [
        (
            {"serving/a.py": "from .b import x", "serving/b.py": "def f():\n from . import a"},
            "cycle",
        ),
        ({"serving/a.py": "from sfarl_tf.files import _digest"}, "private"),
        ({"serving/a.py": "from sfarl_tf.training import run"}, "only the commands"),
        ({"export/a.py": "import sfarl_tf.cli.train"}, "only the commands"),
        ({"serving/a.py": "def f():\n from ..model import SFARL"}, "TensorFlow"),
        ({"sfarl_tf/io/a.py": "import keras"}, "TensorFlow"),
    ],
)
def test_each_rule_is_enforced(sources, words, tmp_path):
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    done = subprocess.run(
        [sys.executable, ROOT / ".ci/imports.py", tmp_path], capture_output=True, text=True
    )
    assert done.returncode == 1 and words in done.stderr
