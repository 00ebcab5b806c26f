import numpy as np
import pytest
from helpers import load, one_line, photo, save
from PIL import Image
from skimage.restoration import inpaint_biharmonic

from sfarl_tf import Restorer, inpaint

CLEAN = photo(128, 160)
ROWS, COLUMNS = np.indices(CLEAN.shape[:2])
MASK = ((ROWS + 2 * COLUMNS) % 61 < 7) | (ROWS == 0)


def error(result):
    return np.sqrt(np.mean((result - CLEAN.astype(float))[MASK] ** 2))


def test_it_beats_biharmonic_inpainting():
    plain = 255 * inpaint_biharmonic(CLEAN, MASK, channel_axis=2)
    assert error(inpaint(CLEAN, MASK)) < error(plain)


@pytest.mark.parametrize("kind", ["u1", "u2", "i2", "f4", "grey"])
@pytest.mark.parametrize("tile", [0, 32])
def test_only_the_holes_change_and_what_they_held_has_no_effect(kind, tile):
    clean = CLEAN[..., 1] if kind == "grey" else CLEAN.astype(kind)
    results = []
    for junk in (0, np.nan if kind == "f4" else np.iinfo(clean.dtype).max):
        scratched = clean.copy()
        scratched[MASK] = junk
        results.append(Restorer("inpaint", tile=tile)(scratched, mask=MASK))
    np.testing.assert_array_equal(*results)
    np.testing.assert_array_equal(results[0][~MASK], clean[~MASK])
    assert np.mean(abs(results[0] - clean.astype(float))[MASK]) < 9


@pytest.mark.parametrize("suffix", ["png", "tif", "gif", "bmp"])
def test_a_lossless_file_keeps_its_other_pixels(suffix, tmp_path, sfarl):
    source = save(np.where(MASK[..., None], np.uint8(255), CLEAN), tmp_path / f"a.{suffix}")
    mask = save(MASK, tmp_path / "mask.png")
    assert sfarl("inpaint", tmp_path, "--mask", mask, "-o", tmp_path / "out", "-q") == (0, "", "")
    before, after = (
        np.asarray(Image.open(path).convert("RGB"))
        for path in (source, tmp_path / "out" / source.name)
    )
    np.testing.assert_array_equal(after[~MASK], before[~MASK])
    assert error(after) < 20 and not (tmp_path / "out/mask.png").exists()


def test_masks_are_matched_by_name_however_they_were_saved(tmp_path, sfarl):
    white = np.uint8(255 * MASK)
    masks = {"a_mask.png": np.uint8(MASK), "B.jpg": white, "c.png": np.dstack([white | 255, white])}
    for name, mask in masks.items():
        save(mask, tmp_path / "masks" / name, quality=90)
        save(CLEAN, tmp_path / "in" / f"{name[0].lower()}.png")
    command = "inpaint", tmp_path / "in", "--mask", tmp_path / "masks", "-o", tmp_path / "out"
    assert sfarl(*command, "-q") == (0, "", "")
    for name in "abc":
        np.testing.assert_array_equal(load(tmp_path / f"out/{name}.png"), inpaint(CLEAN, MASK))
    save(MASK[::-1], tmp_path / "masks/c.png")
    assert "1 restored, 0 unchanged, 2 skipped" in sfarl(*command).err


def test_wrong_masks(tmp_path, sfarl):
    def run(mask):
        source, mask = save(CLEAN, tmp_path / "a.png"), save(mask, tmp_path / "m.png")
        return sfarl("inpaint", source, "--mask", mask, "-o", tmp_path / "b.png", "-q")

    one_line(run(MASK[:100]), "a.png", "is 160×128, but its mask is 160×100")
    one_line(run(MASK | True), "a.png", "all white")
    one_line(run(MASK & False), "no white", status=0)
    assert (tmp_path / "b.png").read_bytes() == (tmp_path / "a.png").read_bytes()
