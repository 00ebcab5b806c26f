"""Without --overwrite, only sfarl's own unedited results are replaced."""

import json
import os
import tempfile
from contextlib import chdir, suppress
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import load, noisy, photo, save
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import coded

from sfarl_tf.cli import main
from sfarl_tf.io import files, ledger
from sfarl_tf.serving import auto
from sfarl_tf.serving.batch import run

COMMAND = ["denoise", "in", "-o", "out"]
RESULT = Path("out/a.png")


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save(noisy(photo(), 20), Path("in/a.png"))


def test_an_unrelated_file_is_left_and_named(source, sfarl):
    mine = save(photo(8, 8), RESULT).read_bytes()
    os.utime(RESULT, (1e9, 1e9))
    result = sfarl(*COMMAND, "-q", "--report", "r.json")
    assert result.status == 0 and f"{RESULT} is in the way" in result.err
    assert RESULT.read_bytes() == mine
    [entry] = json.loads(Path("r.json").read_text())["files"]
    assert entry["status"] == "skipped" and entry["in_the_way"]
    assert "1 restored" in sfarl(*COMMAND, "--overwrite").err and load(RESULT).shape == (64, 80, 3)


def test_an_edit_is_seen_though_it_keeps_the_size_and_time(source, sfarl):
    sfarl(*COMMAND)
    before, edited = RESULT.stat(), RESULT.read_bytes()[:-1] + b"!"
    RESULT.write_bytes(edited)
    os.utime(RESULT, ns=(before.st_atime_ns, before.st_mtime_ns))
    save(noisy(photo(30, 30), 20), source)
    assert "is in the way" in sfarl(*COMMAND).err and RESULT.read_bytes() == edited


def test_an_input_is_redone_for_its_content_and_not_for_its_time(source, sfarl):
    sfarl(*COMMAND)
    os.utime(source, (2e9, 2e9))
    assert "1 skipped" in sfarl(*COMMAND).err
    os.utime(save(noisy(photo(30, 30), 20), source), (2e9, 2e9))
    assert "1 restored" in sfarl(*COMMAND).err and load(RESULT).shape == (30, 30, 3)


def test_another_pictures_result_is_replaced_only_by_its_full_name(source, sfarl):
    sfarl(*COMMAND)
    save(noisy(photo(30, 30), 20), Path("card/a.png"))
    assert "result of another picture" in sfarl("denoise", "card", "-o", "out").err
    assert "1 restored" in sfarl("denoise", "card/a.png", "-o", RESULT).err


def test_a_file_that_appears_during_the_work_is_left(source, sfarl, monkeypatch):
    def produce(*args):
        files.write_bytes(RESULT, b"mine")
        return real(*args)

    real = run.produce
    monkeypatch.setattr(run, "produce", produce)
    assert "is in the way" in sfarl(*COMMAND).err and RESULT.read_bytes() == b"mine"


@pytest.mark.parametrize(
    ("command", "path"),
    [
        ([*COMMAND, "--report", "r.json"], "r.json"),
        ([*COMMAND, "--compare"], "out/compare.html"),
        (["deblur", "in", "-o", "out", "--kernel", "k.txt", "--save-kernel", "k.npy"], "k.npy"),
        (["degrade", "in", "-o", "out", "--noise", 5], "out/clean/a.png"),
    ],
)
def test_every_other_output_is_guarded_too(command, path, source, sfarl):
    for weight in (1, 2):
        Path("k.txt").write_text(f"1 {weight} 1")
        assert "in the way" not in sfarl(*command).err
    Path(path).write_bytes(edited := Path(path).read_bytes() + b" ")
    Path("k.txt").write_text("1 3 1")
    assert f"{path} is in the way" in sfarl(*command).err and Path(path).read_bytes() == edited
    assert sfarl(*command, "--overwrite").status == 0 and Path(path).read_bytes() != edited


def test_a_refused_blur_saves_no_kernel_and_is_not_redone(source, sfarl):
    command = "deblur", save(photo(20, 20), source), "-o", "out", "--save-kernel", "k.npy"
    assert "too small" in sfarl(*command).err and not Path("k.npy").exists()
    assert "1 skipped" in sfarl(*command).err


