import numpy as np
import pytest
from helpers import SHAKE, photo
from scipy import ndimage, signal

from sfarl_tf.degradations import Defocus, Degradation, Noise, Shake
from sfarl_tf.degradations.blur import with_kernel_error


def test_a_misjudged_kernel_strays_by_its_severity_and_stays_in_place():
    def likeness(severity, seed):
        guess = with_kernel_error(SHAKE, severity, np.random.default_rng(seed))
        offset = np.subtract(ndimage.center_of_mass(guess), len(guess) // 2)
        assert guess.sum() == pytest.approx(1) and np.abs(offset).max() < 1.5
        return signal.correlate(guess, SHAKE).max() / np.linalg.norm(guess) / np.linalg.norm(SHAKE)

    exact, fair, poor = (np.mean([likeness(s, seed) for seed in range(8)]) for s in (0, 1, 2))
    assert exact > 0.9999 and 0.97 > fair > poor + 0.05


@pytest.mark.parametrize("chance", [0, 0.5, 1])
def test_shake_is_straight_as_often_as_asked(chance):
    def is_line(kernel):
        spread = np.cov(np.indices(kernel.shape).reshape(2, -1), aweights=kernel.ravel(), ddof=0)
        across, along = np.linalg.eigvalsh(spread)
        return across < 0.3 and along == pytest.approx(25**2 / 12, rel=0.1)

    shake = Shake((25, 25), straight=chance)
    lines = [is_line(shake.kernel(np.random.default_rng(n))) for n in range(100)]
    assert np.mean(lines) == pytest.approx(chance, abs=0.1)


@pytest.mark.parametrize(
    "lens", [Shake((5, 30), straight=0.5), Shake((5, 30), (1, 2)), Defocus((2, 9), 0.5)]
)
def test_every_kernel_fits_the_side_that_is_promised(lens):
    assert all(len(lens.kernel(np.random.default_rng(n))) <= lens.side for n in range(40))


def test_blur_in_linear_light_keeps_the_light():
    scene, rng = photo() / np.float32(255), np.random.default_rng(0)
    blurred = Degradation(linear_light=1, quantize=False).apply(scene, rng, SHAKE, True).degraded
    assert np.mean(blurred**2.2) == pytest.approx(np.mean(scene**2.2), rel=1e-4)
    assert blurred.mean() > scene.mean() + 0.002


def test_noise_that_stays_is_in_both_pictures():
    damage = Degradation(noise=Noise(), noise_stays=True)
    degraded, clean, *_ = damage.apply(photo() / np.float32(255), np.random.default_rng(0))
    assert np.array_equal(degraded, clean) and np.std(255 * clean - photo()) > 15
