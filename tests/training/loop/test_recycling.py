import numpy as np
from helpers import inputs_for, largest_difference, small_model

from sfarl_tf.training.loop.recycling import recycle


def test_a_shut_gate_opens_again_and_the_result_stays():
    model = small_model("gated")
    inputs, filters = inputs_for(model), model.stages[0].regularizer.filters
    state = model.start(problem=model.pose(inputs))
    kernel = filters.kernel.numpy()
    kernel[..., -1] = 0
    kernel[1, 1, -1, -1] = -9  # the last channel holds σ, which is above zero everywhere
    filters.kernel.assign(kernel)
    assert np.max(filters(state)[1][..., -1]) < 0

    before = model(inputs).numpy()
    recycle(model, [inputs], np.random.default_rng(0))
    assert np.mean(filters(state)[1][..., -1] > 0) > 0.5
    assert largest_difference(model(inputs).numpy(), before) < 1e-6
    np.testing.assert_array_equal(filters.kernel.numpy()[..., :3], kernel[..., :3])
