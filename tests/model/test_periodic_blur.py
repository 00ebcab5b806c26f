import numpy as np
import pytest
import tensorflow as tf
from scipy import signal

from sfarl_tf.model.blur import boundary
from sfarl_tf.model.blur.fourier import Fourier
from sfarl_tf.model.blur.periodic import PeriodicBlur, ZeroPaddedBlur

rng = np.random.default_rng(0)


@pytest.mark.parametrize("shape", [(5, 5), (4, 4), (3, 4), (1, 6)])
@pytest.mark.parametrize("size", [(16, 24), (15, 21)])
@pytest.mark.parametrize(("kind", "border"), [(PeriodicBlur, "wrap"), (ZeroPaddedBlur, "fill")])
def test_blur_is_scipys_and_has_its_adjoint(kind, border, size, shape):
    x, y = rng.normal(size=(2, 2, *size)).astype(np.float32)
    kernels = rng.random((2, *shape)).astype(np.float32)
    blur = kind(tf.constant(kernels), *size)
    blurred = blur.apply(tf.constant(x)).numpy()
    for n in range(2):
        expected = signal.convolve2d(x[n], kernels[n], "same", border)
        np.testing.assert_allclose(blurred[n], expected, atol=1e-4)
    assert np.vdot(blurred, y) == pytest.approx(np.vdot(x, blur.adjoint(tf.constant(y))), abs=2e-3)


@pytest.mark.parametrize(("width", "even"), [(9, False), (10, False), (10, True), (12, True)])
def test_the_transform_is_numpys(width, even):
    x, fourier = rng.normal(size=(2, 7, width)).astype(np.float32), Fourier(7, width, even)
    real, imag = spectrum = fourier.forward(x)
    expected = np.fft.rfft2(x)[..., fourier.columns]
    np.testing.assert_allclose(real.numpy() + 1j * imag.numpy(), expected, atol=1e-4)
    np.testing.assert_allclose(fourier.inverse(spectrum), x, atol=1e-5)


@pytest.mark.parametrize(("size", "grid"), [((9, 12), 1), ((10, 11), 1), ((9, 12), 4)])
def test_the_margin_is_the_one_that_least_squares_gives(size, grid, monkeypatch):
    monkeypatch.setattr(boundary, "STEPS", 30)
    rng = np.random.default_rng(0)
    y, kernel = rng.random(size), rng.dirichlet(np.ones(6)).reshape(2, 3)
    given = (tf.constant(x[None], tf.float32) for x in (y, kernel))
    extended = boundary.extend_boundary(*given, grid, 10**4)[0][0].numpy()
    down, across = (2 - 2 * np.cos(2 * np.pi * np.fft.fftfreq(n)) for n in extended.shape)
    roughness, power = down[:, None] + across, abs(np.fft.fft2(kernel, extended.shape)) ** 2
    units = np.eye(extended.size).reshape(-1, *extended.shape)
    cost = np.fft.ifft2(np.fft.fft2(units) * roughness / (power + 0.01 * roughness)).real
    cost = cost.reshape(extended.size, -1)
    known = (np.indices(extended.shape) < np.reshape(size, (2, 1, 1))).all(0).ravel()
    margin = np.linalg.solve(cost[~known][:, ~known], -cost[~known][:, known] @ y.ravel())
    np.testing.assert_allclose(extended.ravel()[known], y.ravel(), atol=1e-6)
    np.testing.assert_allclose(extended.ravel()[~known], margin, atol=0.01)
