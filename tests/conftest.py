import os

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

from collections import namedtuple
from pathlib import Path

import hypothesis
import pytest
import skimage.data

from sfarl_tf import Restorer
from sfarl_tf.cli import main

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, phases=["explicit", "generate"]
)
hypothesis.settings.load_profile("seeded")
Result = namedtuple("Result", "status out err")


@pytest.fixture
def sfarl(capsys):
    """The command, run in this process."""

    def run(*args):
        capsys.readouterr()
        status = main([str(arg) for arg in args])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("SFARL_DATA", Path(__file__).parents[2] / "shared/data"))
    if not (folder / "rain12").is_dir():
        pytest.skip("the benchmark data is absent; SFARL_DATA names its folder")
    return folder


@pytest.fixture(scope="session")
def derain():
    return Restorer("derain")


@pytest.fixture(scope="module")
def camera():
    return skimage.data.camera()[50:350, 130:430] / 255
