import itertools
import json

import numpy as np
import pytest
import skimage.data
from helpers import LAMPS, SHAKE, at_night, largest_difference, load, noisy, photo, save, shaken
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage.color import rgb2ycbcr
from skimage.restoration import wiener

from sfarl_tf import Restorer, diagnose, kernels, restore
from sfarl_tf.metrics import psnr, score


@pytest.mark.parametrize("kernel", [SHAKE, 7 * SHAKE[1:, 3:], np.pad(SHAKE, ((0, 9), (6, 0)))])
def test_deblurring_beats_wiener_and_keeps_its_borders(kernel, camera):
    blurred, clean = shaken(camera, kernel / kernel.sum())
    restored = Restorer("deblur")(blurred, kernel=kernel)
    padded = np.pad(shaken(camera)[0], 40, "symmetric")
    rivals = (wiener(padded, SHAKE, balance)[40:-40, 40:-40] for balance in (1e-3, 3e-3, 1e-2))
    assert psnr(restored, clean) > max(psnr(x, shaken(camera)[1]) for x in rivals) + 1
    frame = np.pad(np.zeros(np.subtract(clean.shape, 24), bool), 12, constant_values=True)
    assert psnr(restored[frame], clean[frame]) > psnr(blurred[frame], clean[frame])


def test_a_burnt_out_sky_does_not_ring():
    scene = np.where(np.hypot(*(np.indices((96, 96)) - 48)) < 20, 0.2, 1.4)
    blurred, _ = shaken(scene, kernels.disk(7))
    sky = ndimage.minimum_filter(blurred, 5) == 1
    assert sky.mean() > 0.4 and Restorer("defocus")(blurred, kernel="disk:7")[sky].min() > 0.995


def test_a_guessed_line_leaves_a_plain_wall_plain():
    wall = Restorer("deblur")(skimage.data.clock(), kernel="motion:36,0")[80:220, 20:120] * 1.0
    assert np.std(wall - ndimage.gaussian_filter(wall, 4)) < 1.5


def test_blur_tiles_leave_no_seam(camera):
    blurred, _ = shaken(camera)
    whole, tiled = (Restorer("deblur", tile=tile)(blurred, kernel=SHAKE) for tile in (0, 64))
    assert 42 < psnr(whole, tiled) < 100


def lettered(pixels, text, at, colour):
    image = Image.fromarray(pixels)
    ImageDraw.Draw(image).multiline_text(at, text, colour, font_size=16)
    return np.asarray(image)


def in_colour(kernel):
    """A blurred photograph and its truth, in 8 bits."""
    pairs = [shaken(plane, kernel) for plane in np.moveaxis(photo(300, 330) / 255, 2, 0)]
    return (
        np.rint(255 * np.dstack(planes)).astype(np.uint8) for planes in zip(*pairs, strict=True)
    )


def sharp_picture(kind):
    scene, (rows, columns) = photo(256, 256), np.indices((256, 256))
    dots = np.cos(rows + columns) + np.cos(rows - columns) + scene[..., 1] / 64 > 2
    return {
        "photograph": scene,
        "windows": np.tile(scene[100:121, 90:107], (12, 15, 1)),
        "rows of text": lettered(np.full_like(scene, 255), "total 1,024.00 paid\n" * 12, (9, 0), 0),
        "halftone": dots.astype(np.uint8) * 255,
    }[kind]


@pytest.mark.parametrize("kind", ["photograph", "windows", "rows of text", "halftone"])
def test_a_sharp_picture_is_copied_and_the_reason_given(kind, tmp_path, sfarl):
    source = save(sharp_picture(kind), tmp_path / "a.png")
    assert "it is left as it is: " in sfarl("deblur", source, "-o", tmp_path / "b.png").err
    assert (tmp_path / "b.png").read_bytes() == source.read_bytes()


def test_defocus_is_found_and_reported(tmp_path, sfarl):
    blurred, clean = in_colour(kernels.disk(4))
    source, report = save(blurred, tmp_path / "a.png"), tmp_path / "r.json"
    sfarl("deblur", source, "-o", tmp_path / "b.png", "--report", report)
    [entry] = json.loads(report.read_text())["files"]
    assert (entry["model"], entry["blur"]["kind"]) == ("defocus", "defocus")
    assert entry["blur"]["size"] == pytest.approx(4, abs=0.2) and entry["blur"]["confidence"] > 0.9
    assert psnr(load(tmp_path / "b.png") / 255, clean / 255) > psnr(blurred / 255, clean / 255) + 3


