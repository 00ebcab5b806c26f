"""One bad entry never stops a batch, and a camera's raw file is refused in words."""

import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import one_line, photo, save
from PIL import Image

from sfarl_tf import SfarlError, restore


@pytest.fixture(autouse=True)
def album(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(photo(16, 16), Path("in/a.png"))


def results():
    return sorted(path.relative_to("out").as_posix() for path in Path("out").rglob("[!.]*.*"))


@pytest.mark.parametrize("inputs", [["in", "-r"], ["in/**/*.png"], ["in/**"], ["in/*", "-r"]])
def test_bad_entries_are_named_and_the_rest_go_on(inputs, sfarl, monkeypatch):
    def scandir(path):  # root may list any folder, so the refusal is simulated
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", str(path))
        return real(path)

    save(photo(16, 16), Path("in/locked/b.png"))
    save(photo(16, 16), Path("in/trip/$RECYCLE.BIN/c.png"))
    Path("in/trip/up").symlink_to("..")
    Path("in/self.png").symlink_to("self.png")
    os.mkfifo("in/pipe.png")
    real = os.scandir
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", scandir)
        result = sfarl("denoise", *inputs, "-o", "out")
    assert result.status == 1 and results() == ["a.png"]
    for words in ("locked: Permission denied", "self.png: Too many levels", "pipe.png: is a pipe"):
        assert words in result.err


@pytest.mark.parametrize("make", [os.mkfifo, os.mkdir, lambda path: path.symlink_to(path.name)])
def test_an_output_that_is_no_file_is_left(make, sfarl):
    Path("out").mkdir()
    make(Path("out/a.png"))
    assert "is in the way" in sfarl("denoise", "in", "-o", "out").err


def test_a_double_dash_ends_the_options(sfarl):
    save(photo(16, 16), Path("-a.png"))
    save(photo(16, 16), Path("--strip.png"))
    assert sfarl("denoise", "-o", "out", "in/a.png", "--", "-a.png", "--strip.png").status == 0
    assert results() == ["--strip.png", "-a.png", "a.png"]


def test_the_summary_counts_copies_apart_and_a_log_has_no_bar(sfarl):
    save(np.zeros((16, 16, 3), np.uint8), Path("in/black.png"))
    result = sfarl("denoise", "in", "-o", "out", "--sigma", 20, "--report", "r.json")
    assert result.err.startswith("1 restored, 1 unchanged, 0 skipped, 0 failed")
    report = json.loads(Path("r.json").read_text())
    assert (report["restored"], report["unchanged"]) == (2, 1)
    assert [file["changed"] for file in report["files"]] == [True, False]


def with_preview(*tags, **sensor):
    with tifffile.TiffWriter(buffer := io.BytesIO()) as file:
        file.write(photo(12, 16), subfiletype=1, subifds=1, extratags=tags, metadata=None)
        file.write(np.full((48, 64), 900, np.uint16), metadata=None, **sensor)
    return buffer.getvalue()


RAW = {
    "DNG": with_preview((50706, "B", 4, b"\1\4\0\0")),
    "colour filter array": with_preview(photometric="cfa"),
    "Leaf": with_preview((34310, "B", 4, b"PKTS")),
    "Canon": b"II*\0\x10\0\0\0CR\2\0" + bytes(99),
    "Phase One": b"II*\0\x10\0\0\0IIIICwaR" + bytes(99),
    "Olympus": b"IIRO" + bytes(99),
    "Canon CR3": b"\0\0\0\x18ftypcrx " + bytes(99),
}


@pytest.mark.parametrize("kind", RAW)
def test_raw_files_are_known_by_their_content(kind, sfarl):
    for name in ("shot.tif", "shot.iiq", "shot"):
        Path("in", name).write_bytes(RAW[kind])
        one_line(sfarl("denoise", f"in/{name}", "-o", "out"), name, "raw file")
    Path("in/shot.tif").unlink()
    result = sfarl("denoise", "in", "-o", "out")
    assert result.status == 0 and results() == ["a.png"]
    assert "raw file" in result.err and "1 more" in result.err


def test_a_raw_file_that_pillow_has_opened_is_refused():
    with pytest.raises(SfarlError, match="raw file"):
        restore(Image.open(io.BytesIO(RAW["DNG"])))


def test_a_picture_behind_its_preview_is_not_lost(sfarl):
    Path("a.tif").write_bytes(with_preview())
    assert sfarl("denoise", "a.tif", "-o", "b.tif", "--sigma", 5, "--strip").status == 0
    assert tifffile.imread("b.tif", series=1).shape == (48, 64)
