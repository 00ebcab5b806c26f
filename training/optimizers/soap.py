"""Adam in the eigenbasis of each matrix's gradients (SOAP; Vyas et al., 2024).

Neighbouring RBF weights, and the taps of a filter, have strongly correlated gradients. Our
matrices are so small that undoing the correlation costs little, and saves many steps.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from tensorflow import Tensor


@tf.function(jit_compile=True, autograph=False)
def _step(
    gradient: Tensor,
    mean: Tensor,
    square: Tensor,
    rows: Tensor,
    columns: Tensor,
    left: Tensor,
    right: Tensor,
    beta_1: float,
    beta_2: float,
    epsilon: float,
) -> tuple[Tensor, ...]:
    def rotate(matrix: Tensor) -> Tensor:
        return tf.transpose(left) @ matrix @ right

    mean += (gradient - mean) * (1 - beta_1)
    square += (rotate(gradient) ** 2 - square) * (1 - beta_2)
    rows += (gradient @ tf.transpose(gradient) - rows) * (1 - beta_2)
    columns += (tf.transpose(gradient) @ gradient - columns) * (1 - beta_2)
    step = left @ (rotate(mean) / (tf.sqrt(square) + epsilon)) @ tf.transpose(right)
    return step, mean, square, rows, columns


class Soap(keras.optimizers.Adam):
    """Weights that are not matrices get plain Adam. Call `refresh` every few steps."""

    def build(self, variables: list[keras.Variable]) -> None:
        if self.built:
            return
        super().build(variables)
        # For each matrix and each of its axes: the gradients' covariance, and its eigenvectors.
        self._axes = {
            i: [
                (self.add_variable((n, n)), self.add_variable((n, n), initializer="identity"))
                for n in variable.shape
            ]
            for i, variable in enumerate(variables)
            if len(variable.shape) == 2
        }

    def update_step(self, gradient: Tensor, variable: Any, learning_rate: Tensor) -> None:
        index = self._get_variable_index(variable)
        if index not in self._axes:
            return super().update_step(gradient, variable, learning_rate)
        (rows, left), (columns, right) = self._axes[index]
        averages = [self._momentums[index], self._velocities[index], rows, columns]
        now = [tf.convert_to_tensor(value) for value in (*averages, left, right)]
        step, *updated = _step(gradient, *now, self.beta_1, self.beta_2, self.epsilon)
        for average, value in zip(averages, updated, strict=True):
            self.assign(average, value)
        self.assign_sub(variable, learning_rate * step)

    def refresh(self) -> None:
        """Move to the present eigenbases, and carry the second moments across."""
        for index, axes in self._axes.items():
            square = self._velocities[index].numpy()
            for covariance, basis in axes:
                vectors = np.linalg.eigh(covariance.numpy().astype(np.float64))[1].astype(
                    np.float32
                )
                square = square.T @ (basis.numpy().T @ vectors) ** 2
                basis.assign(vectors)
            self._velocities[index].assign(square)
