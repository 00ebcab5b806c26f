"""What only the first five shipped models, and models of their shape, add to the paper's.

Their files store each weight under the names of these classes and attributes, so those must stay.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.specs.architecture import RbfArchitecture

from . import stage
from .borders import length
from .layer import Layer, serializable
from .operators import Blur
from .rbf.space import Planes
from .rbf.term import RbfTerm, fidelity_parts, regularizer_parts

_CLUES = {"fixed": 0, "given": 1, "estimated": 3}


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
            clues.append(_blur_clues(plain.y, plain.operator, tf.cast(rows * columns, tf.float32)))
        return Problem(plain.y, plain.operator, plain.picture, tf.concat(clues, 1))


def _blur_clues(y: Tensor, blur: Blur, seen: Tensor | float) -> Tensor:
    """The noise level, and the kernel's thinness and spread. `seen` pixels of `y` are real."""
    power, roughness = blur.forth.power(), blur.fourier.roughness

    def total(x: Tensor) -> Tensor:
        return tf.expand_dims(tf.reduce_mean(x, [1, 2]), 1)

    # Where the blur leaves least of a photograph, what remains is noise or the kernel's error.
    weight = roughness / (power + 1e-4 * roughness) * 1e-4
    weight = weight * weight
    variance = total(weight * blur.fourier.forward(y).power()) / (total(weight) * seen)
    noise = 0.5 * tf.math.log((variance + 0.1) / 4)
    # An estimated kernel is smoother than a measured one, so thinness tells how far to trust it.
    thinness = tf.math.log(total(power * roughness) / total(power) + 0.2)
    spread = -0.5 * tf.math.log(total(power) * 40)
    each = tf.ones([length(y, 0), 1])  # one kernel may serve the whole batch
    return tf.concat([noise, thinness * each, spread * each], 1)


@serializable
class Gain(Layer):
    """A positive number that follows a picture's clues: start · exp(b + clues · w), as [N, 1, 1].

    It begins as `start` times the noise level to the given `power`.
    """

    def __init__(self, start: float = 1, clues: int = 0, power: float = 0, **kwargs: Any) -> None:
        super().__init__({"start": start, "clues": clues, "power": power}, **kwargs)
        self.start = start
        self.exponents = self.add_value("exponents", power * (np.arange(clues + 1) == 1))

    def call(self, clues: Tensor) -> Tensor:
        return self.start * tf.exp(tf.reshape(tf.reduce_sum(clues * self.exponents, 1), [-1, 1, 1]))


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


class Inverse(Layer):
    """The learned damping that turns a blur's adjoint into a regularized inverse."""

    def __init__(self, a: RbfArchitecture, flat: float, **kwargs: Any) -> None:
        super().__init__({}, **kwargs)
        clues = _CLUES[a.noise]
        self.flat, self.rough = Gain(flat, clues, 1.0), Gain(0.01, clues, 1.0)
        self.thinning = Gain(1, clues)

    def tune(self, problem: Problem) -> Blur:
        assert isinstance(problem.operator, Blur)
        clues = problem.clues
        thinning = 0.2 * tf.math.log(self.thinning(clues))
        return problem.operator.inverted(self.flat(clues), self.rough(clues), thinning)

    def call(self, problem: Problem) -> Tensor:
        """A Wiener filter, to start from."""
        return self.tune(problem).adjoint(problem.y)


class Stage(stage.Stage):
    def __init__(self, a: RbfArchitecture, index: int, **kwargs: Any) -> None:
        regularizer = Term(a, regularizer_parts(a, index))
        fidelity = Term(a, fidelity_parts(a, index) if a.fidelity_filters else (None, None))
        project = stage.box if a.box else stage.unconstrained
        super().__init__(regularizer, fidelity, 1.0 if a.blurred else 0.2, project, **kwargs)
        self.sequential, self.quadratic = a.sequential, a.quadratic
        self.inverse = Inverse(a, 0.01) if a.inverse else None
        self.momentum = self.add_value("momentum", 0.0) if a.momentum and index else None

    def call(self, x: Tensor, problem: Any) -> Tensor:
        operator = self.inverse.tune(problem) if self.inverse else problem.operator
        smoothed = x - self.regularizer(x, problem.clues)
        if self.momentum is not None:
            smoothed += self.momentum * (x - problem.before)
        problem.before = x
        residual = operator.apply(smoothed if self.sequential else x) - problem.y
        pull = self.fidelity(residual, problem.clues)
        pull = residual + pull if self.quadratic else pull
        return self.project(smoothed - self.weight * operator.adjoint(pull), problem.y)
