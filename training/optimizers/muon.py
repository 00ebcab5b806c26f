"""Momentum whose step is made orthogonal, for convolutions (Muon; Jordan et al., 2024).

Keras's own Muon leaves convolutions to Adam, and they are nearly all of a gated model.
"""

from typing import Any

import keras
import tensorflow as tf
from tensorflow import Tensor

ADAM_SHARE = 0.15  # of the learning rate, for the weights that are not convolutions


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with all of its singular values near 1, by five Newton–Schulz steps.

    Each step multiplies by a polynomial of the Gram matrix, so only that small one is updated.
    """
    if matrix.shape[0] < matrix.shape[1]:
        return tf.transpose(orthogonalised(tf.transpose(matrix)))
    matrix *= tf.math.rsqrt(tf.reduce_sum(matrix * matrix) + 1e-20)
    gram, one = tf.matmul(matrix, matrix, transpose_a=True), tf.eye(matrix.shape[1])
    product = None
    for _ in range(5):
        factor = 3.4445 * one + gram @ (2.0315 * gram - 4.775 * one)
        product = factor if product is None else product @ factor
        gram = factor @ gram @ factor
    return matrix @ product


@tf.function(jit_compile=True, autograph=False)
def _step(
    gradient: Tensor, mean: Tensor, weights: Tensor, rate: Tensor, beta: float, decay: float
) -> tuple[Tensor, Tensor]:
    mean = beta * mean + gradient
    step = orthogonalised(tf.reshape(gradient + beta * mean, [-1, gradient.shape[-1]]))
    return weights - rate * (tf.reshape(step, gradient.shape) + decay * weights), mean


class Muon(keras.optimizers.Adam):
    def __init__(self, *args: Any, decay_rate: float = 0.0, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.decay_rate = decay_rate

    def update_step(self, gradient: Tensor, variable: Any, learning_rate: Tensor) -> None:
        if len(variable.shape) != 4:
            return super().update_step(gradient, variable, learning_rate * ADAM_SHARE)
        mean = self._momentums[self._get_variable_index(variable)]
        now = [tf.convert_to_tensor(value) for value in (mean, variable, learning_rate)]
        weights, new_mean = _step(gradient, *now, self.beta_1, self.decay_rate)
        self.assign(variable, weights)
        self.assign(mean, new_mean)
