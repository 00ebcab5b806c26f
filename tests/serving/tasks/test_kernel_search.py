import numpy as np
import pytest
import skimage.data
from helpers import LONG_SHAKE, shaken

from sfarl_tf import Restorer, diagnose
from sfarl_tf.kernels import motion
from sfarl_tf.kernels.estimation.finding import Blur
from sfarl_tf.metrics import score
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


def test_a_kernel_that_removes_the_shake_gets_none(pair, monkeypatch):
    right, tries = Blur("shake", LONG_SHAKE, 31, 5, rough=True), []
    monkeypatch.setattr(kernel_search, "find_blur", lambda *_, **__: right)
    monkeypatch.setattr(kernel_search, "restarted", lambda *given: tries.append(given))
    assert not np.array_equal(Restorer("deblur")(pair[0]), pair[0]) and not tries


def test_a_shake_that_is_only_likely_gets_none(pair, monkeypatch):
    seen, tries = diagnose(pair[0]), []
    seen.confidence.update(shake=0.9, defocus=0.0)
    monkeypatch.setattr(blur, "examine", lambda *_: seen)
    monkeypatch.setattr(kernel_search, "find_blur", lambda *_, **__: REFUSED)
    monkeypatch.setattr(kernel_search, "restarted", lambda *given: tries.append(given))
    assert np.array_equal(Restorer("deblur")(pair[0]), pair[0]) and not tries
