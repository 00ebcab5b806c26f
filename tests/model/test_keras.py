"""The model and its public layers behave as Keras's own do."""

import csv

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import KINDS, inputs_for, largest_difference, small_model

from sfarl_tf import Stage, Term


@pytest.mark.parametrize("kind", KINDS)
def test_the_summary_is_complete(kind):
    lines = []
    small_model(kind).summary(print_fn=lambda text, **_: lines.append(text))
    assert "stage_2" in lines[0] and "?" not in lines[0] and "unbuilt" not in lines[0]


@pytest.mark.parametrize("kind", ["gated", "zero-padded blur"])
def test_keras_exports_it_for_any_size(kind, tmp_path):
    (model := small_model(kind, stages=1)).export(tmp_path / "m", verbose=False)
    inputs = [inputs_for(model)[name] for name in model.architecture.required_inputs]
    loaded = tf.saved_model.load(str(tmp_path / "m"))
    served = loaded.serve(inputs if inputs[1:] else inputs[0])
    assert largest_difference(served.numpy(), model(inputs).numpy()) < 1e-4


@pytest.mark.parametrize("policy", ["mixed_bfloat16", "mixed_float16"])
def test_mixed_precision_is_followed_in_the_convolutions(policy):
    image = inputs_for(exact := small_model("gated"))["image"]
    keras.mixed_precision.set_global_policy(policy)
    try:
        model, kept = small_model("gated"), small_model("gated", dtype="float32")
    finally:
        keras.mixed_precision.set_global_policy("float32")
    result = model(image).numpy()
    assert (
        result.dtype == "float32" and 0 < largest_difference(result, exact(image).numpy()) < 0.005
    )
    np.testing.assert_array_equal(kept(image), exact(image))
    model.compile("adam", "mse")
    losses = model.fit(image, 0.9 * image, epochs=12, verbose=0).history["loss"]
    assert losses[-1] < losses[0]


def test_rbf_terms_stay_in_float32_under_mixed_precision():
    image = inputs_for(exact := small_model(stages=1))["image"]
    np.testing.assert_array_equal(small_model(stages=1, dtype="mixed_float16")(image), exact(image))


def test_greedy_training_logs_every_stage(tmp_path):
    image = inputs_for(model := small_model("gated"))["image"]
    model.compile("adam", "mse")
    log = keras.callbacks.CSVLogger(tmp_path / "log.csv")
    model.fit_greedy(image, image, epochs=2, callbacks=[log], verbose=0)
    rows = csv.DictReader((tmp_path / "log.csv").read_text().splitlines())
    assert [row["stage"] for row in rows] == ["1", "1", "2", "2"] and not log.append


@pytest.mark.parametrize("influence", ["gated", "rbf"])
def test_stages_and_terms_work_in_a_users_own_model(influence, tmp_path):
    keras.utils.set_random_seed(0)
    y = keras.Input((None, None, 5))
    first = Stage(Term(4, influence))
    assert not first.built and not first.weights
    x = Stage(Term(4, influence), fidelity=Term(2, influence))(first(y), y)
    model, rng = keras.Model(y, keras.layers.Rescaling(1, 0.5)(x)), np.random.default_rng(0)
    noisy = rng.normal(0, 0.05, (4, 15, 17, 5)).astype("f")
    model.compile(keras.optimizers.Adam(0.01), "mse")
    losses = model.fit(noisy, np.full_like(noisy, 0.5), epochs=40, verbose=0).history["loss"]
    assert losses[-1] < 0.8 * losses[0]
    model.save(tmp_path / "m.keras")
    np.testing.assert_array_equal(
        keras.models.load_model(tmp_path / "m.keras")(noisy), model(noisy)
    )
