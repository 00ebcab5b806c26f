import numpy as np
import pytest
import skimage.data
from helpers import LONG_SHAKE, shaken

from sfarl_tf import Restorer, diagnose, restore
from sfarl_tf.kernels import gaussian, motion
from sfarl_tf.kernels.estimation import ESTIMATORS, finding, roll
from sfarl_tf.kernels.estimation.blind import core
from sfarl_tf.kernels.estimation.finding import Blur
from sfarl_tf.kernels.estimation.light_streaks import Streak
from sfarl_tf.kernels.photograph import Photograph
from sfarl_tf.metrics import score
from sfarl_tf.serving import auto
from sfarl_tf.serving.tasks import blur, kernel_search

REFUSED = Blur("none", np.ones((1, 1)), 0, -3, "no kernel passed verification")


@pytest.fixture(scope="module")
def pair():
    return shaken(skimage.data.astronaut()[:400, :400, 1] / 255, LONG_SHAKE)


@pytest.mark.parametrize("first", [Blur("shake", motion(4), 4, 5, rough=True), REFUSED])
def test_a_picture_that_would_stay_shaken_gets_a_second_try(first, pair, monkeypatch):
    monkeypatch.setattr(kernel_search, "find_blur", lambda *_, **__: first)
    blurred, clean = pair
    before, after = (score(x, clean, True).psnr for x in (blurred, Restorer("deblur")(blurred)))
    assert after > before + 4


@pytest.mark.parametrize("kernel", [LONG_SHAKE, motion(21, 30)])
def test_a_kernel_that_removes_the_shake_gets_none(kernel, monkeypatch):
    pair = shaken(skimage.data.astronaut()[:400, :400, 1] / 255, kernel)
    right, tries = Blur("shake", kernel, 31, 5, rough=True), []
    monkeypatch.setattr(kernel_search, "find_blur", lambda *_, **__: right)
    monkeypatch.setattr(kernel_search, "restarted", lambda *given: tries.append(given))
    monkeypatch.setattr(roll, "estimate_poses", lambda *given: tries.append(given))
    assert not np.array_equal(Restorer("deblur")(pair[0]), pair[0]) and not tries


def test_a_shake_that_is_only_likely_gets_none_but_deblur_looks_for_roll(pair, monkeypatch):
    seen, tries = diagnose(pair[0]), []
    seen.confidence.update(shake=0.9, defocus=0.0)
    monkeypatch.setattr(blur, "examine", lambda *_: seen)
    monkeypatch.setattr(auto, "diagnosis_of", lambda *_, **__: seen)
    monkeypatch.setattr(kernel_search, "find_blur", lambda *_, **__: REFUSED)
    for name in ("restarted", "with_roll"):
        monkeypatch.setattr(kernel_search, name, lambda *_, name=name: tries.append(name))
    assert np.array_equal(restore(pair[0], only="blur"), pair[0]) and not tries
    assert np.array_equal(Restorer("deblur")(pair[0]), pair[0]) and tries == ["with_roll"]


@pytest.mark.parametrize(("chance", "mended"), [(0.4, False), (0.6, True)])
def test_restore_looks_only_for_a_blur_that_is_likelier_than_not(chance, mended, pair, monkeypatch):
    seen = diagnose(pair[0])
    seen.confidence.update(shake=chance, defocus=0.0)
    monkeypatch.setattr(blur, "examine", lambda *_: seen)
    monkeypatch.setattr(auto, "diagnosis_of", lambda *_, **__: seen)
    monkeypatch.setattr(
        kernel_search, "find_blur", lambda *_, **__: Blur("shake", LONG_SHAKE, 31, 5)
    )
    assert np.array_equal(restore(pair[0], only="blur"), pair[0]) != mended
    assert not np.array_equal(Restorer("deblur")(pair[0]), pair[0])


def test_a_faint_streak_outweighs_a_shake_of_a_few_pixels(pair, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "l0", lambda *_: gaussian(1.2))
    monkeypatch.setattr(finding, "shake_odds", lambda _, k: 0 if core(k) > 0.5 else -9)
    monkeypatch.setattr(finding, "best_streak", lambda *_: Streak(LONG_SHAKE, 5, 0.96, 0.24))
    assert finding.find_blur(Photograph.within(pair[0]), shaken=True, doubt=-3).streak
