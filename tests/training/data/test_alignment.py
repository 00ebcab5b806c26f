import numpy as np
import pytest
from helpers import noisy, photo, rainy, save
from scipy import ndimage

from sfarl_tf import load_pairs
from sfarl_tf.errors import SfarlWarning
from sfarl_tf.training.data.alignment import Fit, fit

CLEAN = photo(200, 220)[..., 1]


@pytest.mark.parametrize("shift", [(0, 0), (2, -1), (-0.5, 7.3), (25, 0)])
def test_a_shift_is_measured_through_noise(shift):
    moved = ndimage.shift(CLEAN / 1.0, shift, mode="nearest")
    found = fit(noisy(moved, 25) / 255, CLEAN / 255)
    assert found.problem is None and found.shift == pytest.approx(shift, abs=0.11)


@pytest.mark.parametrize(
    "damaged", [noisy(CLEAN, 50), rainy(CLEAN), ndimage.gaussian_filter(CLEAN, 3)]
)
def test_damage_is_no_mismatch(damaged):
    assert fit(damaged / 255, CLEAN / 255) == Fit()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (ndimage.rotate(CLEAN, 1.5, reshape=False, mode="nearest"), "turned"),
        (CLEAN * 0.8, "darker"),
        (CLEAN[::-1], "resembles"),
    ],
)
def test_the_rest_is_named(other, words):
    assert words in fit(noisy(other, 10) / 255, CLEAN / 255).problem


def test_shifted_pairs_are_aligned_before_training(tmp_path):
    save(noisy(CLEAN[2:, :-3], 5), tmp_path / "degraded/a.png")
    save(CLEAN[:-2, 3:], tmp_path / "clean/a.png")
    with pytest.warns(SfarlWarning, match=r"a\.png most, by 3 pixels"):
        degraded, clean = next(iter(load_pairs(tmp_path / "degraded", tmp_path / "clean")))
    assert np.std(degraded - clean) < 5.1 / 255
