"""Recycles dormant filters (Sokar et al., 2023).

A gate that has shut on every picture gets no gradient, so it stays shut. Whole stages are lost that
way early in a long run.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from sfarl_tf.model import SFARL
from sfarl_tf.model.gated.term import orthogonal

DORMANT = 0.003  # a gate that is open at under this share of places
UNTIL = 0.6  # of the run; a new filter needs time to learn


def recycle(model: SFARL, batches: list[Any], rng: Generator) -> None:
    """Draw each dormant filter anew, with no output yet, so that the result hardly changes."""
    means, shares = [], []
    for inputs in batches:
        problem = model.pose(inputs, model.periodic)
        states = [model.start(problem=problem)]
        for stage in model.stages[:-1]:
            states.append(stage(states[-1], problem))
        gates = (s.regularizer.filters(x)[1] for s, x in zip(model.stages, states, strict=True))
        shares.append([np.mean(np.asarray(gate) > 0, (0, 1, 2)) for gate in gates])
        means.append([np.mean(state, (0, 1, 2)) for state in states])
    for at, stage in enumerate(model.stages):
        dormant = np.flatnonzero(np.mean([each[at] for each in shares], 0) < DORMANT)
        if not dormant.size:
            continue
        filters, mean = stage.regularizer.filters, np.mean([each[at] for each in means], 0)
        kernel, bias, projection = filters.get_weights()
        fresh = orthogonal(kernel[..., 0].size, 2 * len(dormant), rng).reshape(
            *kernel.shape[:3], -1
        )
        fresh -= mean[:, None] * (mean @ fresh.mean((0, 1))) / (mean @ mean + 1e-9)  # half open
        kernel[..., [*dormant, *(dormant + len(bias))]] = 0.5 * fresh
        bias[dormant], projection[:, :, dormant] = 0, 0
        filters.set_weights([kernel, bias, projection])
