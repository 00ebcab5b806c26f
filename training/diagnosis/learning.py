"""The diagnoser's training step and its validation."""

import time
from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model import implementations
from sfarl_tf.model.diagnoser import Diagnoser, Logits, blur_logits, confidences

from .examples import Examples

VALIDATION_SAMPLES = 600


def _logits(model: Diagnoser, batch: Any) -> Logits:
    blocks, noise, prior = batch[:3]
    return model.logits(tf.reshape(blocks, [-1, *blocks.shape[2:]]), noise, prior)


def _losses(logits: Logits, present: Tensor, sizes: Tensor, cells: Tensor) -> Tensor:
    """Each sample's loss. It is mostly cross-entropy, so that the confidences are calibrated."""
    binary = tf.nn.sigmoid_cross_entropy_with_logits(present[:, :3], logits.present[:, :3])
    blurs = tf.concat([1 - tf.reduce_sum(present[:, 3:], 1, keepdims=True), present[:, 3:]], 1)
    blur = tf.nn.softmax_cross_entropy_with_logits(blurs, blur_logits(logits.present))
    size = present[:, 2:] * abs(logits.sizes - tf.math.log(sizes)) * [2.0, 1.0, 1.0]
    local = tf.nn.sigmoid_cross_entropy_with_logits(cells, tf.reshape(logits.cells, cells.shape))
    local = tf.reduce_mean(local, [1, 2, 3, 4])
    return blur + tf.reduce_sum(binary * [0.5, 0.5, 1] + size, 1) + 3 * local


def learn(model: Diagnoser, batch: Any) -> tuple[Tensor]:
    """One optimizer step. Returns the batch's loss, as this replica's share."""
    implementation = model.implementation or implementations.fastest()
    with implementations.using(implementation), tf.GradientTape() as tape:
        loss = tf.nn.compute_average_loss(_losses(_logits(model, batch), *batch[3:]))
    variables = model.trainable_variables
    model.descend_gradients(tape.gradient(loss, variables), variables)
    return (loss,)


class DiagnosisValidation:
    """The PSNR of the confidences, which is their Brier score in dB."""

    def __init__(self, model: Diagnoser, held: Examples) -> None:
        self.seconds, self._batch = 0.0, held.held_out(VALIDATION_SAMPLES)
        self._confidences = tf.function(
            lambda batch: confidences(_logits(model, batch).present), autograph=False
        )

    def follow_focus(self) -> None:
        """The diagnoser has no stages to train one by one."""

    def score(self) -> tuple[float, None]:
        began, found = time.monotonic(), self._confidences(self._batch).numpy()
        self.seconds = time.monotonic() - began
        return float(-10 * np.log10(np.mean((found - self._batch[3]) ** 2))), None
