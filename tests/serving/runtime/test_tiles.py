import numpy as np
import pytest
import skimage.data
from helpers import largest_difference, noisy, rainy
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from sfarl_tf import Restorer
from sfarl_tf.metrics import psnr
from sfarl_tf.serving.runtime.tiles import Tiling, restore_in_tiles, spans


@given(
    st.integers(1, 200),
    st.integers(1, 200),
    st.integers(1, 80),
    st.integers(0, 9),
    st.sampled_from([0, 5]),
    st.sampled_from([1, 4]),
)
def test_tiles_of_one_size_equal_the_whole(height, width, tile, reach, blend, grid):
    def smooth(x):
        return ndimage.uniform_filter(x, 2 * reach + 1)

    tiling = Tiling(max(tile, max(height, width) // 20), reach, blend, grid)
    pixels = np.random.default_rng(0).random((height, width), np.float32)
    np.testing.assert_allclose(restore_in_tiles(pixels, smooth, tiling), smooth(pixels), atol=1e-5)
    seen = [span.seen for span in spans(width, tiling)]
    assert len({-((s.start - s.stop) // grid) for s in seen}) == 1
    assert all(s.start % grid == 0 for s in seen)


@pytest.mark.parametrize("model", ["denoise-colour-v2-int8", "derain-colour-int8"])
def test_blended_tiles_in_8_bits_are_as_good_as_the_whole(model):
    clean = skimage.data.astronaut()[:128]
    pixels = rainy(clean) if "rain" in model else noisy(clean, 25)
    tiled, whole = (Restorer(model, tile=tile)(pixels) / 255 for tile in (96, 0))
    assert 45 < psnr(tiled, whole) < 100
    assert psnr(tiled, clean / 255) > psnr(whole, clean / 255) - 0.05


@pytest.mark.parametrize(
    "model", ["derain", "denoise", "denoise-colour", "denoise-colour-large", "denoise-grey"]
)
def test_tiled_equals_whole_within_a_grey_level(model):
    pixels = noisy(rainy(skimage.data.astronaut()[:60]), 5)
    tiled = Restorer(model, tile=48)
    assert len(spans(512, Tiling(48, tiled.metadata.overlap))) > 2
    assert largest_difference(tiled(pixels), Restorer(model, tile=0)(pixels)) <= 1
