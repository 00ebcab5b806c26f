import numpy as np
import pytest
import tensorflow as tf
from helpers import KINDS, inputs_for, small_model

from sfarl_tf import SFARL, SfarlError, load_model

rng = np.random.default_rng(0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(1, 1), (2, 31)])
def test_any_size_works(kind, size):
    model = small_model(kind)
    result = model(inputs_for(model, 1, *size)).numpy()
    assert result.shape == (1, *size, model.architecture.channels) and np.isfinite(result).all()


def test_terms_are_copied_between_models(tmp_path, sfarl):
    source, target = (
        small_model(stages=3, dilations=[1]),
        SFARL("denoise", 2, size=3, rbfs=15, spacing=20),
    )
    source.save(a := tmp_path / "a.keras")
    target.save(b := tmp_path / "b.keras")
    assert (
        sfarl("transfer", "fidelity", a, b, "-o", tmp_path / "c.keras", "--offset", 1).status == 0
    )
    mixed = load_model(tmp_path / "c.keras").stages[0]
    x = tf.constant(rng.normal(0, 20, (1, 9, 9)), tf.float32)
    np.testing.assert_array_equal(mixed.fidelity(x), source.stages[1].fidelity(x))
    np.testing.assert_array_equal(mixed.regularizer(x), target.stages[0].regularizer(x))
    with pytest.raises(SfarlError, match="spacing"):
        target.copy_terms(small_model(spacing=5), "regularizer")


def test_wrong_options_and_inputs_are_named():
    with pytest.raises(SfarlError, match="did you mean 'dilations'"):
        SFARL(dilation=2)
    with pytest.raises(SfarlError, match="image, kernel"):
        small_model("blur")(np.zeros((1, 8, 8, 1)))
