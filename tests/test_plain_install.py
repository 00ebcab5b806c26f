"""With no extra, at the lowest versions that we declare. `make test-lowest` runs these."""

import json
import os
import subprocess

import pytest
from helpers import FIXTURES, RESTORERS, largest_difference, load, noisy, photo, save

from sfarl_tf.serving.runtime.session import Model

PYTHON = os.environ.get("SFARL_PLAIN_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="`make test-lowest` makes its environment")
NOISY = noisy(photo(), 20)


def plain(*arguments):
    command = [PYTHON, "-m", "sfarl_tf.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize("model", [*RESTORERS, FIXTURES / "v1/m.onnx"], ids=str)
def test_every_model_gives_the_same_picture(model, tmp_path, sfarl):
    task, mask = Model(model).metadata.task, save(NOISY[..., 0] > 230, tmp_path / "mask.png")
    given = {"kernel": ["--kernel", "disk:2"], "mask": ["--mask", mask]}
    options = ["--model", model, "--stages", 2, *given.get(Model(model).metadata.inputs[-1], [])]
    source = save(NOISY, tmp_path / "a.png")
    plain(task, source, "-o", tmp_path / "b.png", *options)
    sfarl(task, source, "-o", tmp_path / "c.png", *options)
    assert largest_difference(load(tmp_path / "b.png"), load(tmp_path / "c.png")) <= 1


def test_every_format_is_restored(tmp_path):
    for suffix in ("png", "jpg", "tif", "webp", "bmp", "gif", "avif", "heic"):
        save(NOISY, tmp_path / f"in/{suffix}.{suffix}")
    command = "denoise", tmp_path / "in", "-o", tmp_path / "out", "--report", tmp_path / "r.json"
    assert "8 restored" in plain(*command, "--sigma", 20)
    outputs = [entry["output"] for entry in json.loads((tmp_path / "r.json").read_text())["files"]]
    for path in set(outputs) - {str(tmp_path / "out/gif.gif")}:
        assert (load(path) - photo().astype(float)).std() < 11
    assert "8 skipped" in plain(*command, "--sigma", 20)


def test_heic_that_needs_nothing_is_copied_and_blur_is_sought(tmp_path):
    source = save(photo(256, 256), tmp_path / "a.heic", quality=95)
    assert "no blur was found" in plain("deblur", source, "-o", tmp_path / "out")
    assert (tmp_path / "out/a.heic").read_bytes() == source.read_bytes()
