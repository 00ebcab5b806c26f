import numpy as np
import pytest
from helpers import SHAKE, shaken
from scipy import signal

from sfarl_tf import Restorer
from sfarl_tf.kernels.estimation import ESTIMATORS, estimate_kernel
from sfarl_tf.kernels.estimation.blind import best_region
from sfarl_tf.pictures.metrics import score


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_find_the_shake(estimator, camera):
    blurred, clean = shaken(camera)
    kernel = estimate_kernel(blurred, 23, estimator)
    assert max(kernel.shape) <= 23
    likeness = (
        signal.correlate(kernel, SHAKE).max() / np.linalg.norm(kernel) / np.linalg.norm(SHAKE)
    )
    assert likeness > 0.75
    restored = Restorer("deblur")(blurred, kernel=kernel)
    assert score(restored, clean, aligned=True).psnr > score(blurred, clean, aligned=True).psnr + 3


def test_an_imagined_shake_is_rejected(camera, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "l0", lambda blurred, size: SHAKE)
    assert estimate_kernel(camera).shape == (1, 1)
    assert estimate_kernel(shaken(camera)[0]).max() == SHAKE.max()


def test_the_region_with_edges_is_chosen(camera):
    large = np.full((1500, 2000), 0.5)
    large[1100:1400, 200:500] = camera
    assert large[best_region(large, 640)].std() > 0.1
