from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from helpers import largest_difference, noisy, photo, rainy
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from sfarl_tf import Restorer, SfarlError, restore
from sfarl_tf.config.keras_file import read_architecture
from sfarl_tf.config.shipped import shipped
from sfarl_tf.io import Picture
from sfarl_tf.metrics import psnr
from sfarl_tf.serving.tasks import Hints

restorer = cache(Restorer)


@given(
    st.sampled_from(["derain", "denoise", "deblur", "denoise-colour", "denoise-grey"]),
    st.sampled_from([(), (1,), (3,), (4,)]),
    st.sampled_from([("uint8", 255), ("uint16", 65535), ("float32", 1), ("float64", 1)]),
    st.integers(1, 40),
    st.integers(1, 40),
)
def test_any_mode_and_size_comes_back_in_kind(model, channels, depth, height, width):
    values = np.random.default_rng(0).random((height, width, *channels))
    pixels = (values * depth[1]).astype(depth[0])
    original = pixels.copy()
    result = restorer(model)(pixels)
    assert (result.shape, result.dtype) == (pixels.shape, pixels.dtype)
    assert 0 <= result.min() <= result.max() <= depth[1]
    np.testing.assert_array_equal(pixels, original)
    if channels == (4,):
        np.testing.assert_array_equal(result[..., 3], pixels[..., 3])


def test_strength_is_the_share_of_the_change(derain):
    wet = rainy(photo(200, 200), 1)
    half = Restorer.for_task("derain", strength=0.5)(wet)
    assert np.abs(half - (derain(wet) / 2 + wet / 2)).mean() < 0.3


def test_all_depths_and_pil_agree():
    derain, wet = restorer("derain-colour"), rainy(photo())
    expected = derain(wet)
    assert largest_difference(derain(wet / 255) * 255, expected) < 0.7
    assert largest_difference(derain(wet.astype(np.uint16) * 257) / 257, expected) < 0.7
    np.testing.assert_array_equal(derain(Image.fromarray(wet)), expected)


@pytest.mark.parametrize("model", ["derain", "denoise"])
def test_grey_saved_as_rgb_gives_the_same(model):
    grey = noisy(photo()[..., 0], 15)
    np.testing.assert_array_equal(
        restorer(model)(np.dstack([grey] * 3))[..., 1], restorer(model)(grey)
    )


def test_dehazing_brings_back_contrast():
    clean = photo(200, 200) / 255
    hazy = 0.5 * clean + 0.5 * 0.9
    assert psnr(Restorer(dehaze=True, strength=0)(hazy), clean) > psnr(hazy, clean) + 4


def test_threads_may_share_one(derain):
    pictures = [rainy(photo(30 + i, 50 - i), i) for i in range(12)]
    with ThreadPoolExecutor(4) as pool:
        for result, picture in zip(pool.map(derain, pictures), pictures, strict=True):
            np.testing.assert_array_equal(result, derain(picture))


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (np.zeros((3, 8, 8), np.uint8), r"\(3, 8, 8\) is ambiguous"),
        (np.zeros((2, 8, 8, 3), np.uint8), "ambiguous"),
        (np.zeros((0, 8), np.uint8), "empty"),
        (np.zeros((8, 8), complex), "complex"),
        ([[0]], "not list"),
    ],
)
def test_bad_arrays_are_rejected_by_name(bad, words, derain):
    with pytest.raises(SfarlError, match=words):
        derain(bad)


@pytest.mark.parametrize("name", ["derain-colour", "deblur"])
def test_the_same_weights_behave_alike_under_any_name(name, tmp_path):
    (tmp_path / "mine.onnx").write_bytes(shipped()[name].read_bytes())
    assert Restorer(name).metadata.trained_on == read_architecture(name).trained_on
    pixels, given = photo(96, 96), {"kernel": "motion:9,20"} if name == "deblur" else {}
    ours, mine = (Restorer(model)(pixels, **given) for model in (name, tmp_path / "mine.onnx"))
    assert largest_difference(ours, mine) <= 1


@pytest.mark.parametrize("axes", [None, "YXS"])
def test_a_double_strength_keeps_floats_in_their_range(axes):
    values = noisy(photo(), 40) / np.float32(255)
    denoised = Restorer.for_task("denoise", strength=2)(values, axes=axes)
    for result in (denoised, restore(values, only="noise", strength=2, axes=axes)):
        assert result.min() == 0 and result.max() <= 1 and np.std(result - values) > 0.15


@pytest.mark.parametrize("task", ["denoise", "derain"])
def test_only_a_picture_of_8_bits_gets_a_model_in_8_bits(task):
    restorer, pixels = Restorer.for_task(task, device="cpu"), noisy(photo(), 12)
    rounded, deep, floats = (
        restorer.treat(Picture(x), Hints(insist=True))
        for x in (pixels, pixels * np.uint16(257), pixels / np.float32(255))
    )
    assert rounded.model == f"{deep.model}-int8" and floats.model == deep.model
    assert np.std(rounded.picture.pixels - deep.picture.pixels / 257) < 1.5
