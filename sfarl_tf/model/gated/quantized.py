"""Gated terms in 8 bits, trained with the rounding in place (Jacob et al., 2018).

A term's weights and responses are rounded. The state holds the picture, so it stays in floats, and
the output projection's sums are added to it unrounded. A term reads the state through a step size
for each channel. Those are learned (Esser et al., 2020). They are folded into the weights, so that
every rounded tensor holds whole numbers from −128 to 127.
"""

from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.layer import serializable

from .term import OPEN, PooledFilters, convolve

LEVELS = 127
# Weights get 7 bits, because without VNNI a CPU adds two 8-bit products in 16 bits, and saturates.
WEIGHT_LEVELS = 63
KEPT = 0.9995  # the share of a channel's values that its first step size leaves unclipped
STEP_RATE = 8.0  # the log of a step size learns so much faster than a bias


def rounded(x: Tensor, step: float = 1.0) -> Tensor:
    return tf.quantization.fake_quant_with_min_max_vars(x, -(LEVELS + 1) * step, LEVELS * step)


def weight_steps(kernel: Tensor) -> Tensor:
    """One for each output channel."""
    return tf.stop_gradient(tf.maximum(tf.reduce_max(abs(kernel), [0, 1, 2]) / WEIGHT_LEVELS, 1e-6))


def _convolve(x: Tensor, kernel: Tensor) -> Tensor:
    most = LEVELS * weight_steps(kernel)
    fake = tf.quantization.fake_quant_with_min_max_vars_per_channel
    return convolve(x, fake(kernel, -most, most, narrow_range=True))


@serializable
def product(responses: tuple[Tensor, Tensor]) -> Tensor:
    """The influence function. Rounding has already clipped the gates."""
    return responses[0] * responses[1]


@serializable
class QuantizedFilters(PooledFilters):
    def build(self, input_shape: Any) -> None:
        super().build(input_shape)
        self.log_steps = [
            self.add_value(f"log_{name}_steps", np.zeros(count))
            for name, count in (("input", input_shape[-1]), ("value", self.count // 2))
        ]

    def steps(self) -> list[Tensor]:
        """The step sizes of the input, and of the filters' values."""
        return [tf.exp(STEP_RATE * log) for log in self.log_steps]

    def calibrate(self, x: Tensor) -> None:
        """Set the step sizes from what the filters meet in floats, on these states."""
        x = self.pooled(x)
        (values, bias), (gates, half), _ = super().convolutions()
        values, gates = convolve(x, values) + bias, tf.nn.relu6(convolve(x, gates) + half)
        for log, tensor in zip(self.log_steps, (x, values * tf.sign(gates)), strict=True):
            most = np.quantile(np.abs(tensor), KEPT, (0, 1, 2))
            # A channel that is still empty needs room for what it may learn to hold.
            log.assign(np.log(np.maximum(most, 0.02 * most.max() + 1e-4) / LEVELS) / STEP_RATE)

    def convolutions(self) -> tuple[tuple[Tensor, Tensor], tuple[Tensor, Tensor], Tensor]:
        (values, bias), (gates, half), projection = super().convolutions()
        read, value = self.steps()
        values, gates = values * read[:, None] / value, gates * read[:, None]
        # If a bias's values are all equal, TFLite's converter rounds each by the first one's step.
        half += 1e-6 * np.arange(self.count // 2, dtype="f")
        # TFLite runs the projection in floats, so its weights are rounded with plain operators.
        projection *= value[:, None]
        steps = weight_steps(projection)
        projection += tf.stop_gradient(tf.round(projection / steps) * steps - projection)
        return (values, bias / value), (gates, half), projection

    def call(self, x: Tensor) -> tuple[Tensor, ...]:
        x = rounded(self.pooled(x) * (1 / self.steps()[0]))
        values, gates = (tf.nn.bias_add(_convolve(x, f), b) for f, b in self.convolutions()[:2])
        return rounded(values), tf.quantization.fake_quant_with_min_max_vars(gates, 0.0, OPEN)

    def transposed(self, z: Tensor) -> Tensor:
        return super().transposed(rounded(z, OPEN))


def calibrate(model: Any, inputs: Any) -> None:
    """Fit a quantized model's step sizes to a batch of inputs, one term after another."""
    problem = model.pose(inputs, model.periodic)
    x = model.start(problem=problem)
    for stage in model.stages:
        stage.regularizer.filters.calibrate(x)
        if isinstance(filters := getattr(stage.fidelity, "filters", None), QuantizedFilters):
            filters.calibrate(x - problem.y)
        x = stage(x, problem)
