import json
import zipfile

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import largest_difference, one_line, photo
from PIL import Image
from scipy import ndimage, signal

from sfarl_tf import (
    SFARL,
    Blur,
    Downsample,
    Identity,
    Mask,
    Mosaic,
    Operator,
    SfarlError,
    Stage,
    Term,
    VaryingBlur,
    load_model,
)
from sfarl_tf.kernels import disk
from sfarl_tf.model.stage import quadratic

RNG = np.random.default_rng(0)
X = RNG.random((2, 12, 24, 3), "f")
KERNEL = RNG.random((4, 3), "f")
TINY = {"stages": 2, "filters": 8, "pooling": [1, 2], "fidelity_filters": 4}


@keras.saving.register_keras_serializable("tests")
class Strips(Operator):
    """It mixes the channels, keeps some rows, and loses the last column."""

    def __init__(self, mixture, every=2):
        self.mixture, self.every = np.float32(mixture), every

    def apply(self, x):
        return (x[:, :: self.every, 1:] + x[:, :: self.every, :-1]) @ self.mixture


STRIPS = Strips(np.ones((3, 2)) + np.eye(3, 2), every=3)
VARYING = VaryingBlur([0, 1.5, 4])
CHAIN = Mask() @ Mosaic() @ Downsample(2) @ Blur()


@pytest.mark.parametrize(
    "operator",
    [
        Identity(),
        Blur(KERNEL),
        Blur(),
        Downsample(3),
        Mask(),
        Mosaic("gbrg"),
        VARYING,
        STRIPS,
        CHAIN,
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_the_adjoint_is_the_transposed_matrix(operator):
    shape = 1, 6, 12, 3
    inputs = operator.example_inputs(tf.zeros(shape), RNG)
    basis = np.eye(np.prod(shape), dtype="f").reshape(-1, *shape[1:])
    columns = np.asarray(operator.apply(basis, **inputs))
    y = RNG.normal(size=(1, *columns.shape[1:])).astype("f")
    back = np.asarray(operator.transposed(y, tf.zeros(shape), **inputs))
    np.testing.assert_allclose(back.ravel(), columns.reshape(len(basis), -1) @ y.ravel(), atol=1e-4)
    assert operator.check_adjoint() < 1e-5


def test_blur_is_scipys_convolution():
    def convolved(plane):
        return signal.convolve2d(plane, KERNEL, "same")

    expected = convolved(X[1, ..., 2]) / convolved(np.ones(X.shape[1:3]))
    for result in (Blur(KERNEL).apply(X), Blur().apply(X, KERNEL[None, ..., None])):
        assert largest_difference(result.numpy()[1, ..., 2], expected) < 1e-5


def test_a_varying_blur_is_a_weighted_sum_of_scipys_convolutions():
    weights, plane = RNG.random((2, 12, 24, 3), "f"), X[1, ..., 2]
    blurs = np.dstack([plane, *(ndimage.convolve(plane, disk(r)) for r in (1.5, 4))])
    result = VARYING.apply(X, weights).numpy()[1, ..., 2]
    assert largest_difference(result, np.sum(weights[1] * blurs, 2)) < 1e-5


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_downsampling_is_pillows(scale):
    image, bicubic = Image.fromarray(X[1, ..., 2]), Image.Resampling.BICUBIC
    small = np.asarray(image.resize((24 // scale, 12 // scale), bicubic))
    assert largest_difference(Downsample(scale).apply(X).numpy()[1, ..., 2], small) < 1e-5
    large, inside = np.asarray(image.resize((24 * scale, 12 * scale), bicubic)), np.s_[8:-8, 8:-8]
    start = Downsample(scale).start(tf.constant(X)).numpy()[1, ..., 2]
    assert largest_difference(start[inside], large[inside]) < 1e-5


def test_a_mosaic_holds_one_colour_a_pixel():
    mosaic = Mosaic("GRBG").apply(X[:, :11]).numpy()[..., 0]
    for (row, column), colour in zip(np.ndindex(2, 2), [1, 0, 2, 1], strict=True):
        np.testing.assert_array_equal(
            mosaic[:, row::2, column::2], X[:, row:11:2, column::2, colour]
        )


def test_the_check_finds_a_wrong_adjoint_and_a_curve():
    class Shift(Operator):
        def apply(self, x):
            return tf.roll(x, 1, 1)

        adjoint = apply

    class Curve(Operator):
        def apply(self, x):
            return tf.nn.relu(x)

    for operator in (Shift(), Curve()):
        with pytest.raises(SfarlError, match="not linear, or its adjoint is wrong"):
            operator.check_adjoint()


def test_a_stage_is_a_gradient_step_for_its_operator():
    stage = Stage(Term(4), quadratic, 0.5, operator=Mask() @ Downsample(2))
    y, mask = X[:, :6, :12] * 0.3, np.float32(X[:, :6, :12, :1] > 0.5)
    with tf.GradientTape() as tape:
        tape.watch(x := tf.constant(X))
        energy = tf.reduce_sum((Downsample(2).apply(x) * (1 - mask) - y) ** 2) / 2
    result = stage(X, y, mask=mask)
    expected = X - stage.regularizer(X) - 0.5 * tape.gradient(energy, x)
    assert largest_difference(result.numpy(), expected.numpy()) < 1e-5


def test_a_model_of_another_shape_learns_and_is_rebuilt_from_its_file(tmp_path):
    model = SFARL(operator=STRIPS, **TINY)
    x = np.float32([photo(12, 24, at) for at in (0, 40)]) / 255
    y = STRIPS.apply(x)
    assert model.architecture.task == "restore"
    assert model.compute_output_shape((None, 4, 23, 2)) == (None, 12, 24, 3)
    model.compile(keras.optimizers.Adam(0.003), "mse")
    losses = model.fit(y, x, epochs=25, verbose=0).history["loss"]
    assert losses[-1] < 0.8 * losses[0]
    model.save(tmp_path / "m.keras")
    assert largest_difference(load_model(tmp_path / "m.keras")(y).numpy(), model(y).numpy()) == 0


@pytest.mark.parametrize("name", ["os>system", "sfarl_tf>Term", "elsewhere>Strips"])
def test_a_file_can_name_only_a_registered_operator(name, tmp_path, sfarl):
    SFARL(operator=STRIPS, **TINY).save(tmp_path / "m.keras")
    with (
        zipfile.ZipFile(tmp_path / "m.keras") as old,
        zipfile.ZipFile(tmp_path / "n.keras", "w") as new,
    ):
        config = json.dumps(json.loads(old.read("config.json"))).replace("tests>Strips", name)
        new.writestr("config.json", config)
        new.writestr("model.weights.h5", old.read("model.weights.h5"))
    one_line(sfarl("inspect", tmp_path / "n.keras"), "n.keras", name, "is not registered")


def test_what_lies_under_a_mask_has_no_effect_on_the_model():
    model, mask = SFARL("inpaint", **TINY), np.float32(X[..., :1] > 0.7)
    one, other = (model((np.where(mask, junk, X), mask)).numpy() for junk in (0, 5))
    assert largest_difference(one, other) == 0
    assert largest_difference(one * (1 - mask), X * (1 - mask)) < 1e-6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"operator": Mask(), "term": "rbf"}, 'needs term = "gated"'),
        ({"channels": 0}, "channels must be from 1"),
        ({"operator": STRIPS, "channels": 4}, "Strips fails on a picture of 480×480×4"),
        ({"operator": "mosaic", "channels": 5}, "needs 3 channels"),
    ],
)
def test_wrong_options(options, words):
    with pytest.raises(SfarlError, match=words):
        SFARL(**options)
