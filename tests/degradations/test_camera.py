import numpy as np
import pytest
from helpers import photo
from scipy import ndimage

from sfarl_tf.degradations import Camera, Grain, HotPixels, Photons
from sfarl_tf.degradations.mosaic import METHODS, bayer, demosaic


def noise_of(damage, level, seed=0, shape=(96, 96, 3)):
    flat = np.full(shape, level, np.float32)
    return damage.apply(flat, np.random.default_rng(seed)) - flat


def neighbours(noise):
    return np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_demosaicing_keeps_its_samples_and_finds_a_smooth_picture(method, seed):
    planes = np.moveaxis(ndimage.gaussian_filter(photo(41, 50) / 255, (3, 3, 0)), 2, 0)
    masks = bayer(41, 50, np.random.default_rng(seed))
    assert masks[:, :40].mean((1, 2)).tolist() == [0.25, 0.5, 0.25]
    mosaic = (planes * masks).sum(0)
    found = demosaic(mosaic, masks, method, mosaic)
    np.testing.assert_allclose((found * masks).sum(0), mosaic, atol=1e-6)
    assert np.abs(found - planes)[:, 2:-2, 2:-2].max() < 0.012


@pytest.mark.parametrize("seed", range(5))
def test_a_cameras_noise_is_blotchy_and_follows_the_light(seed):
    def camera(shot, processing):
        return Camera((shot, shot), (2, 2), processing, resizing=0)

    raw, processed = (noise_of(camera(1e-3, p), 0.45, seed) for p in (0, 1))
    assert neighbours(raw) > 0.15 and neighbours(processed[..., 0] - processed[..., 1]) > 0.7
    assert noise_of(camera(1e-4, 0), 0.45, seed).std() == pytest.approx(
        raw.std() / 10**0.5, rel=0.12
    )
    assert noise_of(camera(1e-3, 0), 0.2, seed).std() > noise_of(camera(1e-3, 0), 0.9, seed).std()
    assert np.abs(noise_of(camera(0, 1), 0.45, seed)).max() < 1e-4


def test_photon_noise_grows_with_the_root_of_the_light():
    ratios = [
        noise_of(Photons((100, 100), (0, 0), 0), level, seed).var() * 100 / level
        for level in (0.1, 0.8)
        for seed in range(4)
    ]
    assert all(min(abs(ratio - 1), abs(ratio - 4 / 3)) < 0.05 for ratio in ratios)


@pytest.mark.parametrize("seed", range(4))
def test_a_mosaic_keeps_the_noises_strength_and_takes_its_finest_part(seed):
    noise = noise_of(Photons((100, 100), (5, 5), mosaic=1), 0, seed, (128, 128))
    power = abs(np.fft.fft2(noise)) ** 2
    assert noise.std() == pytest.approx(0.05, rel=0.08)
    assert power[54:74, 54:74].mean() < 0.1 * power[:10, :10].mean()


def test_grain_is_shared_by_the_colours():
    grains = [noise_of(Grain((20, 20), (1, 1)), 0.5, seed) for seed in range(6)]
    assert all(255 * grain.std() == pytest.approx(20, rel=0.1) for grain in grains)
    assert all(neighbours(grain) == pytest.approx(np.exp(-1 / 4), abs=0.04) for grain in grains)
    assert np.mean([np.corrcoef(g[..., 0].ravel(), g[..., 2].ravel())[0, 1] for g in grains]) > 0.7


@pytest.mark.parametrize("shape", [(100, 100), (100, 100, 3)])
def test_hot_pixels_are_as_many_as_asked(shape):
    for seed in range(6):
        changed = np.atleast_3d(noise_of(HotPixels((0.02, 0.02)), 0.3, seed, shape)).any(2)
        assert changed.sum() == pytest.approx(200, abs=45)
