"""The training step and the validation that the estimators share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model import SFARL, implementations

from ..data.reuse import ReusedPatches
from . import defocus, noise

VALIDATION_SAMPLES = 480
# Gives each sample's error, as the log of a ratio, and its loss.
Errors = Callable[..., tuple[Tensor, Tensor]]
# For each value of a recipe's `schedule.part`: its examples, and its errors.
PARTS: dict[str, tuple[type[ReusedPatches], Errors]] = {
    "noise-estimator": (noise.Mosaics, noise.errors),
    "defocus-estimator": (defocus.RadiusMaps, defocus.errors),
}


def learn(estimator: Any, errors: Errors, model: SFARL, batch: Any) -> tuple[Tensor]:
    """One optimizer step. Returns the batch's loss, as this replica's share."""
    variables = estimator.trainable_variables
    with implementations.using(implementations.fastest()), tf.GradientTape() as tape:
        loss = tf.nn.compute_average_loss(errors(estimator, batch)[1])
    model.descend_gradients(tape.gradient(loss, variables), variables)
    return (loss,)


class EstimatorValidation:
    """The mean error in dB, negated so that higher is better, as for a PSNR."""

    def __init__(self, errors: Errors, held: ReusedPatches) -> None:
        self.seconds, self._batch = 0.0, held.held_out(VALIDATION_SAMPLES)
        self._errors = tf.function(lambda batch: errors(batch)[0], autograph=False)

    def follow_focus(self) -> None:
        """An estimator has no stages to train one by one."""

    def score(self) -> tuple[float, None]:
        began, error = time.monotonic(), float(np.mean(self._errors(self._batch)))
        self.seconds = time.monotonic() - began
        return -20 * error / np.log(10), None
