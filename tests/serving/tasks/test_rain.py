import itertools
import json

import numpy as np
import onnxruntime
import pytest
import skimage.data
from helpers import largest_difference, load, noisy, photo, rainy, save
from PIL import Image, ImageDraw
from scipy import ndimage

from sfarl_tf import Restorer
from sfarl_tf.config.shipped import shipped
from sfarl_tf.metrics import psnr
from sfarl_tf.serving.diagnosis import examine

CLEAN = photo(200, 224)
DERAIN = Restorer.for_task("derain")


def enlarged(pixels, factor):
    size = [round(n * factor) for n in pixels.shape[1::-1]]
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.BICUBIC))


def gain(wet, restored, clean):
    return psnr(restored / 255, clean / 255) - psnr(wet / 255, clean / 255)


@pytest.mark.parametrize("planes", [np.s_[...], np.s_[..., 1]], ids=["colour", "grey"])
def test_rain_of_any_size_goes(planes):
    pairs = ([enlarged(x[planes], n) for x in (rainy(CLEAN, 1), CLEAN)] for n in (1, 2, 3))
    own, *larger = (gain(wet, DERAIN(wet), clean) for wet, clean in pairs)
    assert own > 8.3 and min(larger) > 6


def test_fine_detail_under_large_rain_stays_and_tiles_agree(tmp_path, sfarl):
    wet = enlarged(rainy(CLEAN, 1), 4) // 2 + 40
    detail = 8 * (np.indices(wet.shape[:2])[0] // 2 % 2)[..., None].astype(np.uint8)
    source = save(wet + detail, tmp_path / "in.png")
    sfarl("derain", source, "-o", tmp_path / "a.png", "--report", tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["files"][0]["rain_scale"] >= 2
    restored = load(tmp_path / "a.png")
    assert (restored[2::4].mean() - restored[::4].mean()) == pytest.approx(8, abs=0.5)
    tiled = Restorer.for_task("derain", tile=256)(wet + detail)
    assert largest_difference(tiled, restored) <= 4 and np.mean(tiled != restored) < 0.1


@pytest.mark.parametrize("degrees", [-25, 0, 20])
def test_dense_rain_leaves_no_grain_of_its_direction(degrees):
    clean = enlarged(skimage.data.gravel()[:130, :130], 2) // 4 + 70
    drops = np.random.default_rng(0).normal(size=(400, 400))
    streaks = ndimage.rotate(ndimage.gaussian_filter(drops, (9, 0.6)), degrees, reshape=False)
    wet = (clean + 20 + 8 * streaks[70:330, 70:330] / streaks.std()).clip(0, 255).astype(np.uint8)

    def slopes(picture):
        """Their energy across the streaks, and along them."""
        upright = ndimage.rotate(picture.astype(float), -degrees, reshape=False)[50:-50, 50:-50]
        return np.array([np.diff(upright, axis=axis).var() for axis in (1, 0)])

    (across, along), (true_across, true_along) = slopes(DERAIN(wet)), slopes(clean)
    assert across < 2 * true_across < slopes(wet)[0] / 5 and along > 0.4 * true_along
    assert largest_difference(Restorer.for_task("derain", tile=96)(wet), DERAIN(wet)) <= 2


def test_the_bare_model_gives_what_the_command_gives():
    wet = enlarged(rainy(CLEAN, 1), 3)
    session = onnxruntime.InferenceSession(shipped()["derain-colour-int8"])
    [[bare]] = session.run(None, {"image": np.moveaxis(wet / np.float32(255), 2, 0)[None]})
    assert abs(255 * np.moveaxis(bare, 0, 2) - Restorer.for_task("derain", tile=0)(wet)).max() < 0.6


def light_lettering():
    draw = ImageDraw.Draw(image := Image.new("RGB", (280, 180), (24, 26, 40)))
    for top in range(4, 110, 15):
        draw.text((6, top), "| Bill still lit 11 dim hall lights in Lille |", "white", font_size=13)
    for left in range(8, 280, 33):
        draw.line((left, 125, left, 175), "white")
    return np.asarray(image)


def railings(behind=CLEAN):
    return np.where((np.arange(224) % 9 < 2)[:, None], 235, behind).astype(np.uint8)


@pytest.mark.parametrize(
    "make",
    [light_lettering, railings, skimage.data.grass, skimage.data.cat, lambda: noisy(CLEAN, 25)],
)
def test_a_dry_picture_is_copied_with_a_note(make, tmp_path, sfarl):
    source = save(make(), tmp_path / "in.png")
    assert "no rain" in sfarl("derain", source, "-o", tmp_path / "out.png").err
    assert (tmp_path / "out.png").read_bytes() == source.read_bytes()


def test_a_scale_that_is_given_is_obeyed(tmp_path, sfarl):
    source = save(dry := skimage.data.grass(), tmp_path / "in.png")
    sfarl("derain", source, "-o", tmp_path / "out.png", "--scale", "1.5")
    assert (load(tmp_path / "out.png") < dry).any()


@pytest.mark.parametrize("behind", [CLEAN, CLEAN // 2], ids=["faint", "bold"])
def test_railings_are_not_lost_for_the_sake_of_rain(behind):
    wet = rainy(clean := railings(behind), 1)
    assert gain(wet, DERAIN(wet), clean) >= 0


@pytest.mark.parametrize("opened", [Restorer, Restorer.for_task])
def test_nine_stages_are_the_whole_model(opened):
    wet = rainy(photo())
    whole, nine, eight = (opened("derain", stages=stages)(wet) for stages in (None, 9, 8))
    assert largest_difference(whole, nine) == 0 < largest_difference(whole, eight)


def test_a_shipped_model_sent_as_bytes_spares_a_dry_picture_too():
    restorer = Restorer(shipped()["derain"].read_bytes())
    np.testing.assert_array_equal(restorer(railings()), railings())


def test_rain_in_a_large_picture_is_found_where_the_first_look_misses_it():
    dry = np.tile(CLEAN, (6, 6, 1))
    wet = np.tile(rainy(CLEAN, 1), (6, 6, 1))
    assert examine(wet, (0, 0, 0), until="rain").maps["rain"].shape == (3, 3)
    # The first look's nine patches are at the corners, the sides' middles and the centre.
    for rows, columns in itertools.product([0, 528, 1072], [0, 608, 1216]):
        patch = np.s_[rows : rows + 128, columns : columns + 128]
        wet[patch] = dry[patch]
    seen = examine(wet, (0, 0, 0), until="rain")
    assert "rain" in seen.found and seen.maps["rain"].shape == (8, 8)


def test_screening_is_brief_with_a_dry_picture_and_whole_with_a_partly_wet_one():
    pixels = np.tile(dry := photo(400, 448), (2, 2, 1))
    assert examine(pixels, (0, 0, 0), screening=True).maps["rain"].shape == (3, 3)
    pixels[:400] = np.tile(rainy(dry, 1), (1, 2, 1))
    seen, whole = examine(pixels, (0, 0, 0), screening=True), examine(pixels, (0, 0, 0))
    assert "rain" in seen.found and seen.confidence["rain"] == whole.confidence["rain"]
