"""Losses on pictures [N, H, W, C] in 0..1. Any Keras loss works as well."""

from collections.abc import Mapping
from typing import Any

import keras
import tensorflow as tf
from keras import ops
from tensorflow import Tensor

from sfarl_tf.config.tables import match_spelling
from sfarl_tf.errors import UsageError
from sfarl_tf.metrics import SSIM_RADIUS, SSIM_SIGMA
from sfarl_tf.model.borders import length
from sfarl_tf.model.defocus.space import luma
from sfarl_tf.model.layer import serializable


def _window(n: int | Tensor) -> Tensor:
    """[n − 10, n]: each row is the Gaussian window at one place. Faster than a convolution."""
    offset = tf.cast(tf.range(n) - tf.range(SSIM_RADIUS, n - SSIM_RADIUS)[:, None], tf.float32)
    bell = tf.where(abs(offset) <= SSIM_RADIUS, tf.exp(-0.5 * (offset / SSIM_SIGMA) ** 2), 0.0)
    return bell / tf.reduce_sum(bell, 1, keepdims=True)


@serializable
class NegativeSSIM(keras.losses.Loss):
    """Minus Wang's SSIM, which is the paper's loss. Pictures must be at least 11×11.

    >>> pictures = np.ones((1, 16, 16, 1), "float32")
    >>> round(float(NegativeSSIM()(pictures, pictures)), 2)
    -1.0
    """

    def call(self, clean: Tensor, restored: Tensor) -> Tensor:
        a, b = (tf.transpose(x, [0, 3, 1, 2]) for x in (clean, restored))
        down, across = _window(length(clean, 1)), tf.transpose(_window(length(clean, 2)))
        ma, mb, cross, power = (down @ x @ across for x in (a, b, a * b, a * a + b * b))
        product, squares = ma * mb, ma * ma + mb * mb
        brightness = (2 * product + 0.01**2) / (squares + 0.01**2)
        structure = (2 * (cross - product) + 0.03**2) / (power - squares + 0.03**2)
        return -tf.reduce_mean(brightness * structure, [1, 2, 3])


@serializable
class LogMSE(keras.losses.Loss):
    """The log of each picture's squared error, which is what a mean PSNR rewards.

    Args:
        floor: An error in grey levels that is added to each, so that easy patches do not dominate.
        **kwargs: Those of `keras.Loss`.

    >>> pictures = np.ones((1, 16, 16, 1), "float32")
    >>> float(LogMSE(floor=1)(pictures, pictures))
    0.0
    """

    def __init__(self, floor: float = 2.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.floor = floor

    def call(self, clean: Tensor, restored: Tensor) -> Tensor:
        error = ops.mean(ops.square(255 * (clean - restored)), [1, 2, 3])
        return ops.log(error + self.floor**2)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | {"floor": self.floor}


class WeightedSum(keras.losses.Loss):
    """A recipe's losses, each with a weight: "log-mse", "luma", "ssim", or a Keras loss's name."""

    def __init__(self, weights: Mapping[str, float], floor: float) -> None:
        super().__init__()
        ours: dict[str, Any] = {"log-mse": LogMSE(floor).call, "ssim": NegativeSSIM().call}
        ours["luma"] = lambda clean, restored: ours["log-mse"](_luma(clean), _luma(restored))
        self.parts = [
            (ours.get(match_spelling(name, ours)) or _keras_loss(name), w)
            for name, w in weights.items()
        ]

    def call(self, clean: Tensor, restored: Tensor) -> Tensor:
        return tf.add_n([w * tf.reduce_mean(loss(clean, restored)) for loss, w in self.parts])[None]


def _luma(pictures: Tensor) -> Tensor:
    if (channels := pictures.shape[3]) not in (1, 3):
        raise UsageError(f"schedule.loss 'luma' is for 1 or 3 channels, not {channels}")
    return luma(pictures)


def _keras_loss(name: str) -> Any:
    try:
        loss = keras.losses.get(
            match_spelling(name, sorted(["mse", "mae", *dir(keras.losses)], key=str.swapcase))
        )
        # Take the unreduced loss, since Keras reduces the sum.
        loss = getattr(loss, "call", loss)
        loss(*tf.ones((2, 1, 11, 11, 1)))
    except (ValueError, TypeError) as error:
        raise UsageError(f"schedule.loss {name!r} is not log-mse, luma, ssim or Keras's") from error
    return loss
