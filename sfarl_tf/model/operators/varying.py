"""Defocus that varies over the picture."""

from collections.abc import Callable, Sequence

import tensorflow as tf
from numpy.random import Generator
from tensorflow import Tensor

from sfarl_tf.errors import UsageError
from sfarl_tf.model.blur.cosine import Cosines
from sfarl_tf.model.borders import length
from sfarl_tf.model.layer import serializable

from .operator import Operator

RADII = (0.0, 1.1, 1.8, 2.6, 3.5, 4.6, 6.0, 7.8, 10.0, 13.0)
FLAT = 1e-4  # keeps an inverse finite, whatever its smoothness


@serializable
class VaryingBlur(Operator):
    """A weighted sum of disk blurs: A x = Σ wₖ · (diskₖ ⊗ x), with x mirrored beyond its frame.

    It takes the "weights" `[N, H, W, K]` at run time. They should sum to 1 at each pixel.

    Args:
        radii: The radii of the K disks, in pixels. A radius of 0 leaves x sharp.

    >>> weights = np.ones((1, 8, 8, 2)) * [0.25, 0.75]
    >>> VaryingBlur([0, 3]).apply(np.ones((1, 8, 8, 3)), weights).numpy().round(4).min().item()
    1.0
    """

    def __init__(self, radii: Sequence[float] = RADII) -> None:
        self.radii = tuple(map(float, radii))
        if not (self.radii and min(self.radii) >= 0 and max(self.radii) <= 100):
            raise UsageError(f"the radii must be one or more numbers from 0 to 100, not {radii!r}")
        self.inputs = {"weights": ("H", "W", len(self.radii))}

    def apply(self, x: Tensor, weights: Tensor) -> Tensor:
        cosines = Cosines(length(x, 1), length(x, 2))
        return _weighted(x, weights, cosines, cosines.of_disks(self.radii))

    def adjoint(self, y: Tensor, weights: Tensor) -> Tensor:
        cosines, maps = Cosines(length(y, 1), length(y, 2)), _as_planes(weights)
        gains = cosines.of_disks(self.radii)
        return _by_channel(
            y, lambda plane: cosines.inverse(_total(gains * cosines.forward(maps * plane)))
        )

    def inverse(self, y: Tensor, weights: Tensor, smoothness: Tensor) -> Tensor:
        """Return the weighted sum of each disk's Wiener filter, for a `smoothness` [K, 1, 1]."""
        cosines = Cosines(length(y, 1), length(y, 2))
        gains = cosines.of_disks(self.radii)
        damping = smoothness * cosines.roughness + FLAT
        return _weighted(y, weights, cosines, (gains + FLAT) / (gains * gains + damping))

    def example_inputs(self, x: Tensor, rng: Generator) -> dict[str, Tensor]:
        weights = super().example_inputs(x, rng)["weights"]
        return {"weights": weights / tf.reduce_sum(weights, 3, keepdims=True)}


def _weighted(x: Tensor, weights: Tensor, cosines: Cosines, gains: Tensor) -> Tensor:
    maps = _as_planes(weights)
    return _by_channel(
        x, lambda plane: _total(maps * cosines.inverse(gains * cosines.forward(plane)))
    )


def _by_channel(x: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    """Apply a function of planes [N, 1, H, W] to each channel of x."""
    planes = tf.unstack(tf.cast(x, tf.float32), axis=3)
    return tf.stack([tf.squeeze(function(tf.expand_dims(plane, 1)), 1) for plane in planes], 3)


def _as_planes(weights: Tensor) -> Tensor:
    return tf.transpose(tf.cast(weights, tf.float32), [0, 3, 1, 2])


def _total(planes: Tensor) -> Tensor:
    return tf.reduce_sum(planes, 1, keepdims=True)
