import numpy as np
import pytest
from helpers import photo, rainy
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from sfarl_tf import LogMSE, NegativeSSIM, SfarlError
from sfarl_tf.training.losses import WeightedSum

WANG = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}


def test_losses_match_scikit_image():
    a, b = (x[None, ..., 1:2] / np.float32(255) for x in (photo(), rainy(photo())))
    ssim = structural_similarity(a[0, ..., 0], b[0, ..., 0], data_range=1, **WANG)
    mse = 10 ** (-peak_signal_noise_ratio(a, b, data_range=1) / 10)
    assert float(NegativeSSIM()(a, b)) == pytest.approx(-ssim, abs=1e-4)
    assert float(LogMSE(floor=1)(a, b)) == pytest.approx(np.log(255**2 * mse + 1), rel=1e-4)
    mixed = WeightedSum({"mse": 100, "ssim": 1, "mae": 2}, 1)(a, b)
    assert float(mixed) == pytest.approx(100 * mse - ssim + 2 * np.abs(a - b).mean(), abs=1e-3)


def test_the_luma_loss_ignores_an_error_of_colour():
    clean, loss = np.full((1, 4, 4, 3), 0.5, "f"), WeightedSum({"luma": 1}, 1)
    tinted = clean + np.array([0.0587, -0.0299, 0], "f")
    assert float(loss(clean, tinted)) == pytest.approx(0, abs=1e-3)
    assert float(loss(clean, clean + 3 / 255)) == pytest.approx(np.log(10), abs=1e-3)
    with pytest.raises(SfarlError, match="1 or 3 channels, not 4"):
        loss(*np.zeros((2, 1, 4, 4, 4), "f"))
