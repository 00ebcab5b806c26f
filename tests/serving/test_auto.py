import json
import re
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
from helpers import SHAKE, largest_difference, load, noisy, one_line, photo, rainy, save
from PIL import Image
from scipy import ndimage

from sfarl_tf import Restorer, SfarlError, kernels, restore
from sfarl_tf.kernels.estimation import finding, restarts
from sfarl_tf.metrics import psnr, score

CLEAN = np.asarray(Image.fromarray(skimage.data.astronaut()).reduce(2))  # without its film grain
COMMANDS = {"noise": "denoise", "jpeg": "denoise", "rain": "derain", "defocus": "deblur"}


def blurred(kernel):
    return noisy(ndimage.convolve(CLEAN.astype(float), kernel[..., None]), 1)


@pytest.fixture(scope="module")
def album(tmp_path_factory):
    folder = tmp_path_factory.mktemp("album")
    save(load(save(CLEAN, folder.parent / "coarse.jpg", quality=20)), folder / "jpeg.png")
    damaged = {"noise": noisy(CLEAN, 15), "rain": rainy(CLEAN), "clean": CLEAN}
    for name, pixels in (damaged | {"defocus": blurred(kernels.disk(4))}).items():
        save(pixels, folder / f"{name}.png")
    return folder


def found_in(report):
    files = json.loads(report.read_text())["files"]
    return {entry["input"].rpartition("/")[2][:-4]: entry["damage"] for entry in files}


def test_each_picture_gets_what_its_own_command_gives(album, tmp_path, sfarl):
    said = sfarl("restore", album, "-o", tmp_path, "--report", tmp_path / "r.json", "--compare")
    assert found_in(tmp_path / "r.json") == {kind: [kind] for kind in COMMANDS} | {"clean": []}
    for kind, task in COMMANDS.items():
        expected = Restorer.for_task(task)(load(album / f"{kind}.png"))
        assert largest_difference(load(tmp_path / f"{kind}.png"), expected) == 0
    assert (tmp_path / "clean.png").read_bytes() == (album / "clean.png").read_bytes()
    for words in (
        "clean.png: nothing treatable was found",
        "jpeg.png: JPEG blocks",
        "defocus.png: defocus of radius 4",
    ):
        assert words in said.err
        assert words.partition(": ")[2] in (tmp_path / "compare.html").read_text("utf-8")


def test_a_dry_run_only_says_so(album, tmp_path, sfarl):
    options = "--report", tmp_path / "r.json", "--skip", "Blur,JPG", "-q"
    said = sfarl("restore", album, "-o", tmp_path / "out", "--dry-run", *options)
    assert said.status == 0 and [path.name for path in tmp_path.iterdir()] == ["r.json"]
    assert {name for name, kinds in found_in(tmp_path / "r.json").items() if kinds} == {
        "noise",
        "rain",
    }
    assert len(said.out.splitlines()) == 5 and f"{album / 'noise.png'}: noise of σ 1" in said.out
    assert sfarl("restore", "--dry-run", album / "clean.png").out.endswith(
        ": nothing treatable was found\n"
    )


@pytest.mark.parametrize("task", ["derain", "deblur"])
def test_two_kinds_are_better_than_either_command(task):
    both = noisy(rainy(CLEAN), 15) if task == "derain" else noisy(blurred(kernels.disk(4)), 10)
    alone = (Restorer.for_task(name)(both) for name in ("denoise", task))
    best = max(psnr(x / 255, CLEAN / 255) for x in alone)
    assert psnr(restore(both) / 255, CLEAN / 255) > best + (1 if task == "derain" else 0.5)


@pytest.mark.parametrize("number", [54, 73])
def test_a_scene_that_noise_drowns_is_only_denoised(number, data):
    dull = load(sorted((data / "sidd-80/degraded").iterdir())[number])
    assert np.array_equal(restore(dull), Restorer.for_task("denoise")(dull))


def test_a_shakes_streaks_are_not_rain(data):
    shaken = load(data / "levin/degraded/im3_k7.png")
    assert np.array_equal(restore(shaken), Restorer.for_task("deblur")(shaken))


@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_texture_that_may_be_noise_is_left(name):
    ground = getattr(skimage.data, name)()[:256, :256]
    assert np.array_equal(restore(ground), ground)


def test_python_takes_what_a_restorer_does():
    damaged = noisy(CLEAN[:80, :96], 15)
    whole = restore(damaged)
    assert np.array_equal(restore(Image.fromarray(damaged)), whole)
    assert np.array_equal(restore(damaged, only=["rain", "shake"]), damaged)
    assert largest_difference(restore(damaged, strength=0.5), damaged / 2 + whole / 2) <= 0.5
    with pytest.raises(SfarlError, match=r"'nose'.*noise"):
        restore(damaged, skip="nose")


