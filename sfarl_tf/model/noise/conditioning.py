"""How gated stages are given the noise model of `sfarl_tf/noise/noise_model.py`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.model.borders import length, on_grid, pooled
from sfarl_tf.model.gated.space import HaarSpace
from sfarl_tf.model.layer import Layer, serializable
from sfarl_tf.model.operators import Identity
from sfarl_tf.model.stage import Problem
from sfarl_tf.noise.noise_model import BANDS, JPEG, REACH, SIZE, TONES

MAPS = len(BANDS) + SIZE - JPEG
# Noise whose reach is below FAINT is amplified to about that, by at most 10.
FAINT, FAINTEST = 24 / 255, 2.4 / 255
ROOT_OFFSET = 1e-4  # keeps the square root's gradient finite at zero
# Two ramps of the tone, from each of TONES to the next: clip(tone × slope + offset, 0, 1).
SLOPES = (1 / np.diff(TONES)).astype("f")
OFFSETS = (-SLOPES * TONES[:-1]).astype("f")
# From the noise model to each map's value at the first tone, and its rise along each ramp.
_AT_TONES = np.stack([np.eye(SIZE)[:, [*range(t, t + 4), JPEG, JPEG + 1]] for t in (0, 4, 8)])
RISES = np.diff(_AT_TONES, axis=0, prepend=0).astype("f")


@dataclass
class NoiseProblem(Problem):
    noise: Tensor  # [N, 14]
    maps: Tensor  # [N, h, w, 6]: the square root of the noise model, looked up at each tone


def tone_ramps(image: Tensor, pooling: int) -> Tensor:
    """[N, H / pooling, W / pooling, 2]. They interpolate linearly between the model's tones."""
    size = pooling, pooling, image.shape[3], 1
    kernel = np.full(size, 1 / np.prod(size), "f") * SLOPES
    return tf.clip_by_value(tf.nn.conv2d(image, kernel, pooling, "VALID") + OFFSETS, 0.0, 1.0)


def noise_maps(noise: Tensor, image: Tensor, pooling: int) -> Tensor:
    """[N, H / pooling, W / pooling, 6]: the root of the noise model, looked up at each tone."""
    roots, ramps = tf.sqrt(noise + ROOT_OFFSET), tone_ramps(image, pooling)
    first, low, high = (tf.reshape(roots @ rise, [-1, 1, 1, MAPS]) for rise in RISES)
    return first + low * ramps[..., :1] + high * ramps[..., 1:]


class NoiseSpace(HaarSpace):
    """The stages see faint noise amplified, and may change a pixel only as far as noise reaches.

    So one set of weights serves 16-bit pictures too, and with no noise nothing changes at all.
    """

    def pose(self, inputs: dict[str, Tensor], periodic: bool = False) -> NoiseProblem:
        image, noise = inputs["image"], inputs["noise"]
        reach = tf.reshape(tf.reduce_max(noise * REACH, 1), [-1, 1, 1, 1])
        gain = tf.sqrt(1 + FAINT**2 / (reach * reach + FAINTEST**2))

        padded = on_grid(image, self.grid)
        means = pooled(padded, self.grid)
        smooth = tf.image.resize(means, [length(padded, 1), length(padded, 2)])
        amplified = smooth + gain * (padded - smooth)
        y = tf.nn.conv2d(amplified - 0.5, self.haar, 2, "VALID")

        maps = noise_maps(noise * tf.reshape(gain, [-1, 1]), padded, 2)

        def picture(x: Tensor) -> Tensor:
            change = (self.inverse_transform(x) + 0.5 - amplified) / gain
            return image + _within(change[:, : length(image, 1), : length(image, 2)], reach)

        return NoiseProblem(y, Identity(), picture, noise, maps)


@tf.custom_gradient
def _within(change: Tensor, reach: Tensor) -> tuple[Tensor, Any]:
    """A clip. Its gradient passes through, or a stage that overshot could never learn not to."""

    def gradient(upstream: Tensor) -> tuple[Tensor, Tensor]:
        outward = upstream * tf.sign(change) * tf.cast(abs(change) > reach, upstream.dtype)
        return upstream, tf.reduce_sum(outward, [1, 2, 3], keepdims=True)

    return tf.minimum(tf.maximum(change, -reach), reach), gradient


@serializable
class NoiseStart(Layer):
    """The stages start from y, with a learned mixture of the noise maps in their memory."""

    def __init__(self, channels: int, **kwargs: Any) -> None:
        super().__init__({"channels": channels}, **kwargs)
        self.channels = channels

    def build(self, input_shape: Any) -> None:
        self.memory = (np.arange(input_shape[-1]) >= 4 * self.channels).astype("f")
        self.mixture = self.add_value("mixture", np.zeros((1, 1, MAPS, input_shape[-1])))

    def kernel(self) -> Tensor:
        return self.mixture * (3 * self.memory)  # the maps are about a third of the state's range

    def call(self, problem: NoiseProblem) -> Tensor:
        return problem.y + tf.einsum("nhwm,mc->nhwc", problem.maps, self.kernel()[0, 0])
