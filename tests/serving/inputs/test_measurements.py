import numpy as np
import pytest
import tifffile
from helpers import SHAKE, load, photo, shaken

from sfarl_tf import Restorer
from sfarl_tf.metrics import psnr

CLEAN = photo(128, 128)[..., 1] * 0.7 + 40
NOISY = np.rint(CLEAN + np.random.default_rng(0).normal(0, 12, CLEAN.shape)).clip(0, 255)
UNITS = [("u2", 2, 100), ("u2", 50, 9000), ("i2", 30, -4000), ("i4", 1e5, 0), ("u4", 3, 1e9)]
UNITS += [("f4", 1, 0), ("f4", 1e-9, 0), ("f4", 0.0138, 0), ("f8", 1e12, -1e14), ("f8", 1e-3, 1e6)]


@pytest.fixture(scope="module")
def denoise():
    return Restorer.for_task("denoise")


@pytest.mark.parametrize(("dtype", "gain", "offset"), UNITS)
def test_any_units_give_what_8_bits_give(dtype, gain, offset, denoise, tmp_path, sfarl):
    tifffile.imwrite(tmp_path / "a.tif", (NOISY * gain + offset).astype(dtype))
    assert sfarl("denoise", tmp_path / "a.tif", "-o", tmp_path / "b.tif", "-q") == (0, "", "")
    result = tifffile.imread(tmp_path / "b.tif")
    plain = psnr(denoise(NOISY.astype("u1")) / 255, CLEAN / 255)
    assert result.dtype == dtype
    assert psnr((result.astype(float) - offset) / gain / 255, CLEAN / 255) == pytest.approx(
        plain, abs=0.3
    )


def test_sigma_and_kernels_work_on_ten_bits(camera, denoise):
    told = denoise((NOISY * 4).astype("u2"), sigma=48 / 257) / 4
    assert np.std(told - denoise(NOISY.astype("u1"), sigma=12)) < 1.2
    (blurred, clean), deblur = shaken(camera), Restorer("deblur-exact")
    dark = deblur(np.rint(blurred * 1023).astype("u2"), kernel=SHAKE) / 1023
    assert psnr(dark, clean) > psnr(deblur(blurred, kernel=SHAKE), clean) - 0.3


@pytest.mark.parametrize(("photons", "dtype"), [(1, "u2"), (30, "u2"), (1, "u1"), (2.3, "u1")])
def test_the_mean_of_a_region_is_kept(photons, dtype, denoise):
    light = np.kron([[1, 3], [8, 1.5]], np.ones((96, 96))) * photons
    counts = np.random.default_rng(0).poisson(light).astype(dtype)
    result = denoise(counts)
    before, after = (
        x.reshape(2, 96, 2, 96)[:, 8:-8, :, 8:-8].mean((1, 3)) for x in (counts, result)
    )
    np.testing.assert_allclose(after, before, rtol=0.01)
    assert np.std(result - light) < 0.5 * np.std(counts - light)


def test_a_dim_micrograph_gives_one_result_in_any_type(denoise):
    light = (CLEAN / 255) ** 3 * 4
    counts = (np.random.default_rng(0).poisson(light) * 20 + 3).clip(0, 255).astype("u1")
    results = [denoise(counts), denoise(counts / 255) * 255, denoise(counts * 8.0 - 700) / 8 + 87.5]
    assert np.ptp([psnr(x / 255, (light * 20 + 3) / 255) for x in results]) < 0.1
    assert results[0].mean() == pytest.approx(counts.mean(), rel=0.002)
    assert np.array_equal(denoise(np.dstack([counts] * 3))[..., 1], results[0])


def test_a_dark_photograph_loses_the_bias_of_clipped_noise(denoise):
    night = np.rint(np.random.default_rng(0).normal(10, 25, (96, 96))).clip(0, 255).astype("u1")
    assert abs(denoise(night).mean() - 10) < abs(night.mean() - 10) / 2


def test_gaps_and_stars_stay(denoise):
    sky = (NOISY * 10).astype("f4")
    sky[40:60, 30:70], sky[5, 5], sky[90:92, 90:92] = np.nan, -np.inf, 1e6
    result, known = denoise(sky), np.isfinite(sky) & (sky < 1e6)
    np.testing.assert_allclose(result[~known], sky[~known], rtol=0.01)
    assert np.std((result / 10 - CLEAN)[known]) < 7
    assert np.isnan(denoise(np.full((8, 8), np.nan))).all()


def test_another_format_is_told_its_black_and_white(tmp_path, sfarl):
    tifffile.imwrite(tmp_path / "a.tif", NOISY.astype("f4"))
    said = sfarl("denoise", tmp_path / "a.tif", "-o", tmp_path / "b.png").err
    assert "0 to 255 become black to white" in said
    assert np.abs(load(tmp_path / "b.png") / 257 - CLEAN).mean() < 4
