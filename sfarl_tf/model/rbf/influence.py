"""The paper's influence functions. Values are in grey levels."""

import math
from typing import Any, Literal

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model import implementations
from sfarl_tf.model.layer import Layer, Shape, serializable


@serializable
class Rbfs(Layer):
    """One function a filter: φᵢ(z) = gain · Σⱼ wᵢⱼ exp(−(z − μⱼ)² / 2σ²), σ the centres' spacing.

    It is read from a table, with linear interpolation. Beyond the last centre it is constant.
    """

    SAMPLES = 8  # table entries from one centre to the next

    def __init__(
        self,
        count: int,
        rbfs: int = 63,
        spacing: float = 10.0,
        gain: float = 1.0,
        start: Literal["lorentzian", "line"] = "lorentzian",
        slope: float = 0.01,
        **kwargs: Any,
    ) -> None:
        shape = {"count": count, "rbfs": rbfs, "spacing": spacing}
        super().__init__(shape | {"gain": gain, "start": start, "slope": slope}, **kwargs)
        self.count, self.spacing, self.gain = count, spacing, gain
        self.centres = ((np.arange(rbfs) - (rbfs - 1) / 2) * spacing).astype(np.float32)
        self.step = spacing / self.SAMPLES
        self.grid = np.linspace(self.centres[0], self.centres[-1], (rbfs - 1) * self.SAMPLES + 1)
        distance = (self.grid - self.centres[:, None]) / spacing
        # The far tails are cut because denormal numbers are slow.
        self.basis = (gain * np.exp(-0.5 * distance**2) * (abs(distance) < 7)).astype(np.float32)
        curve = slope * self.centres
        if start == "lorentzian":
            curve = curve / (1 + (self.centres / 30) ** 2)
        self._start = curve / (gain * math.sqrt(2 * math.pi))

    def build(self, input_shape: Shape) -> None:
        self.rbf_weights = self.add_value("rbf_weights", np.tile(self._start, (self.count, 1)))

    def table(self) -> Tensor:
        return tf.matmul(self.rbf_weights, self.basis)

    def call(self, z: Tensor) -> Tensor:
        """[..., count] → the same shape."""
        last = len(self.grid) - 1
        position = tf.clip_by_value(z * (1 / self.step) + last / 2, 0.0, float(last))
        below = tf.minimum(tf.floor(tf.stop_gradient(position)), last - 1.0)
        # The clamp keeps a NaN from becoming an index outside the table.
        kind = implementations.current.get().index_type
        index = tf.maximum(tf.cast(below, kind), 0) + np.arange(self.count, dtype=kind) * (last + 1)
        table = tf.reshape(self.table(), [-1])
        low, high = tf.gather(table, index), tf.gather(table, index + 1)
        return low + (position - below) * (high - low)
