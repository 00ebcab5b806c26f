import numpy as np
import pytest
import tensorflow as tf
from scipy import signal

from sfarl_tf.model.blur.periodic import PeriodicBlur, ZeroPaddedBlur

rng = np.random.default_rng(0)


@pytest.mark.parametrize("shape", [(5, 5), (4, 4), (3, 4), (1, 6)])
@pytest.mark.parametrize("size", [(16, 24), (15, 21)])
@pytest.mark.parametrize(("kind", "boundary"), [(PeriodicBlur, "wrap"), (ZeroPaddedBlur, "fill")])
def test_blur_is_scipys_and_has_its_adjoint(kind, boundary, size, shape):
    x, y = rng.normal(size=(2, 2, *size)).astype(np.float32)
    kernels = rng.random((2, *shape)).astype(np.float32)
    blur = kind(tf.constant(kernels), *size)
    blurred = blur.apply(tf.constant(x)).numpy()
    for n in range(2):
        expected = signal.convolve2d(x[n], kernels[n], "same", boundary)
        np.testing.assert_allclose(blurred[n], expected, atol=1e-4)
    assert np.vdot(blurred, y) == pytest.approx(np.vdot(x, blur.adjoint(tf.constant(y))), abs=2e-3)
