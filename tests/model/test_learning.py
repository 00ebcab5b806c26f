import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import inputs_for, small_model
from scipy import signal

from sfarl_tf import NegativeSSIM, load_model
from sfarl_tf.model import implementations

BOTH_IMPLEMENTATIONS = pytest.mark.parametrize(
    "implementation", [implementations.PLAIN, implementations.FUSED]
)


@BOTH_IMPLEMENTATIONS
@pytest.mark.parametrize("kind", ["rain", "noise", "blur"])
def test_gradients_match_finite_differences(kind, implementation):
    model = small_model(kind, box=False)
    inputs, random = inputs_for(model), np.random.default_rng(3)

    def loss():
        with implementations.using(implementation):
            return tf.reduce_mean(tf.cast(255 * (model(inputs) - inputs["image"]), tf.float64) ** 2)

    with tf.GradientTape() as tape:
        value = loss()
    variables = model.trainable_variables
    gradients = tape.gradient(value, variables, unconnected_gradients="zero")
    for name in {variable.name for variable in variables}:
        chosen = [
            (v, v.numpy(), g.numpy())
            for v, g in zip(variables, gradients, strict=True)
            if v.name == name
        ]
        steps = [3e-3 * np.sign(g) * random.random(g.shape) for _, _, g in chosen]
        ends = []
        for sign in (1, -1, 0):
            for (variable, start, _), step in zip(chosen, steps, strict=True):
                variable.assign(start + sign * step)
            ends.append(float(loss()))
        expected = sum(np.vdot(g, step) for (_, _, g), step in zip(chosen, steps, strict=True))
        assert expected > 0, name
        assert (ends[0] - ends[1]) / 2 == pytest.approx(expected, rel=0.03), name


def changed_stages(model, train):
    before = [stage.get_weights() for stage in model.stages]
    train()
    return [
        any((a != b).any() for a, b in zip(old, stage.get_weights(), strict=True))
        for old, stage in zip(before, model.stages, strict=True)
    ]


@pytest.mark.parametrize("kind", ["rain", "gated"])
def test_greedy_training_changes_only_its_own_stage(kind):
    model = small_model(kind, stages=3)
    x = inputs_for(model)["image"]
    model.compile("adam", "mse")
    for stage in (0, 1, None):  # Adam's momentum must not move a stage that is finished
        model.focus(stage)
        changed = changed_stages(model, lambda: model.fit(x, 0.9 * x, verbose=0))
        assert changed == [stage in (t, None) for t in range(3)]


def test_it_trains_and_saves_like_any_keras_model(tmp_path):
    model = small_model()
    y = inputs_for(model, 4)["image"]
    clean = np.stack([signal.medfilt2d(plane[..., 0], 3) for plane in y])[..., None]
    pairs = tf.data.Dataset.from_tensor_slices((y, clean)).batch(2)
    model.compile(keras.optimizers.Adam(5e-3), NegativeSSIM(), metrics=["mse"])
    before = model.evaluate(pairs, verbose=0, return_dict=True)
    assert model.fit_greedy(pairs, epochs=2, verbose=0).history["stage"] == [1, 1, 2, 2]
    log = keras.callbacks.CSVLogger(tmp_path / "log.csv")
    history = model.fit(pairs, epochs=5, validation_data=pairs, callbacks=[log], verbose=0).history
    assert history["val_loss"][-1] < before["loss"] and "val_mse" in history
    assert len((tmp_path / "log.csv").read_text().splitlines()) == 6

    model.save(tmp_path / "m.keras")
    np.testing.assert_array_equal(load_model(tmp_path / "m.keras")(y), model(y))
    again = keras.models.load_model(tmp_path / "m.keras")
    np.testing.assert_allclose(again(y), model.predict(y, verbose=0), atol=1e-5)
    assert again.optimizer.iterations > 0


@pytest.mark.parametrize("kind", ["rain", "blur"])
def test_the_gpu_form_under_xla_takes_the_same_step(kind):
    weights = []
    for xla in (False, True):
        model = small_model(kind, stages=1)
        inputs = inputs_for(model)
        model.compile(keras.optimizers.SGD(1.0), "mse", jit_compile=xla)
        model.train_on_batch(inputs, inputs["image"])
        weights.append(np.concatenate([w.ravel() for w in model.get_weights()]))
    np.testing.assert_allclose(*weights, atol=2e-5)


@pytest.mark.parametrize("clip_norm", [0, 1e-3])
def test_scaling_the_loss_leaves_the_step_as_it_is(clip_norm):
    def change(wrap):
        model = small_model("gated", stages=1)
        model.compile(wrap(keras.optimizers.SGD(0.1)), "mse")
        model.clip_norm, before, image = clip_norm, model.get_weights(), inputs_for(model)["image"]
        model.train_on_batch(image, image / 2)
        return np.concatenate(
            [(a - b).ravel() for a, b in zip(model.get_weights(), before, strict=True)]
        )

    plain, scaled = change(lambda own: own), change(keras.optimizers.LossScaleOptimizer)
    assert np.linalg.norm(scaled - plain) < 0.02 * np.linalg.norm(plain)
