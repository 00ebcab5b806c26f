import numpy as np
import pytest
import skimage.data
from helpers import LONG_SHAKE, SHAKE, shaken
from scipy import ndimage, signal

from sfarl_tf.degradations import Shake
from sfarl_tf.kernels.estimation import restarts
from sfarl_tf.kernels.estimation.finding import Blur
from sfarl_tf.kernels.estimation.restarts import agreement, restarted
from sfarl_tf.kernels.photograph import Photograph

REFUSED = Blur("none", np.ones((1, 1)), 0, -np.inf, "no kernel passed verification")


@pytest.fixture(scope="module")
def photo():
    return Photograph.within(shaken(skimage.data.astronaut()[:400, :400, 1] / 255, LONG_SHAKE)[0])


def test_agreement_is_the_correlation_at_the_best_shift():
    a, b = (ndimage.gaussian_filter(np.pad(k, 6), 1) for k in (SHAKE, LONG_SHAKE))
    expected = signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)
    assert agreement(SHAKE, LONG_SHAKE) == pytest.approx(expected, abs=1e-3)
    assert agreement(SHAKE, np.pad(SHAKE, [(8, 0), (0, 4)])) == pytest.approx(1, abs=1e-3)


def test_a_second_try_finds_a_shake_that_was_refused(photo):
    found = restarted(photo, REFUSED)
    assert agreement(found.kernel, LONG_SHAKE) > 0.85 and found.facts()["confidence"] > 0.9


@pytest.mark.parametrize("size", [3, 4, 15])
def test_a_second_try_keeps_to_the_greatest_side(photo, size):
    found = restarted(photo, REFUSED, size)
    assert found is None or len(found.kernel) <= size


@pytest.mark.parametrize(
    ("alike", "odds", "accepted"), [(True, -1, True), (False, -1, False), (True, -8, False)]
)
def test_estimates_must_agree_and_must_not_ring(photo, alike, odds, accepted, monkeypatch):
    rng = np.random.default_rng(0)
    kernels = iter([LONG_SHAKE if alike else Shake((30, 50)).kernel(rng) for _ in range(6)])
    monkeypatch.setattr(restarts, "l0_at_half_size", lambda *_: next(kernels))
    monkeypatch.setattr(restarts, "shake_odds", lambda *_: odds)
    assert (restarted(photo, REFUSED) is not None) == accepted


def test_the_first_kernel_stays_unless_another_is_better(photo, monkeypatch):
    monkeypatch.setattr(restarts, "l0_at_half_size", lambda *_: LONG_SHAKE)
    assert restarted(photo, Blur("shake", LONG_SHAKE, 31, 4.1)) is None
    assert restarted(photo, Blur("shake", SHAKE, 15, 5)).size > 25


def test_a_sharp_subject_before_a_panned_background_gets_no_second_try(monkeypatch):
    monkeypatch.setattr(restarts, "l0_at_half_size", lambda *_: LONG_SHAKE)
    monkeypatch.setattr(restarts, "shake_odds", lambda *_: 0)
    panned, sharp = shaken(skimage.data.astronaut()[:400, :400, 1] / 255, LONG_SHAKE)
    assert restarted(Photograph.within(panned), REFUSED)
    panned[60:180, 150:270] = sharp[60:180, 150:270]
    assert restarted(Photograph.within(panned), REFUSED) is None