def test_deblur_sharpens_a_soft_background_and_restore_leaves_it(tmp_path, sfarl):
    (soft, clean), (rows, columns) = in_colour(kernels.disk(4)), np.indices((292, 322))
    distance = np.hypot(rows - 90, columns - 95)
    shallow = np.where(distance[..., None] < 70, clean, soft)
    source, report = save(shallow, tmp_path / "a.png"), tmp_path / "r.json"
    sfarl("deblur", source, "-o", tmp_path / "b.png", "--report", report)
    [entry], result = json.loads(report.read_text())["files"], load(tmp_path / "b.png")
    assert (entry["model"], entry["blur"]["kind"]) == ("defocus-varying", "varying")
    before, after = (
        psnr(x[distance > 85] / 255, clean[distance > 85] / 255) for x in (soft, result)
    )
    assert after > before + 2 and psnr(result[distance < 55] / 255, clean[distance < 55] / 255) > 38
    np.testing.assert_array_equal(restore(shallow), shallow)


def test_restore_only_denoises_a_soft_picture_in_strong_noise():
    picture = noisy(next(in_colour(kernels.gaussian(3))), 7)
    assert diagnose(picture).found == ["noise", "defocus"]
    np.testing.assert_array_equal(restore(picture), Restorer.for_task("denoise")(picture))


def test_a_subject_that_moved_comes_to_no_harm():
    moved, clean = in_colour(kernels.motion(15, 10))
    scene = clean.copy()
    scene[30:170, 30:170] = moved[30:170, 30:170]
    result = Restorer.for_task("deblur")(scene)
    assert psnr(result / 255, clean / 255) > psnr(scene / 255, clean / 255) - 0.1


def test_a_result_is_not_harmed_by_a_second_run():
    blurred, clean = in_colour(kernels.disk(4))
    once = (deblur := Restorer.for_task("deblur"))(blurred)
    for again in (restore, deblur):
        assert psnr(again(once) / 255, clean / 255) > psnr(once / 255, clean / 255) - 0.2


def test_at_night_a_lamps_trail_becomes_a_point():
    blurred, clean = at_night()
    result = Restorer.for_task("deblur")(blurred)
    before, after = ((x.min(2) > 170).sum() / len(LAMPS) for x in (blurred, result))
    assert after < before / 2
    assert score(result, clean, True).psnr > score(blurred, clean, True).psnr + 3


def test_a_camera_that_rolled_is_mended_in_every_corner_whatever_the_tile():
    clean, time = skimage.data.astronaut()[..., 1] / 255, np.linspace(-1, 1, 25)
    path = zip(1.1 * time, 7 * (time**2 - 0.36), 6 * time, strict=True)
    views = (ndimage.shift(ndimage.rotate(clean, a, reshape=False), at, order=1) for a, *at in path)
    blurred, clean = (x[20:-20, 20:-20] for x in (noisy(255 * sum(views) / 25, 1) / 255, clean))
    result = Restorer.for_task("deblur", tile=0)(blurred)
    for corner in itertools.product([np.s_[:200], np.s_[-200:]], repeat=2):
        before, after = (score(x[corner], clean[corner], True).psnr for x in (blurred, result))
        assert after > before + 3


