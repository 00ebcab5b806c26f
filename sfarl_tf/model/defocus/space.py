"""Gated stages for defocus that changes with depth.

The blur's weights are estimated from the picture. A acts on luma alone, which is a third of the
work; the regularizer learns to bring the colours along.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config.architecture import GatedArchitecture
from sfarl_tf.io.colour import YCBCR
from sfarl_tf.model.gated.measured import (
    BackProjection,
    MeasuredProblem,
    MeasuredSpace,
    Observation,
)
from sfarl_tf.model.layer import serializable
from sfarl_tf.model.operators.varying import RADII, VaryingBlur

from .estimator import DefocusEstimator

# A Wiener filter's smoothness starts in proportion to the radius, so the first leaves y as it is.
SMOOTHNESS = 0.012 * np.minimum(RADII, 2.5).astype("f")[:, None, None]
# The memory is given the first cosines of the weights. None is constant, or it would act as a bias
# with which the gates could shut for good.
_PHASES = np.outer(np.arange(len(RADII)) + 0.5, [1, 2, 3]) * np.pi / len(RADII)
SUMMARY = 0.3 * np.cos(_PHASES, dtype="f")[None, None]
CHANGE_GAIN = 4.0  # brings what the first filter changed to about the range of those


class _OnLuma(NamedTuple):
    """A, from x to luma. As under any blur, a regularised inverse takes the place of Aᵀ."""

    blur: VaryingBlur
    weights: Tensor
    smoothness: Tensor
    channels: int

    def apply(self, x: Tensor) -> Tensor:
        return self.blur.apply(luma(x), self.weights)

    def adjoint(self, residual: Tensor) -> Tensor:
        return tf.concat([self.inverse(residual)] * self.channels, 3)

    def inverse(self, plane: Tensor) -> Tensor:
        return self.blur.inverse(plane, self.weights, self.smoothness)


def luma(x: Tensor) -> Tensor:
    if x.shape[3] == 1:
        return x
    return tf.nn.conv2d(x, np.reshape(YCBCR[0], (1, 1, 3, 1)).astype("f"), 1, "VALID")


@serializable
class DefocusSpace(MeasuredSpace):
    """Starts from Wiener filters. The memory holds the radii, and what those filters changed."""

    operator: VaryingBlur

    def __init__(self, architecture: GatedArchitecture, seed: int = 0, **kwargs: Any) -> None:
        super().__init__(architecture, VaryingBlur(), **kwargs)
        self.estimator = DefocusEstimator(seed, name="defocus_estimator")
        self.maps = SUMMARY.shape[3] + self.block**2

    def build(self, input_shape: Any) -> None:
        super().build(input_shape)
        self.log_smoothness = self.add_value("log_smoothness", np.zeros(SMOOTHNESS.shape))
        self.estimator.build(input_shape)
        # It learns from true radii, which pairs of pictures do not have.
        self.estimator.trainable = False

    def observe(self, inputs: dict[str, Tensor]) -> Observation:
        image, smoothness = inputs["image"], SMOOTHNESS * tf.exp(self.log_smoothness)
        weights = tf.stop_gradient(self.estimator(y := luma(image)))
        measure = _OnLuma(self.operator, weights, smoothness, self.architecture.channels)
        change = measure.inverse(y) - y
        cells = self.blocks(tf.nn.conv2d(weights, SUMMARY, 1, "VALID"))[..., : SUMMARY.shape[3]]
        maps = tf.concat([cells, CHANGE_GAIN * self.blocks(change)], 3)
        return Observation(y, measure, self.blocks(image + change), maps)


@serializable
class WienerProjection(BackProjection):
    """Gives a stage y, and the blur with Wiener filters of the stage's own."""

    def build(self, input_shape: Any) -> None:
        super().build(input_shape)
        self.log_smoothness = self.add_value("log_smoothness", np.full(SMOOTHNESS.shape, -0.5))

    def call(self, problem: MeasuredProblem) -> Any:
        assert isinstance(problem.measure, _OnLuma)
        own = problem.measure._replace(smoothness=SMOOTHNESS * tf.exp(self.log_smoothness))
        return super().call(replace(problem, measure=own))
