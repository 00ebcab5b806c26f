"""The training step, compiled for its devices, and the batches that feed it."""

import itertools
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import tensorflow as tf

from sfarl_tf.cores import cores
from sfarl_tf.model import SFARL

from ..data.patches import Patches
from ..self_supervised.patches import NoisyPatches

AHEAD = 8  # batches prepared while the step runs


def compile_step(
    model: SFARL, strategy: tf.distribute.Strategy, learn: Callable[..., Any] = SFARL.learn
) -> Callable[[Any], tf.Tensor]:
    def step(batch: Any) -> tf.Tensor:
        shares = strategy.run(lambda data: learn(model, data)[0], (batch,))
        return strategy.reduce("SUM", shares, axis=None)

    if strategy is not tf.distribute.get_strategy():
        return tf.function(step, autograph=False)
    if tf.config.get_visible_devices("GPU"):
        # XLA fuses the RBFs' lookups, but has no gradient for a gated term's bilinear resize.
        return tf.function(step, autograph=False, jit_compile=model.architecture.term == "rbf")

    # TensorFlow orders a sum's terms by which buffer happens to be free. With no rewritten sums
    # and one operator at a time, a run repeats to the last bit.
    tf.config.optimizer.set_experimental_options({"arithmetic_optimization": False})
    in_order = tf.experimental.function_executor_type("SINGLE_THREADED_EXECUTOR")
    return in_order(tf.function(step, autograph=False))


def batches(
    patches: Patches | NoisyPatches, first: int, strategy: tf.distribute.Strategy
) -> Generator[Any, None, None]:
    replicas = strategy.num_replicas_in_sync
    ids = strategy.experimental_distribute_values_from_function(
        lambda context: context.replica_id_in_sync_group
    )
    ours = [int(i) for i in strategy.experimental_local_results(ids)]

    def load(step: int) -> dict[int, Any]:
        return {i: patches.batch(step, i, replicas) for i in ours}

    def distribute(shares: dict[int, Any]) -> Any:
        return strategy.experimental_distribute_values_from_function(
            lambda context: tf.nest.map_structure(
                tf.constant, shares[context.replica_id_in_sync_group]
            )
        )

    steps = itertools.count(first)
    if cores() == 1:  # a second thread would only push the step's data out of the cache
        yield from map(distribute, map(load, steps))
    with ThreadPoolExecutor(1) as loader:
        queue = deque(loader.submit(load, next(steps)) for _ in range(AHEAD))
        while True:
            queue.append(loader.submit(load, next(steps)))
            yield distribute(queue.popleft().result())
