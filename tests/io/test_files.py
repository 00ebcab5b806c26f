"""Results on the disk: their times, permissions and links, and runs that share a folder."""

import json
import os
import subprocess
import time
from pathlib import Path

import pytest
from helpers import COMMAND, load, noisy, photo, save

from sfarl_tf.io import files, ledger
from sfarl_tf.serving.runtime.session import Session

LONG_AGO = 1_000_000_000


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save(noisy(photo(), 20), Path("in/a.png"))


def test_a_result_has_its_inputs_time_and_permissions(source, sfarl):
    source.chmod(0o640)
    os.utime(source, (LONG_AGO, LONG_AGO))
    sfarl("denoise", source, "-o", "b.png")
    assert (Path("b.png").stat().st_mtime, Path("b.png").stat().st_mode & 0o777) == (
        LONG_AGO,
        0o640,
    )


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_overwriting_keeps_links_and_permissions(link, source, sfarl):
    save(photo(8, 8), Path("real.png")).chmod(0o604)
    link("real.png", "link.png")
    assert sfarl("denoise", source, "-o", "link.png", "--overwrite").status == 0
    assert Path("link.png").samefile("real.png") and load("real.png").shape == (64, 80, 3)
    assert Path("real.png").stat().st_mode & 0o777 == 0o604


@pytest.mark.parametrize("when", [None, (LONG_AGO, LONG_AGO)])
def test_a_changed_input_is_redone(when, source, sfarl):
    command = ["denoise", "in", "-o", "out"]
    assert "1 restored" in sfarl(*command).err and "1 skipped" in sfarl(*command).err
    time.sleep(0.02)  # the kernel's clock for files is coarse
    os.utime(save(photo(20, 30), source), when)
    assert "1 restored" in sfarl(*command).err and load("out/a.png").shape == (20, 30, 3)
    assert "1 skipped" in sfarl(*command).err


def test_another_runs_draft_is_left_alone(source):
    with files.atomic(Path("out/a.png")) as draft:
        draft.write_bytes(b"theirs")
        subprocess.run([*COMMAND, "denoise", "in", "-o", "out", "-q"], check=True)
        assert draft.exists()
    assert [path.name for path in sorted(Path("out").iterdir())] == [ledger.NAME, "a.png"]


def test_a_drive_without_inodes_is_walked_in_full(source, sfarl, monkeypatch):
    save(photo(), Path("in/trip/b.png"))
    Path("out").mkdir()
    real = Path.stat

    def stat(path, **options):
        found = real(path, **options)
        times = {name: getattr(found, name) for name in dir(found) if name.endswith("_ns")}
        return os.stat_result((found[0], 0, *found[2:]), times)

    monkeypatch.setattr(Path, "stat", stat)
    assert "2 restored" in sfarl("denoise", "in", "-o", "out", "-r").err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["denoise", "in/a.png", "-o", "-"], ["models"]])
def test_a_full_standard_output_is_one_line(arguments, source):
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run(
            [*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert "standard output" in done.stderr and "No space" in done.stderr


def test_reported_seconds_leave_out_waiting(source, sfarl, monkeypatch):
    """On a clock that only the model moves, by a second a call."""
    now = [0.0]

    def model(session, planes, noise):
        time.sleep(0.2)  # the other picture comes to wait
        now[0] += 1
        return planes / 2

    save(noisy(photo(), 20), Path("in/b.png"))
    monkeypatch.setattr(Session, "restore", model)
    monkeypatch.setattr("sfarl_tf.serving.batch.pipeline.encode", lambda *_: b"x")
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    sfarl("denoise", "in", "-o", "out", "--threads", 1, "--report", "r.json")
    assert [file["seconds"] for file in json.loads(Path("r.json").read_text())["files"]] == [1, 1]