def test_a_highlight_on_red_paint_does_not_turn_teal():
    light = np.full((400, 400, 3), [0.5, 0.01, 0.01])
    light[150:170, 100:300] = 6
    blurred = np.dstack([shaken(x, noise=0)[0] for x in np.moveaxis(light, 2, 0)]) ** (1 / 2.2)
    red, green, _ = np.moveaxis(Restorer("deblur")(blurred, kernel=SHAKE), 2, 0)
    assert (green - red).max() < 0.03


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_linear_sky_keeps_its_level_its_nebula_and_its_flux(dtype):
    rng, stars = np.random.default_rng(0), np.zeros((120, 120, 1))
    stars[15::30, 15::30, 0] = np.geomspace(2e4, 5e5, 16).reshape(4, 4)
    nebula = 80 * np.exp(-((np.indices((120, 120)) - 60) ** 2).sum(0) / 1500)[..., None]
    sky = nebula + np.array([1500, 1900, 1300])
    counts = sky + ndimage.gaussian_filter(stars, (1.5, 1.5, 0)) + rng.normal(0, 25, sky.shape)
    unit = 1 if dtype == np.uint16 else 65535
    result = Restorer("deblur")((counts / unit).astype(dtype), kernel="gaussian:1") * float(unit)
    empty = ndimage.maximum_filter(stars[..., 0], 15) == 0
    assert abs(ndimage.uniform_filter(result - sky, (9, 9, 1))[::30, ::30]).max() < 15
    assert (result - sky).min() > -5 * 25 and np.std((result - sky)[empty]) < 27
    assert (result - sky).sum() == pytest.approx(3 * stars.sum(), rel=0.08)
    assert (result - sky > 500).sum() < 0.75 * (counts - sky > 500).sum()


def test_a_lights_streak_near_the_edge_is_not_taken_for_a_stamp():
    scene = 0.3 * photo(400, 480) / 255
    scene[350, 60] = 30
    planes = [shaken(plane, SHAKE) for plane in np.moveaxis(scene, 2, 0)]
    blurred, clean = (np.dstack(x).clip(0, 1) for x in zip(*planes, strict=True))
    restored = Restorer("deblur")(blurred, kernel=SHAKE)
    before, after, truth = ((x[320:380, 30:90] > 0.45).sum() for x in (blurred, restored, clean))
    assert truth <= after < before / 2


def test_a_frame_and_a_date_stamp_stay_as_they_are():
    (blurred, clean), deblur = in_colour(SHAKE), Restorer("deblur")
    stamped = lettered(blurred, "2009 07 14", (200, 250), (255, 140, 0))
    framed = np.pad(stamped, [(10, 10), (10, 10), (0, 0)], constant_values=240)
    inside, result = np.s_[10:-10, 10:-10], deblur(framed)
    ink, above = (stamped != blurred).any(2), np.s_[:240]
    np.testing.assert_array_equal(result[inside][ink], stamped[ink])
    assert (result != 240).any(2).sum() <= ink.size
    plain, found = (
        score(x[above], clean[above], True).psnr for x in (deblur(blurred), result[inside])
    )
    assert found > max(plain - 1.5, score(blurred[above], clean[above], True).psnr + 3)


def test_chroma_is_sharpened_too():
    blurred, clean = in_colour(SHAKE)
    restored = Restorer("deblur")(blurred, kernel=SHAKE)
    before, after = (
        psnr(*(rgb2ycbcr(p)[..., 1:] / 255 for p in (x, clean))) for x in (blurred, restored)
    )
    assert after > before + 2


def test_kernels_are_saved_matched_by_name_and_flipped(camera, tmp_path, sfarl):
    for name in ("a", "b"):
        save(
            np.rint(255 * shaken(camera)[0]).astype(np.uint8)[:160, :160],
            tmp_path / f"in/{name}.png",
        )
    folder = tmp_path / "kernels"
    deblur = "deblur", "--model", "deblur"  # 8 bits would magnify the kernel's last digit
    result = sfarl(*deblur, tmp_path / "in/a.png", "-o", tmp_path / "1", "--save-kernel", folder)
    assert result.status == 0
    np.save(folder / "a.npy", np.load(folder / "a.npy")[::-1, ::-1])
    result = sfarl(
        *deblur, tmp_path / "in", "-o", tmp_path / "2", "--kernel", folder, "--flip-kernel"
    )
    assert result.status == 1 and "b.png: no kernel" in result.err
    assert largest_difference(load(tmp_path / "1/a.png"), load(tmp_path / "2/a.png")) <= 1


def test_a_shake_of_a_few_pixels_is_mended():
    blurred, clean = in_colour(kernels.motion(4.5, 60))
    before, after = (score(x, clean, True).psnr for x in (blurred, restore(blurred)))
    assert after > before + 1
