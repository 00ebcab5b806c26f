"""RBF stages with extensions to the paper's equation: conditioning, momentum and a learned inverse.

The shipped `denoise` is of this kind, and so is the model that `sfarl train --pairs` starts from.
Saved models store each weight under the names of these classes and attributes, so those must stay.
"""

from dataclasses import dataclass
from typing import Any

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config.architecture import RbfArchitecture
from sfarl_tf.model import stage
from sfarl_tf.model.blur import inverse
from sfarl_tf.model.blur.inverse import CONDITIONS, blur_conditioning
from sfarl_tf.model.blur.periodic import PeriodicBlur
from sfarl_tf.model.borders import length
from sfarl_tf.model.gain import Gain

from .space import Planes
from .term import RbfTerm, fidelity_parts, regularizer_parts, weight_and_projection

_CONDITIONS = {"fixed": 0, "given": 1, "estimated": CONDITIONS}


@dataclass
class Problem(stage.Problem):
    conditioning: Tensor  # [N, 1 + m]: ones, then numbers by which a model adapts its strength
    before: Tensor = None  # the previous stage's input, for momentum


class Space(Planes):
    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> Problem:
        plain, image = super().pose(inputs, periodic), inputs["image"]
        conditioning = [tf.ones([length(plain.y, 0), 1])]
        if self.architecture.noise == "given":
            sigma = tf.reshape(inputs["sigma"] * 255, [-1, 1])
            conditioning.append(tf.math.log(tf.maximum(sigma, 0.25) / 25) * conditioning[0])
        if self.architecture.noise == "estimated" and isinstance(plain.operator, PeriodicBlur):
            rows, columns = (tf.maximum(length(image, axis), self.least) for axis in (1, 2))
            power = plain.operator.fourier.forward(plain.y).power()
            conditioning.append(
                blur_conditioning(power, plain.operator, tf.cast(rows * columns, tf.float32))
            )
        return Problem(plain.y, plain.operator, plain.picture, tf.concat(conditioning, 1))


class Term(RbfTerm):
    """A term between two gains that follow the conditioning."""

    def __init__(self, a: RbfArchitecture, parts: tuple[Any, Any]) -> None:
        super().__init__(*parts)
        self.gain_in = self.gain_out = None
        if (conditioning := _CONDITIONS[a.noise]) and self.filters:
            power = 0.5 if a.blurred else 1.0
            self.gain_in, self.gain_out = (
                Gain(1, conditioning, -power),
                Gain(1, conditioning, power),
            )

    def call(self, x: Tensor, conditioning: Tensor = None) -> Tensor:
        if self.gain_in is None or self.gain_out is None:
            return super().call(x) if self.filters else 0.0
        return self.gain_out(conditioning) * super().call(self.gain_in(conditioning) * x)


class Inverse(inverse.Inverse):
    """A Wiener filter, to start from."""

    def __init__(self, a: RbfArchitecture, **kwargs: Any) -> None:
        super().__init__(1e-4, 0.01, _CONDITIONS[a.noise], **kwargs)

    def call(self, problem: Any) -> Tensor:
        return self.tune(problem.operator, problem.conditioning).adjoint(problem.y)


class Stage(stage.Stage):
    def __init__(self, a: RbfArchitecture, index: int, **kwargs: Any) -> None:
        regularizer = Term(a, regularizer_parts(a, index))
        fidelity = Term(a, fidelity_parts(a, index) if a.fidelity_filters else (None, None))
        super().__init__(regularizer, fidelity, *weight_and_projection(a), **kwargs)
        self.sequential, self.quadratic = a.sequential, a.quadratic
        self.inverse = inverse.Inverse(0.01, 0.01, _CONDITIONS[a.noise]) if a.inverse else None
        self.has_momentum = a.momentum and index > 0

    def build(self, input_shape: Any) -> None:
        super().build(input_shape)
        self.momentum = self.add_value("momentum", 0.0) if self.has_momentum else None

    def call(self, x: Tensor, y: Any = None, **inputs: Tensor) -> Tensor:
        problem, operator = y, y.operator
        operator = self.inverse.tune(operator, problem.conditioning) if self.inverse else operator
        smoothed = x - self.regularizer(x, problem.conditioning)
        if self.momentum is not None:
            smoothed += self.momentum * (x - problem.before)
        problem.before = x
        residual = operator.apply(smoothed if self.sequential else x) - problem.y
        pull = self.fidelity(residual, problem.conditioning)
        pull = residual + pull if self.quadratic else pull
        return self.project(smoothed - self.weight * operator.adjoint(pull), problem.y)
