"""What only the first five shipped models, and models of their shape, add to the paper's.

Their files store each weight under the names of these classes and attributes, so those must stay.
"""

from dataclasses import dataclass
from typing import Any

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.specs.architecture import RbfArchitecture

from . import stage
from .blur import inverse
from .blur.inverse import CLUES, blur_clues
from .borders import length
from .gain import Gain
from .operators import Blur
from .rbf.space import Planes
from .rbf.term import RbfTerm, fidelity_parts, regularizer_parts

_CLUES = {"fixed": 0, "given": 1, "estimated": CLUES}


@dataclass
class Problem(stage.Problem):
    clues: Tensor  # [N, 1 + m]: ones, then numbers by which a model adapts its strength
    before: Tensor = None  # x as the last stage found it


class Space(Planes):
    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> Problem:
        plain, image = super().pose(inputs, periodic), inputs["image"]
        clues = [tf.ones([length(plain.y, 0), 1])]
        if self.architecture.noise == "given":
            sigma = tf.reshape(inputs["sigma"] * 255, [-1, 1])
            clues.append(tf.math.log(tf.maximum(sigma, 0.25) / 25) * clues[0])
        if self.architecture.noise == "estimated" and isinstance(plain.operator, Blur):
            rows, columns = (tf.maximum(length(image, axis), self.least) for axis in (1, 2))
            power = plain.operator.fourier.forward(plain.y).power()
            clues.append(blur_clues(power, plain.operator, tf.cast(rows * columns, tf.float32)))
        return Problem(plain.y, plain.operator, plain.picture, tf.concat(clues, 1))


class Term(RbfTerm):
    """A term between two gains that follow the clues."""

    def __init__(self, a: RbfArchitecture, parts: tuple[Any, Any]) -> None:
        super().__init__(*parts)
        self.gain_in = self.gain_out = None
        if (clues := _CLUES[a.noise]) and self.filters:
            power = 0.5 if a.blurred else 1.0
            self.gain_in, self.gain_out = Gain(1, clues, -power), Gain(1, clues, power)

    def call(self, x: Tensor, clues: Tensor = None) -> Tensor:
        if self.gain_in is None or self.gain_out is None:
            return super().call(x) if self.filters else 0.0
        return self.gain_out(clues) * super().call(self.gain_in(clues) * x)


class Inverse(inverse.Inverse):
    """A Wiener filter, to start from."""

    def __init__(self, a: RbfArchitecture, **kwargs: Any) -> None:
        super().__init__(1e-4, 0.01, _CLUES[a.noise], **kwargs)

    def call(self, problem: Any) -> Tensor:
        return self.tune(problem.operator, problem.clues).adjoint(problem.y)


class Stage(stage.Stage):
    def __init__(self, a: RbfArchitecture, index: int, **kwargs: Any) -> None:
        regularizer = Term(a, regularizer_parts(a, index))
        fidelity = Term(a, fidelity_parts(a, index) if a.fidelity_filters else (None, None))
        super().__init__(regularizer, fidelity, *stage.weight_and_projection(a), **kwargs)
        self.sequential, self.quadratic = a.sequential, a.quadratic
        self.inverse = inverse.Inverse(0.01, 0.01, _CLUES[a.noise]) if a.inverse else None
        self.momentum = self.add_value("momentum", 0.0) if a.momentum and index else None

    def call(self, x: Tensor, problem: Any) -> Tensor:
        operator = problem.operator
        operator = self.inverse.tune(operator, problem.clues) if self.inverse else operator
        smoothed = x - self.regularizer(x, problem.clues)
        if self.momentum is not None:
            smoothed += self.momentum * (x - problem.before)
        problem.before = x
        residual = operator.apply(smoothed if self.sequential else x) - problem.y
        pull = self.fidelity(residual, problem.clues)
        pull = residual + pull if self.quadratic else pull
        return self.project(smoothed - self.weight * operator.adjoint(pull), problem.y)
