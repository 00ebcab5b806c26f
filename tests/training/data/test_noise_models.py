import numpy as np
import pytest

from sfarl_tf.degradations import Degradation, Noise
from sfarl_tf.training.data.noise_models import true_model


@pytest.mark.parametrize("bars", [0, 1])
def test_the_true_model_is_the_noise_that_was_added_even_beside_a_bar(bars):
    degradation = Degradation(noise=Noise((20, 20)), bars=bars)
    for seed in range(6):
        sample = degradation.apply(np.full((200, 240), 0.5, "f"), np.random.default_rng(seed))
        np.testing.assert_allclose(255 * true_model(sample)[:12:4], 20, rtol=0.03)
