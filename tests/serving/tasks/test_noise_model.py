"""Denoising with a noise model of the whole picture, in the picture's own units."""

import json

import numpy as np
import pytest
import skimage.data
from helpers import largest_difference, load, noisy, photo, save
from PIL import Image, ImageFilter
from scipy import ndimage

from sfarl_tf import Restorer, restore
from sfarl_tf.io.colour import luma
from sfarl_tf.noise import noise_model

SMOOTH = ndimage.gaussian_filter(skimage.data.camera()[100:356, 150:406] / 255, 3)


@pytest.fixture(scope="module")
def denoise():
    return Restorer.for_task("denoise")


def white(sigma, shape=SMOOTH.shape):
    return np.random.default_rng(0).normal(0, sigma, shape)


def rms(x):
    return np.sqrt(np.mean(np.square(x, dtype=float)))


@pytest.mark.parametrize("channels", [1, 3])
def test_white_noise_measures_as_its_model(channels):
    noise = white(0.1, (256, 256, channels))
    measured = noise_model.measure(noise, np.atleast_3d(SMOOTH))
    np.testing.assert_allclose(measured, noise_model.white(0.1, channels)[:12], 0.08, 1e-4)


@pytest.mark.parametrize("name", ["gravel", "grass", "brick"])
def test_texture_under_a_clean_sky_is_no_noise(name, tmp_path):
    ground = Image.fromarray(getattr(skimage.data, name)()).reduce(2).filter(ImageFilter.SHARPEN)
    scene = np.vstack([np.tile(np.linspace(140, 200, 256), (48, 1)), ground])
    pixels = load(save(np.uint8(scene[..., None] * [1, 0.9, 0.7]), tmp_path / "a.jpg", quality=92))
    assert rms(restore(pixels, only="noise,jpeg") - pixels.astype(float)) < 1


@pytest.mark.parametrize("sigma", [4, 12, 36])
def test_the_report_gives_the_estimate(sigma, tmp_path, sfarl):
    source = save(noisy(photo(160, 160) // 2 + 64, sigma), tmp_path / "a.png")
    sfarl("denoise", source, "-o", tmp_path / "b.png", "--report", tmp_path / "r.json")
    [entry] = json.loads((tmp_path / "r.json").read_text())["files"]
    assert entry["sigma"] == pytest.approx(sigma, rel=0.15)
    assert entry["noise"]["fine_luminance"][1] == pytest.approx(sigma / np.sqrt(3), rel=0.2)


def test_the_effect_grows_smoothly_from_nothing(denoise):
    inputs = [SMOOTH + white(sigma / 255) for sigma in (0, 0.5, 1, 2, 3, 4, 6)]
    changes = 255 * np.array([rms(denoise(x.clip(0, 1)) - x.clip(0, 1)) for x in inputs])
    np.testing.assert_allclose(changes, [0, 0.5, 1, 2, 3, 4, 6], 0.15, 0.15)


def test_luminance_and_colour_have_their_own_strengths(denoise):
    values = noisy(photo() // 2 + 64, 12) / np.float32(255)
    whole = denoise(values) - values
    grey, tint = (
        Restorer.for_task("denoise", **{other: 0})(values) - values
        for other in ("colour", "luminance")
    )
    assert np.ptp(grey, axis=2).max() < 1e-5 > abs(luma(tint)).max()
    assert largest_difference(grey + tint, whole) < 1e-5 and min(rms(grey), rms(tint)) > 0.02


@pytest.mark.parametrize(("white_level", "sigma"), [(65535, 110), (4095, 40)])
def test_faint_noise_in_deep_files(white_level, sigma, denoise):
    clean = (0.02 + SMOOTH) / 1.04 * white_level
    assert rms(denoise(np.uint16(clean + white(sigma))) - clean) < sigma / 2


def test_highlights_far_above_white(denoise):
    clean = np.dstack([SMOOTH**2] * 3) * [1, 0.8, 0.6]
    values = np.float32(clean * (1 + white(0.15, clean.shape)))
    values[::50, ::50] = 25
    result, dim = denoise(values), values < 2
    assert rms((result - clean)[dim]) < rms((values - clean)[dim]) / 2 and result.min() > -0.02


def test_a_bayer_frame_keeps_its_colours(denoise):
    clean = 400 + SMOOTH * np.tile([[900, 2000], [2000, 600]], (128, 128))
    error = denoise(np.uint16(clean + white(60))) - clean
    assert rms(error) < 25 and abs(error.reshape(128, 2, 128, 2).mean((0, 2))).max() < 3


def test_one_odd_frame_does_not_spoil_a_stack(denoise):
    stack = np.uint16(1000 + 100 * SMOOTH[:96, :96] + white(7, (5, 96, 96)))
    flashed = np.insert(stack, 2, 60000, 0)
    result = denoise(flashed, axes="TYX")
    assert rms(np.delete(result, 2, 0) - denoise(stack, axes="TYX").astype(float)) < 0.5
    assert (result[2] == 60000).all()


def test_the_frames_of_a_pan_are_treated_alike(tmp_path, sfarl):
    cat, rng = skimage.data.chelsea(), np.random.default_rng(0)
    frames = [cat[60:220, at : at + 200] + rng.normal(0, 6, (160, 200, 1)) for at in (90, 96, 102)]
    first, *rest = frames = [Image.fromarray(np.uint8(frame.clip(0, 255))) for frame in frames]
    source = save(first, tmp_path / "a.png", save_all=True, append_images=rest)
    assert "noise of σ" in sfarl("restore", source, "-o", tmp_path / "b.png").err
    results, changes = Image.open(tmp_path / "b.png"), []
    for number, frame in enumerate(frames):
        results.seek(number)
        changes.append(rms(np.asarray(results, float) - frame))
    assert 3 < min(changes) > 0.95 * max(changes)
