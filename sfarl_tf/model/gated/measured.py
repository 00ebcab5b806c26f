"""Gated stages for any operator.

The state has one cell for each block of x. The picture is a first estimate, plus a learned linear
synthesis of how far the state has moved from its start.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config.architecture import GatedArchitecture
from sfarl_tf.model.borders import from_blocks, length, on_grid, pooled, to_blocks
from sfarl_tf.model.layer import Layer, serializable
from sfarl_tf.model.noise.conditioning import MAPS, noise_maps
from sfarl_tf.model.operators import Identity, Operator
from sfarl_tf.model.stage import Linear, Measurement, Problem, Term

from .space import analysis
from .term import convolve

LEVELS = 6  # of the pyramid that fills the gaps in Aᵀ y
# The learned parts of the projections are scaled so that a step changes each by a like share.
SYNTHESIS_GAIN, BACK_PROJECTION_GAIN = 0.05, 3.0
RESIDUAL_GAIN = 16.0  # brings a residual to about the range of the gates


@dataclass
class MeasuredProblem(Problem):
    """`y` is the first state. The degraded picture is `measured`, and A is `measure`."""

    measured: Tensor
    measure: Linear
    space: "MeasuredSpace"
    synthesis: Any  # from a state to x, before any last step


class Observation(NamedTuple):
    y: Tensor
    measure: Linear
    first: Tensor  # the first estimate of x, in blocks
    maps: Tensor | None  # the conditioning, on the state's grid


@serializable
class MeasuredSpace(Layer):
    def __init__(self, architecture: GatedArchitecture, operator: Operator, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)
        a = self.architecture = architecture
        self.operator, self.grid = operator, a.grid
        self.block = max(a.geometry.scale, 2)
        self.state_shape = None, None, None, a.width
        kept = analysis(a.channels, self.block)
        self.analysis = np.pad(kept, [(0, 0), (0, a.width - kept.shape[1])]).astype("f")
        # The conditioning is the noise model, or else which pixels the operator sees.
        self.maps = MAPS if a.noise == "estimated" else len(kept) * bool(a.geometry.inputs)

    def build(self, input_shape: Any) -> None:
        depth, width = self.analysis.shape
        self.synthesis = self.add_value("synthesis", np.zeros((1, 1, width, depth)))
        mixture = np.zeros((1, 1, self.maps, width))
        self.mixture = self.add_value("mixture", mixture) if self.maps else None

    def call(self, problem: MeasuredProblem) -> Tensor:
        return problem.y

    def observe(self, inputs: dict[str, Tensor]) -> Observation:
        a, y = self.architecture, inputs["image"]
        size = a.geometry.size_of_x(length(y, 1), length(y, 2))
        like = tf.ones([length(y, 0), *size, a.channels])
        given = {name: inputs[name] for name in a.geometry.inputs}
        measure = Measurement(self.operator, given, like, a.geometry.squared_norm)
        if a.exact:  # whatever lies under a mask is dropped
            y = measure.apply(measure.adjoint(y))
        first = self.operator.start(y, **given)
        seen = measure.adjoint(measure.apply(like)) if given or first is None else None
        first = self.blocks(_filled(measure.adjoint(y), seen) if first is None else first)
        if "noise" in inputs:
            return Observation(y, measure, first, noise_maps(inputs["noise"], y, 1))
        return Observation(y, measure, first, 1 - self.blocks(seen) if given else None)

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> MeasuredProblem:
        a, (y, measure, first, maps) = self.architecture, self.observe(inputs)
        size = a.geometry.size_of_x(length(y, 1), length(y, 2))
        state = tf.nn.bias_add(self.into_state(first, self.analysis), -0.5 * self.analysis.sum(0))
        if self.mixture is not None:
            memory = (np.arange(a.width) >= 4 * a.channels).astype("f")
            state += self.into_state(maps, self.mixture * (3 * memory))
        weights = np.linalg.pinv(self.analysis) + SYNTHESIS_GAIN * self.synthesis

        def of_state(x: Tensor) -> Tensor:
            return convolve(x, weights)[:, : length(first, 1), : length(first, 2)]

        base = first - of_state(state)

        def synthesis(x: Tensor) -> Tensor:
            x = from_blocks(base + of_state(x), self.block)
            return x if self.block == a.geometry.scale else x[:, : size[0], : size[1]]

        def picture(x: Tensor) -> Tensor:
            x = synthesis(x)
            return x + measure.adjoint(y - measure.apply(x)) if a.exact else x

        return MeasuredProblem(state, Identity(), picture, y, measure, self, synthesis)

    def into_state(self, blocks: Tensor, matrix: Any, mode: str = "REFLECT") -> Tensor:
        """Pad to the poolings' grid, and mix the channels.

        onnxruntime keeps the state in its fast layout only if this convolution comes last, and
        its input channels are few, or a multiple of four.
        """
        kernel, spare = tf.reshape(matrix, [1, 1, *matrix.shape[-2:]]), -blocks.shape[3] % 4
        if spare and blocks.shape[3] > 8:
            blocks = tf.concat([blocks, blocks[..., :spare]], 3)
            kernel = tf.pad(kernel, [[0, 0], [0, 0], [0, spare], [0, 0]])
        return convolve(on_grid(blocks, max(self.architecture.pooling), mode), kernel)

    def blocks(self, x: Tensor, mode: str = "REFLECT") -> Tensor:
        whole = self.block == self.architecture.geometry.scale
        return to_blocks(x if whole else on_grid(x, self.block, mode), self.block)


def _filled(values: Tensor, weights: Tensor) -> Tensor:
    """Push–pull interpolation: where Aᵀ A 1 falls short of 1, a coarser level makes up the rest."""
    pyramid = [[on_grid(x, 2**LEVELS, "CONSTANT") for x in (values, weights)]]
    for _ in range(LEVELS):
        pyramid.append([4 * pooled(x, 2) for x in pyramid[-1]])
    total, weight = (tf.reduce_sum(x, [1, 2], keepdims=True) for x in pyramid[-1])
    x = (total + 0.5) / (abs(weight) + 1)
    for level, (v, w) in enumerate(reversed(pyramid)):
        x = tf.image.resize(x, [length(v, 1), length(v, 2)]) if level else x
        x += (v - w * x) / tf.maximum(abs(w), 1.0)
    return x[:, : length(values, 1), : length(values, 2)]


class _OnState(NamedTuple):
    """A as a map from the state. A learned projection takes Aᵀ back into the state."""

    problem: MeasuredProblem
    projection: Tensor

    def apply(self, x: Tensor) -> Tensor:
        return self.problem.measure.apply(self.problem.synthesis(x))

    def adjoint(self, residual: Tensor) -> Tensor:
        space = self.problem.space
        blocks = space.blocks(self.problem.measure.adjoint(residual), "CONSTANT")
        return space.into_state(blocks, self.projection, "CONSTANT")


@serializable
class BackProjection(Layer):
    """Gives a stage y and A. Its step goes into the picture's channels, and into the memory."""

    def __init__(self, channels: int, block: int, **kwargs: Any) -> None:
        super().__init__({"channels": channels, "block": block}, **kwargs)
        self._analysis = analysis(channels, block)

    def build(self, input_shape: Any) -> None:
        both = np.hstack([self._analysis, 2 * self._analysis])[:, : input_shape[-1]]
        self._first = np.pad(both, [(0, 0), (0, input_shape[-1] - both.shape[1])]).astype("f")
        self.projection = self.add_value("projection", np.zeros((1, 1, *self._first.shape)))

    def call(self, problem: MeasuredProblem) -> tuple[Tensor, _OnState]:
        projection = self._first + BACK_PROJECTION_GAIN * self.projection
        return problem.measured, _OnState(problem, projection)


@serializable
class ResidualTerm(Term):
    """The gradient of the quadratic fidelity term, plus a learned correction, on y's own grid."""

    def __init__(self, *parts: Any, channels: int, **kwargs: Any) -> None:
        super().__init__(*parts, **kwargs)
        self.channels = channels

    def build(self, input_shape: Any) -> None:
        super().build((None, None, None, self.channels))

    def call(self, x: Tensor) -> Tensor:
        return x + super().call(RESIDUAL_GAIN * x) / RESIDUAL_GAIN
