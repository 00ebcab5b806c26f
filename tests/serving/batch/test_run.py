import errno
import io
import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, load, one_line, photo, python, rainy, save
from PIL import Image

from sfarl_tf.config.shipped import shipped
from sfarl_tf.io import ledger


@pytest.fixture
def album(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for i, name in enumerate(["a.png", "b.JPG", "trip/a.png"]):
        save(rainy(photo(24, 32), i), tmp_path / "in" / name)
    (tmp_path / "in/notes.txt").write_text("not a picture")
    (tmp_path / "in/._a.png").write_bytes(b"\0\5\26\7")
    return Path("in")


def names(folder):
    return sorted(
        path.relative_to(folder).as_posix()
        for path in Path(folder).rglob("*")
        if path.is_file() and path.name != ledger.NAME
    )


def test_folders_trees_globs_and_files(album, sfarl):
    for arguments, expected in [
        ([album], ["a.png", "b.JPG"]),
        ([album, "--recursive"], ["a.png", "b.JPG", "trip/a.png"]),
        (["in/**/*.png"], ["a.png", "trip/a.png"]),
        (["in/a.png", "in/notes.txt", "in/b.JPG", "--format", "tif"], ["a.tif", "b.tif"]),
    ]:
        out = f"out{len(list(Path().glob('out*')))}"
        assert sfarl("derain", *arguments, "-o", out, "--quiet") == (0, "", "")
        assert names(out) == expected
    assert sfarl("derain", "in/a.png", "-o", "new/one.jpg").status == 0
    assert Path("new/one.jpg").read_bytes()[:2] == b"\xff\xd8"


def test_a_broken_file_is_named_and_the_rest_go_on(album, sfarl):
    Path("in/broken.png").write_bytes(Path("in/a.png").read_bytes()[:99])
    result = sfarl("derain", album, "missing.png", "-o", "out", "--report", "report.json")
    assert result.status == 1 and names("out") == ["a.png", "b.JPG"]
    assert all(
        words in result.err
        for words in ("broken.png: is damaged", "missing.png: no such", "2 failed")
    )
    report = json.loads(Path("report.json").read_text())
    assert [file["status"] for file in report["files"]] == [
        "restored",
        "restored",
        "failed",
        "failed",
    ]


def test_finished_outputs_are_skipped_and_never_read_back(album, sfarl):
    command = ["derain", album, "-o", "in/out", "-r"]
    assert "3 restored" in sfarl(*command).err
    Path("in/out/a.png").write_bytes(b"mine")
    assert "0 unchanged, 3 skipped" in sfarl(*command).err
    assert Path("in/out/a.png").read_bytes() == b"mine"
    assert "3 restored" in sfarl(*command, "--overwrite").err
    assert "2 skipped" in sfarl("derain", "in/**/*.png", "-o", "in/out").err
    assert names("in/out") == ["a.png", "b.JPG", "trip/a.png"]


def test_unsafe_calls_are_refused_before_any_work(album, sfarl):
    Path("link").symlink_to("in")
    os.link("in/a.png", "hard.png")
    before = names(".")
    for arguments, words in [
        ([album, "-o", album, "--overwrite"], "is an input"),
        ([album, "-o", "link"], "is an input"),
        (["in/a.png", "-o", "hard.png"], "is an input"),
        (["in/a.png", "-o", "out", "--report", "in/a.png"], "is an input"),
        (["in/a.png", "in/trip/a.png", "-o", "out"], "would both be written"),
        ([album, "-o", "in/notes.txt"], "a folder is needed"),
        ([album, "-o", "-"], "exactly one"),
        ([album, "-o", "out", "--strength", "nan"], "--strength"),
        ([album, "-o", "out", "--stages", 99], "stages"),
        ([album], "-o"),
    ]:
        one_line(sfarl("derain", *arguments), words, status=2)
    assert names(".") == before


def test_pipes(album, derain):
    done = subprocess.run(
        [*COMMAND, "derain", "-", "-o", "-"],
        input=Path("in/a.png").read_bytes(),
        capture_output=True,
    )
    np.testing.assert_array_equal(load(io.BytesIO(done.stdout)), derain(load("in/a.png")))


def test_a_full_disk_leaves_nothing(album, sfarl, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    one_line(sfarl("derain", "in/a.png", "-o", "out"), "a.png", "No space left")
    assert [path.name for path in Path("out").iterdir()] == [ledger.NAME]


def test_a_run_killed_in_mid_write_resumes(album, sfarl):
    dying = (
        "import os, sys, sfarl_tf.cli\n"
        "os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "sfarl_tf.cli.main(sys.argv[1:])"
    )
    assert (
        subprocess.run([COMMAND[0], "-c", dying, "derain", album, "-o", "out"]).returncode
        == -signal.SIGKILL
    )
    assert names("out") and all(name.endswith(".partial") for name in names("out"))
    assert "2 restored" in sfarl("derain", album, "-o", "out").err
    assert names("out") == ["a.png", "b.JPG"]


def test_the_commands_spare_the_import_of_scipy_unless_they_estimate_a_kernel(album):
    save(Image.fromarray(photo(80, 80)).resize((320, 320)), album / "soft.jpg")
    said = python(
        "import gc, sys\n"
        "from sfarl_tf.cli import main\n"
        "for words in ('derain', 'denoise', 'deblur --kernel motion:9,30', 'deblur --insist'):\n"
        "    assert main(f'{words} in/soft.jpg -o out --overwrite'.split()) == 0\n"
        "    assert gc.isenabled()\n"
        "    print('scipy' in sys.modules)\n"
    )
    assert said.split() == ["False", "False", "False", "True"]


def test_serving_needs_no_extra_and_other_commands_name_theirs(album):
    said = python(
        "import sys\n"
        "for absent in ('tensorflow', 'keras', 'numba', 'distributed', 'skimage'):\n"
        "    sys.modules[absent] = None\n"
        "from sfarl_tf.cli import main\n"
        "sys.stderr = sys.stdout\n"
        "for task in ('derain', 'denoise', 'deblur'):\n"
        "    assert main([task, 'in', '-o', task]) == 0\n"
        "assert main(['evaluate', 'derain', 'in']) == main(['models']) == 0\n"
        "assert main(['degrade', 'in', '-o', 'wet', '--rain']) == 0\n"
        "assert main(['export', 'derain', '-o', 'm.onnx']) == 1\n"
        "assert main(['derain', 'in', '-o', 'x', '--scheduler', '127.0.0.1:1']) == 1\n"
    )
    assert "pip install 'sfarl-tf[train]'" in said and "pip install 'sfarl-tf[cluster]'" in said
    assert all(name in said for name in shipped())
