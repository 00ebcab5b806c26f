import numpy as np
from helpers import SHAKE

from sfarl_tf.degradations import Shake
from sfarl_tf.training.data.kernel_errors import KernelErrors, Sample


def estimates(widen):
    errors = KernelErrors([Sample(SHAKE, SHAKE, 2.0)], widen, 0.0, Shake())
    return [errors.draw(np.random.default_rng(seed))[1] for seed in range(30)]


def test_a_widened_estimate_is_thresholded_as_an_estimator_would():
    widened = [k for k in estimates((1.0, 1.0)) if k.max() < 0.8 * SHAKE.max()]
    assert 15 <= len(widened) <= 25
    assert 0.02 < np.median([k[k > 0].min() / k.max() for k in widened]) < 0.08


def test_without_widening_an_estimate_is_only_turned():
    for kernel in estimates((0.0, 0.0)):
        np.testing.assert_array_equal(np.sort(kernel, None), np.sort(SHAKE, None))
