import json
from functools import cache

import numpy as np
import pytest
import skimage.data
from helpers import largest_difference, load, noisy, photo, save
from PIL import Image
from scipy import ndimage
from skimage.restoration import denoise_nl_means

from sfarl_tf import Restorer
from sfarl_tf.metrics import psnr
from sfarl_tf.noise.level import estimate_sigma

restorer = cache(Restorer)


@pytest.mark.parametrize("sigma", [5, 25, 50])
@pytest.mark.parametrize("colour", [False, True])
def test_noise_is_measured_and_removed(sigma, colour):
    clean = photo(200, 200) if colour else photo(200, 200)[..., 1]
    pixels = noisy(clean, sigma)
    assert 255 * estimate_sigma(pixels) == pytest.approx(sigma, rel=0.06, abs=0.8)
    level = sigma / 255
    rival = denoise_nl_means(
        pixels / 255, 5, 6, 0.6 * level, sigma=level, channel_axis=-1 if colour else None
    )
    assert psnr(restorer("denoise")(pixels) / 255, clean / 255) > psnr(rival, clean / 255) + 0.5


def test_clipped_noise_leaves_black_dark():
    assert restorer("denoise")(noisy(np.full((80, 80), 5), 40), sigma=40).mean() == pytest.approx(
        5, abs=2
    )


CLEAN = skimage.data.chelsea()[20:244, 100:356]


@pytest.fixture(scope="module")
def denoise():
    return Restorer.for_task("denoise")


def gain(damaged, restored, clean=CLEAN):
    return psnr(restored / 255, clean / 255) - psnr(damaged / 255, clean / 255)


def photons(clean, rng):
    return rng.poisson(clean / 255 * 60) / 60 * 255


def grain(clean, rng):
    return clean + rng.normal(0, 15, clean.shape[:2]).reshape(
        np.shape(clean[..., :1]) if clean.ndim == 3 else clean.shape
    )


def blotches(clean, rng):
    return clean + ndimage.gaussian_filter(rng.normal(0, 28, clean.shape), 0.7, axes=(0, 1))


def uneven(clean, rng):
    return clean + (rng.normal(0, 1, clean.shape).T * np.linspace(2, 40, len(clean))).T


def hot(clean, rng):
    return np.where(rng.random(clean.shape) < 0.003, 255, clean)


@pytest.mark.parametrize(
    ("kind", "least"), [(photons, 7), (grain, 4), (blotches, 1.5), (uneven, 7), (hot, 5)]
)
@pytest.mark.parametrize("grey", [False, True])
def test_noise_that_is_not_white_needs_no_option(kind, least, grey, denoise):
    clean = CLEAN[..., 1] if grey else CLEAN
    damaged = np.rint(kind(clean, np.random.default_rng(0))).clip(0, 255).astype(np.uint8)
    assert gain(damaged, denoise(damaged), clean) > least


def test_jpegs_blocks_are_smoothed(denoise, tmp_path):
    blocky = load(save(CLEAN, tmp_path / "a.jpg", quality=15))
    assert gain(blocky, denoise(blocky)) > 0.6


@pytest.mark.parametrize("name", ["chelsea", "coffee", "rocket", "camera"])
def test_a_clean_photograph_keeps_its_texture(name, denoise):
    clean = getattr(skimage.data, name)()
    assert psnr(denoise(clean) / 255, clean / 255) > 38


def test_a_picture_without_noise_is_copied_with_a_note(tmp_path, sfarl):
    source = save(
        np.asarray(Image.fromarray(skimage.data.astronaut()).reduce(3)), tmp_path / "a.png"
    )
    assert "no noise was found" in sfarl("denoise", source, "-o", tmp_path / "b.png").err
    assert (tmp_path / "b.png").read_bytes() == source.read_bytes()


def test_noise_in_a_corner_is_still_removed(denoise):
    clean = np.asarray(Image.fromarray(skimage.data.astronaut()).reduce(2))
    damaged = clean.copy()
    damaged[:112, 144:] = noisy(clean[:112, 144:], 15)
    assert gain(damaged, denoise(damaged), clean) > 3


@pytest.mark.parametrize("model", [[], ["--model", "denoise"]])
@pytest.mark.parametrize("around", [[0, 0, 0], [255, 255, 255], [0, 0, 0, 0]])
def test_flat_and_transparent_areas_do_not_hide_the_noise(model, around, denoise, tmp_path, sfarl):
    damaged, framed = noisy(CLEAN, 20), np.full((500, 256, len(around)), around, np.uint8)
    framed[150:374] = np.dstack([damaged, np.full(CLEAN.shape[:2], 255)])[..., : len(around)]
    paths = (
        save(framed, tmp_path / "a.png"),
        "-o",
        tmp_path / "b.png",
        "--report",
        tmp_path / "r.json",
    )
    assert sfarl("denoise", *paths, *model).status == 0
    result, [report] = (
        load(tmp_path / "b.png"),
        json.loads((tmp_path / "r.json").read_text())["files"],
    )
    assert gain(damaged, result[150:374, :, :3]) > gain(damaged, denoise(damaged)) - 0.7
    assert largest_difference(result[:130], framed[:130]) <= (2 if model else 3)  # in 8 bits
    assert report["sigma"] == pytest.approx(20, abs=3)


def test_each_picture_gets_its_model(tmp_path, sfarl):
    damaged = noisy(CLEAN[:48, :48], 20)
    for name, pixels in {"a": damaged, "b": damaged[..., 0], "c": damaged[..., [0, 0, 0]]}.items():
        save(pixels, tmp_path / f"in/{name}.png")

    def run(name, *options):
        report = ["--report", tmp_path / "r.json"]
        assert (
            sfarl("denoise", tmp_path / "in", "-o", tmp_path / name, *report, *options).status == 0
        )
        return [file["model"] for file in json.loads((tmp_path / "r.json").read_text())["files"]]

    assert run("blind") == ["denoise-colour-v2-int8", *["denoise-grey-v2"] * 2]
    assert run("told", "--sigma", 20) == ["denoise-colour-large", *["denoise-grey-v2"] * 2]
    run("all", "--sigma", 20, "--stages", 9)
    for name in ("a.png", "b.png"):
        np.testing.assert_array_equal(load(tmp_path / "all" / name), load(tmp_path / "told" / name))


@pytest.mark.parametrize("grey", [False, True])
def test_a_larger_sigma_takes_more_away(grey, denoise):
    damaged = noisy(CLEAN[..., 1] if grey else CLEAN, 20)
    taken = [
        np.std(denoise(damaged, sigma=sigma) - damaged.astype(float)) for sigma in (0, 5, 20, 50)
    ]
    assert taken[0] == 0 and (np.diff(taken) > 0.1).all()
