"""A learned strength that is conditioned on each picture."""

from typing import Any

import numpy as np
from keras import ops
from tensorflow import Tensor

from .layer import Layer, Shape, serializable


@serializable
class Gain(Layer):
    """start · exp(w · conditioning), as [N, 1, 1].

    The conditioning is a one and then `count` numbers, of which the first is the log of the noise
    level. Before training, the gain is `start` times the noise level to the given `power`.
    """

    def __init__(self, start: float = 1, count: int = 0, power: float = 0, **kwargs: Any) -> None:
        super().__init__({"start": start, "count": count, "power": power}, **kwargs)
        self.start, self.count, self.power = start, count, power

    def build(self, input_shape: Shape) -> None:
        self.exponents = self.add_value("exponents", self.power * (np.arange(self.count + 1) == 1))

    def call(self, conditioning: Tensor) -> Tensor:
        exponent = ops.sum(conditioning * self.exponents, 1)
        return self.start * ops.exp(ops.reshape(exponent, [-1, 1, 1]))
