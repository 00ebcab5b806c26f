import numpy as np
import pytest
import skimage.data
from helpers import LONG_SHAKE, shaken

from sfarl_tf import Restorer
from sfarl_tf.kernels import motion
from sfarl_tf.kernels.estimation.finding import Blur
from sfarl_tf.metrics import score
from sfarl_tf.serving.tasks import kernel_search


@pytest.fixture(scope="module")
def pair():
    return shaken(skimage.data.astronaut()[:400, :400, 1] / 255, LONG_SHAKE)


@pytest.mark.parametrize(
    "first",
    [Blur("shake", motion(4), 4, 5, rough=True), Blur("none", np.ones((1, 1)), 0, -3, "refused")],
)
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
