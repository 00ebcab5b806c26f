import keras
import numpy as np
import pytest
from helpers import inputs_for, small_model
from scipy import fft, ndimage, signal

from sfarl_tf import SFARL
from sfarl_tf.model import implementations
from sfarl_tf.model.gain import Gain
from sfarl_tf.model.gated.term import PooledFilters
from sfarl_tf.model.rbf.filters import DctFilters
from sfarl_tf.model.rbf.influence import Rbfs

BOTH_IMPLEMENTATIONS = pytest.mark.parametrize(
    "implementation", [implementations.PLAIN, implementations.FUSED]
)


def literal_term(term, x):
    """Σ f̄ᵢ ⊗ φᵢ(fᵢ ⊗ x), with every RBF evaluated."""
    size, d, reach = term.filters.size, term.filters.dilation, term.filters.reach
    influence, total = term.influence, np.zeros(x.size)
    mirror = np.pad(np.arange(x.size).reshape(x.shape), reach, "symmetric")
    weights = term.filters.coefficients, term.filters.scale, influence.rbf_weights
    for c, scale, w in zip(*(weight.numpy() for weight in weights), strict=True):
        f = np.zeros((2 * reach + 1,) * 2)
        f[::d, ::d] = (scale * c / np.linalg.norm(c) @ term.filters.basis).reshape(size, size)
        z = signal.correlate2d(x.ravel()[mirror], f, "valid")
        z = z.clip(influence.centres[0], influence.centres[-1])
        phi = np.exp(-0.5 * ((z[..., None] - influence.centres) / influence.spacing) ** 2) @ w
        np.add.at(total, mirror, signal.convolve2d(influence.gain * phi, f, "full"))
    return total.reshape(x.shape)


@BOTH_IMPLEMENTATIONS
@pytest.mark.parametrize("kind", ["rain", "zero-padded blur"])
def test_stages_follow_the_equation(kind, implementation):
    model = small_model(kind, size=5)
    inputs = inputs_for(model)
    with implementations.using(implementation):
        outputs = model.stage_outputs(inputs)
    for n in range(2):
        x = y = inputs["image"][n, ..., 0].astype(float) * 255
        k = inputs["kernel"][n, ..., 0] / inputs["kernel"][n].sum() if "kernel" in inputs else [[1]]
        for stage, output in zip(model.stages, outputs, strict=True):
            pull = literal_term(stage.fidelity, signal.convolve2d(x, k, "same") - y)
            pull = signal.correlate2d(pull, k, "same") if np.size(k) == 1 else adjoint(pull, k)
            before, x = x, x - literal_term(stage.regularizer, x) - stage.weight.numpy() * pull
            x = x.clip(0, y) if kind == "rain" else x
            assert np.abs(x - before).max() > 1
            np.testing.assert_allclose(output[n, ..., 0] * 255, x, atol=0.05)


def adjoint(x, k):
    top, left = (n // 2 for n in k.shape)
    return signal.convolve2d(x, k[::-1, ::-1], "full")[top:, left:][: x.shape[0], : x.shape[1]]


def correlate(x, kernel):
    """[H, W, in] by [k, k, in, out], over zeros."""
    return sum(
        np.dstack(
            [
                signal.correlate2d(x[..., i], kernel[:, :, i, o], "same")
                for o in range(kernel.shape[3])
            ]
        )
        for i in range(x.shape[2])
    )


def test_gated_stages_follow_the_equation():
    model = small_model("gated")
    problem, steps = model.unroll(inputs_for(model, 1, 16, 24))
    x = problem.y.numpy()[0]
    for stage, pooling, found in zip(model.stages, (1, 4), steps, strict=True):
        kernel, bias, back = stage.get_weights()
        coarse = x.reshape(8 // pooling, pooling, -1, pooling, 16).mean((1, 3))
        value, gate = np.split(correlate(coarse, kernel), 2, axis=2)
        step = correlate((value + bias) * (gate + 0.5).clip(0, 1), back) * ([0.15] * 12 + [1] * 4)
        x = x - ndimage.zoom(step, (pooling, pooling, 1), order=1, mode="nearest", grid_mode=True)
        assert np.abs(step).max() > 0.02
        np.testing.assert_allclose(found[0], x, atol=1e-5)


@pytest.mark.parametrize("plane", ["colour", "luma"])
def test_the_haar_transform_holds_the_whole_picture(plane):
    model = small_model("gated", plane=plane)
    inputs = inputs_for(model)
    problem = model.pose(inputs)
    assert problem.y.shape == (2, 12, 16, 16) and not problem.y.numpy()[..., 12:15].any()
    np.testing.assert_allclose(problem.picture(problem.y), inputs["image"], atol=1e-5)


def test_the_papers_model_has_its_filters_and_rbfs():
    stage = SFARL.from_preset("paper-derain").stages[0]
    assert stage.regularizer.influence.rbf_weights.shape == (48, 63)
    assert stage.fidelity.influence.rbf_weights.shape == (49, 63)
    assert not stage.regularizer.filters.scale.trainable
    for f in stage.regularizer.filters.matrices()[0].numpy():
        spectrum = np.abs(fft.dctn(f.reshape(7, 7), norm="ortho"))
        assert spectrum.max() == pytest.approx(1, abs=1e-5) and spectrum[0, 0] < 1e-6
    assert len(SFARL.from_preset("paper-deblur").stages) == 10


@pytest.mark.parametrize(
    "make",
    [
        lambda: DctFilters(5, 3, dilation=2, untied=True),
        lambda: Rbfs(4, 9, 5.0),
        lambda: Gain(0.5, 2, 1.0),
        lambda: PooledFilters(8, 2, seed=3),
        lambda: SFARL("derain", 1, size=3).stages[0],
        lambda: SFARL("denoise", 1, term="gated").stages[0],
    ],
)
def test_every_layer_is_rebuilt_from_its_config(make):
    if not (layer := make()).built:
        layer.build((None, None, None, 16))
    copy = keras.saving.deserialize_keras_object(keras.saving.serialize_keras_object(layer))
    assert type(copy) is type(layer) and layer.weights
    for a, b in zip(layer.get_weights(), copy.get_weights(), strict=True):
        np.testing.assert_array_equal(a, b)