def test_a_read_only_result_is_replaced_as_on_windows(source, sfarl, monkeypatch):
    def replace(draft, target):
        if target.exists() and not target.stat().st_mode & 0o200:
            raise PermissionError(13, "Access is denied")
        return os.replace(draft, target)  # noqa: PTH105

    monkeypatch.setattr(Path, "replace", replace)
    source.chmod(0o444)
    assert sfarl(*COMMAND).status == sfarl(*COMMAND, "--overwrite").status == 0
    assert RESULT.stat().st_mode & 0o777 == 0o444


def test_long_windows_paths_get_their_prefix():
    tail = "\\".join(["photographs"] * 22)
    assert files.extended_length(f"C:/{tail}") == f"\\\\?\\C:\\{tail}"
    assert files.extended_length(f"\\\\nas\\share\\{tail}") == f"\\\\?\\UNC\\nas\\share\\{tail}"
    assert files.extended_length("C:/short.jpg") == "C:/short.jpg"


class Killed(BaseException):
    """Nothing catches it, and the test below stops all tidying up."""


def killed_run(moment):
    """Dies with half a line in the ledger, just before a result is in place, or just after."""

    def die(*args):
        if moment == 0:
            append(args[0], args[1][:40])
        elif moment == 2:
            move(*args)
        raise Killed

    append, move = ledger.Ledger._append, files._replace
    place = (files, "_replace") if moment else (ledger.Ledger, "_append")
    with mock.patch.object(*place, die), mock.patch.object(files, "_remove"), suppress(Killed):
        main([*COMMAND, "-q"])


NAMES = st.sampled_from(["a.png", "b.png"])
ACTIONS = st.one_of(
    st.tuples(st.sampled_from(["input", "edit", "intrude", "delete", "touch", "swap"]), NAMES),
    st.tuples(st.just("kill"), st.integers(0, 2)),
    st.tuples(st.sampled_from(["run", "run", "forget"]), st.none()),
)
shared_restorer = cache(lambda: auto.open_restorer("denoise", "denoise-colour", {}))


@settings(max_examples=50)
@given(st.lists(ACTIONS, min_size=4, max_size=16))
def test_no_sequence_of_runs_edits_and_kills_loses_a_users_bytes(actions):
    def picture(number):
        return coded(noisy(photo(8, 8 + number), 30), "PNG")

    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        mock.patch.object(run, "open_restorer", lambda *_: shared_restorer()),
    ):
        theirs, forgotten = {}, False
        for name in ("a.png", "b.png"):
            files.write_bytes(Path("in", name), picture(0))
        Path("out").mkdir()
        for number, (action, name) in enumerate([*actions, ("run", None)], 1):
            path = Path("out", str(name))
            other = Path("out", "b.png" if name == "a.png" else "a.png")
            if action == "run":
                assert main([*COMMAND, "-q"]) == 0
            elif action == "kill":
                killed_run(name)
            elif action == "input":
                Path("in", name).write_bytes(picture(number))
            elif action == "intrude" or (action == "edit" and path.exists()):
                old = path.read_bytes() if action == "edit" else Path("in", name).read_bytes()
                path.write_bytes(theirs.setdefault(path, old + b"%d" % number))
            elif action == "swap" and other in theirs:
                other.replace(path)
                theirs[path] = theirs.pop(other)
            elif action == "delete":
                path.unlink(missing_ok=True)
                theirs.pop(path, None)
            elif action == "touch":
                os.utime(Path("in", name), (number, 2e9 + number))
            elif action == "forget":
                Path("out", ledger.NAME).unlink(missing_ok=True)
                forgotten = True
            assert all(path.read_bytes() == content for path, content in theirs.items())
        for source in Path("in").iterdir():  # and every other result is up to date
            if (result := Path("out", source.name)) not in theirs and not forgotten:
                np.testing.assert_array_equal(load(result), shared_restorer()(load(source)))
