"""Greedy and joint training, for a Keras model that is a row of stages."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf
from tensorflow import Tensor

from . import implementations
from .stage import Problem


class _StageInLogs(keras.callbacks.Callback):
    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        logs["stage"] = self.model.greedy_stage + 1


class Trainable(keras.Model):
    """What a training run needs of any of our models."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.greedy_stage: int | None = None
        self.implementation: implementations.Implementation | None = None  # for training
        self.clip_norm = 0.0  # of the whole batch's gradient; 0 does not clip

    def focus(self, stage: int | None) -> None:
        """Train and score only this stage (from 0), on what the frozen ones before it give.

        None returns to joint training.
        """
        self.greedy_stage = stage
        self.train_function = self.test_function = None

    def descend_gradients(self, gradients: list[Tensor], variables: list[keras.Variable]) -> None:
        """Clip the gradients of the optimizer's scaled loss, and give them to the optimizer."""
        context = tf.distribute.get_replica_context()
        if context.num_replicas_in_sync > 1:  # Keras would clip each share before it sums them
            gradients = context.all_reduce("MEAN", gradients)
        if self.clip_norm:
            limit = self.optimizer.scale_loss(self.clip_norm / context.num_replicas_in_sync)
            gradients = tf.clip_by_global_norm(gradients, limit)[0]
        if not self.optimizer.built:
            self.optimizer.build(self.trainable_variables)
        self.optimizer.apply(gradients, variables)


class Stagewise(Trainable):
    """Greedy and joint training.

    A subclass supplies `pose`, `start`, `stages` and `noise_estimator`.
    """

    periodic = False  # whether training patches wrap round already, and need no extension

    def fit_greedy(self, *data: Any, epochs: int = 10, **kwargs: Any) -> keras.callbacks.History:
        """Train each stage in turn for `epochs`, with the earlier ones frozen.

        It takes the arguments of `fit`. Each stage is one run for the callbacks, so
        `EarlyStopping` moves on to the next. Every epoch's logs hold its "stage", from 1.
        """
        history, callbacks = keras.callbacks.History(), list(kwargs.pop("callbacks", None) or ())
        history.epoch = []
        loggers = [
            c for c in callbacks if isinstance(c, keras.callbacks.CSVLogger) and not c.append
        ]
        kwargs["callbacks"] = [_StageInLogs(), *callbacks]
        try:
            for t in range(len(self.stages)):
                self.focus(t)
                part = self.fit(*data, initial_epoch=t * epochs, epochs=(t + 1) * epochs, **kwargs)
                history.epoch += part.epoch
                for key, values in part.history.items():
                    history.history.setdefault(key, []).extend(values)
                for logger in loggers:
                    logger.append = True
        finally:
            self.focus(None)
            for logger in loggers:
                logger.append = False
        return history

    def _training_implementation(self) -> implementations.Implementation:
        return self.implementation or (
            implementations.PLAIN if self.jit_compile else implementations.fastest()
        )

    def _descend(self, problem: Problem, stages: Sequence[Any], x: Tensor = None) -> Tensor:
        x = self.start(problem=problem) if x is None else x
        for stage in stages:
            x = stage(x, problem)
        return x

    def learn(self, data: Any) -> tuple[Tensor, Tensor]:
        """One optimizer step. Returns the batch's loss, as this replica's share, and its result."""
        inputs, clean, sample_weight = keras.utils.unpack_x_y_sample_weight(data)
        first = self.greedy_stage or 0
        learning = self.stages if self.greedy_stage is None else [self.stages[first]]
        with implementations.using(self._training_implementation()), tf.GradientTape() as tape:
            problem = self.pose(inputs, self.periodic)
            with tape.stop_recording():  # frozen stages cost one forward pass and no more
                frozen = self._descend(problem, self.stages[:first]) if first else None
            restored = problem.picture(self._descend(problem, learning, frozen))
            loss = self.compute_loss(inputs, clean, restored, sample_weight)
            scaled = self.optimizer.scale_loss(loss)
        parts = [*learning, *([] if first else [self.start])]
        variables = [v for part in parts for v in getattr(part, "trainable_variables", ())]
        # The estimator learns with the stages, but only where they were given its estimate.
        estimating = [] if first else getattr(self.noise_estimator, "trainable_variables", [])
        gradients = tape.gradient(scaled, variables + estimating)
        pairs = [
            (tf.zeros(v.shape) if g is None else g, v)
            for at, (g, v) in enumerate(zip(gradients, variables + estimating, strict=True))
            if g is not None or at < len(variables)
        ]
        self.descend_gradients([g for g, _ in pairs], [v for _, v in pairs])
        return loss, restored

    def train_step(self, data: Any) -> dict[str, Tensor]:
        return self._report(data, *self.learn(data))

    def restore(self, inputs: Any) -> Tensor:
        """Run the stages up to the one in focus, in this device's fastest implementation."""
        with implementations.using(self._training_implementation()._replace(precision="float32")):
            problem = self.pose(inputs)
            stages = self.stages[: None if self.greedy_stage is None else self.greedy_stage + 1]
            return problem.picture(self._descend(problem, stages))

    def predict_step(self, data: Any) -> Tensor:
        with implementations.using(implementations.fastest()._replace(rbf_term=None)):
            return super().predict_step(data)

    def test_step(self, data: Any) -> dict[str, Tensor]:
        inputs, clean, sample_weight = keras.utils.unpack_x_y_sample_weight(data)
        restored = self.restore(inputs)
        loss = self.compute_loss(inputs, clean, restored, sample_weight, training=False)
        return self._report(data, loss, restored)

    def _report(self, data: Any, loss: Tensor, restored: Tensor) -> dict[str, Tensor]:
        inputs, clean, sample_weight = keras.utils.unpack_x_y_sample_weight(data)
        # Keras's compute_loss has divided by the replicas, so that their gradients sum to a mean.
        loss *= tf.distribute.get_strategy().num_replicas_in_sync
        for metric in self.metrics:
            if metric.name == "loss":
                metric.update_state(loss, sample_weight=tf.shape(restored)[0])
        return self.compute_metrics(inputs, clean, restored, sample_weight)
