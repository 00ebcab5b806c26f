"""A strength that adapts to each picture."""

from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from .layer import Layer, serializable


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