def test_a_stack_is_only_denoised(tmp_path, sfarl):
    stack = np.stack([noisy(rainy(CLEAN, seed)[:64, :64, 1], 10) for seed in (0, 1)])
    tifffile.imwrite(tmp_path / "a.tif", stack)
    assert "a.tif: noise" in sfarl("restore", tmp_path / "a.tif", "-o", tmp_path / "b.tif").err
    expected = Restorer.for_task("denoise")(stack, axes="ZYX")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), expected)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "-o OUT"),
        (["--dry-run", "--compare"], "--compare"),
        (["--only", "rain", "--skip", "rain"], "no kind"),
    ],
)
def test_a_wrong_call(options, words, album, sfarl):
    one_line(sfarl("restore", album, *options), words, status=2)


@pytest.mark.parametrize("options", [["--dry-run"], ["-o", "out"]])
def test_an_animation_is_reported_from_all_its_frames(options, tmp_path, sfarl, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = [Image.fromarray(noisy(photo(96, 96, at), 20)) for at in (0, 5)]
    save(np.zeros((96, 96, 3), np.uint8), Path("a.png"), save_all=True, append_images=frames)
    result = sfarl("restore", "a.png", "--only", "noise", *options, "--report", "r.json")
    [entry] = json.loads(Path("r.json").read_text())["files"]
    assert "a.png: noise of σ" in result.out + result.err and entry["damage"] == ["noise"]
    assert (entry["frames"], entry["frames_changed"]) == (3, 2)


def test_a_path_gives_an_image_and_bytes_give_the_commands_file(tmp_path, sfarl):
    source = save(noisy(photo(), 20), tmp_path / "a.png", dpi=(300, 300))
    sfarl("restore", source, "-o", tmp_path / "b.png")
    assert restore(source.read_bytes()) == (tmp_path / "b.png").read_bytes() != source.read_bytes()
    image = restore(source, threads=1, device="cpu")
    assert largest_difference(np.asarray(image), load(tmp_path / "b.png")) <= 1


def test_the_report_and_a_dry_run_give_the_confidence(album, tmp_path, sfarl):
    said = sfarl("restore", album / "rain.png", "--dry-run", "--report", tmp_path / "r.json")
    [entry] = json.loads((tmp_path / "r.json").read_text())["files"]
    rain, shake = (entry["diagnosis"][kind]["confidence"] for kind in ("rain", "shake"))
    assert rain > 0.9 > 0.1 > shake and re.search(r"rain\.png: rain \(9\d% sure\)$", said.out)


def test_a_blur_that_cannot_be_mended_is_named_and_can_be_insisted_on(tmp_path, sfarl, monkeypatch):
    monkeypatch.setattr(finding, "SURE", 100)  # no kernel passes verification
    monkeypatch.setattr(restarts, "RINGING", 100)  # nor does any of the second try
    source = save(blurred(SHAKE), tmp_path / "a.png")
    said = sfarl("restore", source, "-o", tmp_path / "b.png", "--report", tmp_path / "r.json")
    [entry] = json.loads((tmp_path / "r.json").read_text())["files"]
    assert entry["damage"] == entry["not_mended"] == ["shake"] and not entry["changed"]
    assert "a.png: shake of" in said.err and "the blur is left as it is: no kernel" in said.err
    for command in (["restore", "--insist", "shake"], ["deblur", "--insist"]):
        sfarl(command[0], source, *command[1:], "-o", tmp_path / "c.png", "--overwrite")
        before, after = (score(load(p), CLEAN, True).psnr for p in (source, tmp_path / "c.png"))
        assert after > before + 2


@pytest.mark.parametrize("kind", ["rain", "noise"])
def test_a_user_can_insist_on_what_is_not_found(kind):
    faint = noisy(CLEAN, 0.8)
    assert np.array_equal(restore(faint), faint)
    assert not np.array_equal(restore(faint, insist=kind), faint)
    with pytest.raises(SfarlError, match="both skipped and insisted on"):
        restore(faint, insist=kind, skip=kind)


@pytest.mark.parametrize("name", ["cc15/degraded/d800_iso6400_1", "sidd-80/degraded/17_01"])
def test_the_denoisers_smoothing_is_not_taken_for_a_short_shake(name, data):
    pixels = load(data / f"{name}.png")
    np.testing.assert_array_equal(restore(pixels), Restorer.for_task("denoise")(pixels))
