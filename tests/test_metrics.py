import json

import numpy as np
import pytest
from helpers import one_line, photo, rainy, save
from scipy import ndimage
from skimage.color import rgb2ycbcr
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from sfarl_tf.metrics import score

WANG = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}


def test_evaluate_scores_rounded_studio_luma(tmp_path, sfarl):
    clean, wet = photo(), rainy(photo())
    save(clean, tmp_path / "clean/norain-1.png")
    save(wet, tmp_path / "out/rain-1.png")
    report = json.loads(sfarl("evaluate", tmp_path / "out", tmp_path / "clean", "--json").out)
    a, b = (np.rint(rgb2ycbcr(x)[..., 0]) for x in (clean, wet))
    assert report["psnr"] == pytest.approx(peak_signal_noise_ratio(a, b, data_range=255), abs=1e-3)
    assert report["ssim"] == pytest.approx(
        structural_similarity(a, b, data_range=255, **WANG), abs=1e-4
    )
    save(wet[1:], tmp_path / "out/rain-1.png")
    one_line(sfarl("evaluate", tmp_path / "out", tmp_path / "clean"), "rain-1.png", "80×63")


def test_alignment_finds_a_quarter_pixel_shift():
    plane = photo(90, 90)[..., 0] / 255
    moved = ndimage.shift(plane, (2.25, -7.5), order=1)
    assert score(plane, moved).psnr < 25
    assert score(plane, moved, aligned=True).psnr > 100


def test_evaluate_scores_colour_too(tmp_path, sfarl):
    clean = photo() // 2
    tinted = clean + np.uint8([20, 0, 0])
    said = sfarl(
        "evaluate", save(tinted, tmp_path / "a.png"), save(clean, tmp_path / "b.png"), "--json"
    )
    table = json.loads(said.out)
    assert table["psnr_all_channels"] == pytest.approx(10 * np.log10(3 * 255**2 / 400), abs=1e-3)
    assert table["psnr"] > table["psnr_all_channels"] + 5
