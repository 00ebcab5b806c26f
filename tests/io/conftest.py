import json
import shutil
import subprocess

import pytest


@pytest.fixture
def restore(sfarl, tmp_path):
    def run(path, *options):
        result = sfarl("derain", path, "-o", tmp_path / "out", "-q", *options)
        assert result.status == 0, result.err
        run.said = result.err
        [output] = (tmp_path / "out").glob("[!.]*")
        return output

    return run


@pytest.fixture
def denoise(sfarl, tmp_path):
    """Each call writes a new file, and `said` is what it printed."""

    def run(path, *options, suffix=None):
        output = tmp_path / f"out{len(list(tmp_path.iterdir()))}{suffix or path.suffix}"
        result = sfarl("denoise", path, "-o", output, "-q", "--sigma", 12, *options)
        assert result.status == 0 and result.err.count("\n") <= 1, result.err
        run.said = result.err
        return output

    return run


@pytest.fixture(scope="session")
def exiftool():
    """A file's tags, as a program that shares no code with us reads them."""
    if not shutil.which("exiftool"):
        pytest.skip("needs ExifTool")

    def read(path):
        command = ["exiftool", "-json", "-n", "-a", "-G1", "-all", "-validate", "-warning", path]
        [tags] = json.loads(subprocess.check_output(command))
        return tags

    return read
