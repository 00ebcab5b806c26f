from functools import cache

import numpy as np
import pytest
from helpers import noisy, photo
from skimage.restoration import denoise_nl_means

from sfarl_tf import Restorer
from sfarl_tf.pictures.metrics import psnr
from sfarl_tf.pictures.noise_level import estimate_sigma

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
