"""A small network that estimates the noise model of a whole picture.

In a patch, gravel looks like noise. But a picture has one sensor, so each cell of 16 pixels votes
for the model's numbers and says how much its votes count, and smooth cells outvote texture.
"""

from typing import Any

import numpy as np
import tensorflow as tf
from scipy.fft import dct
from tensorflow import Tensor

from sfarl_tf.io.colour import OPPONENT, YCBCR
from sfarl_tf.io.pixels import Array
from sfarl_tf.model.borders import pooled
from sfarl_tf.model.gated.term import convolve, may_be_slow, orthogonal
from sfarl_tf.model.layer import Layer, Shape, serializable
from sfarl_tf.noise.noise_model import SIZE

from .conditioning import tone_ramps

CELL = 16  # pixels; a picture's sides must be multiples of it
TAPS, FILTERS, PEAKS = 6, 24, 8  # at each of two scales; PEAKS of the fine ones also give a maximum
FREQUENCIES = [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3), (0, 5)]
FREQUENCIES += [(v, u) for u, v in FREQUENCIES] + [(n, n) for n in (1, 2, 3, 5)]
WIDTH, VOTES = 48, 32
SUREST = 6.0  # the log of a vote's weight lies within ± this
OFFSET = 0.1 / 255  # the network gives log(1 + σ / OFFSET)
LEAST = 1e-7  # in place of zero, since an exported model takes all zeros to mean "estimate it"
PRIOR_CENTRES, PRIOR_SCALES = (6.0, 4.0), (0.7, 2.0)  # of the logs of the ISO and the quality
LOG_FLOOR = 0.03  # grey levels, added to a filter's response before its log is taken


@serializable
class NoiseEstimator(Layer):
    """From pictures [N, H, W, C] and their priors [N, 2] to noise models [N, 14]."""

    def __init__(self, seed: int = 0, **kwargs: Any) -> None:
        super().__init__({"seed": seed}, **kwargs)
        self.seed = seed

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape[0], SIZE

    def build(self, input_shape: Shape) -> None:
        rng = np.random.default_rng(self.seed)
        self.filters = [self.add_value(name, _cosines()) for name in ("fine", "coarse")]
        shapes = {
            "features": (1, 1, 2 * FILTERS + PEAKS + 2 + len(FREQUENCIES), WIDTH),
            "merge": (2, 2, WIDTH, WIDTH),
            "cell": (1, 1, WIDTH, WIDTH),
            "votes": (1, 1, WIDTH, VOTES),
            "weights": (1, 1, WIDTH, VOTES),
            "pooled": (1, 1, 2 * VOTES + 5, WIDTH),
            "hidden": (1, 1, WIDTH, WIDTH),
            "output": (1, 1, WIDTH, SIZE),
        }
        self.names = list(shapes)
        self.kernels = [
            self.add_value(name, orthogonal(int(np.prod(s[:3])), s[3], rng).reshape(s))
            for name, s in shapes.items()
        ]
        self.biases = [self.add_value(f"{name}_bias", np.zeros(s[3])) for name, s in shapes.items()]

    def call(self, image: Tensor, prior: Tensor) -> Tensor:
        return noise_from_logs(self.logs(image, prior))

    def logs(self, image: Tensor, prior: Tensor) -> Tensor:
        """log(1 + σ / OFFSET), which may come out below zero."""
        if image.shape[0] == 1 and may_be_slow(image):
            return self.logs(tf.concat([image] * 2, 0), tf.concat([prior] * 2, 0))[:1]
        x = tf.nn.relu(self._layer("features", self._features(image)))
        x = tf.nn.relu(self._layer("merge", x))
        x += tf.nn.relu(self._layer("cell", x))
        weights = tf.exp(SUREST * tf.tanh(self._layer("weights", x) / 2))
        evidence = tf.reduce_mean(weights, [1, 2], keepdims=True)
        votes = tf.reduce_mean(weights * self._layer("votes", x), [1, 2], keepdims=True) / evidence
        x = tf.concat([votes, tf.math.log(evidence) / SUREST, prior_features(prior)], 3)
        x = tf.nn.relu(self._layer("pooled", x))
        x += tf.nn.relu(self._layer("hidden", x))
        return tf.reshape(2 + votes[..., :SIZE] + self._layer("output", x), [-1, SIZE])

    def band_filters(self, channels: int) -> list[Tensor]:
        """The filters, blind to a flat colour and in grey levels. Grey stands for equal R, G, B."""
        centred = [255 * (f - tf.reduce_mean(f, [0, 1], keepdims=True)) for f in self.filters]
        return [f if channels == 3 else tf.reduce_sum(f, 2, keepdims=True) for f in centred]

    def convolution(self, name: str) -> tuple[Tensor, Tensor]:
        index = self.names.index(name)
        return tf.convert_to_tensor(self.kernels[index]), tf.convert_to_tensor(self.biases[index])

    def _features(self, image: Tensor) -> Tensor:
        """For each block of 8 pixels, the log of each filter's response, the tone, and its DCT."""
        scales = image, pooled(image, 2)
        margins = [[0, 0], [2, 2], [2, 2], [0, 0]]
        fine, coarse = (
            abs(tf.nn.conv2d(tf.pad(x, margins, "REFLECT"), f, 2, "VALID"))
            for x, f in zip(scales, self.band_filters(image.shape[3]), strict=True)
        )
        responses = [pooled(fine, 4), pooled(coarse, 2), pooled(fine[..., :PEAKS], 4, peak=True)]
        blocks = abs(tf.nn.conv2d(image, block_filters(image.shape[3]), 8, "VALID"))
        logs = [tf.math.log(x + LOG_FLOOR) / 2 for x in (tf.concat(responses, 3), blocks)]
        return tf.concat([logs[0], 2 * tone_ramps(image, 8), logs[1]], 3)

    def _layer(self, name: str, x: Tensor) -> Tensor:
        kernel, bias = self.convolution(name)
        strided = kernel.shape[0] > 1
        return (tf.nn.conv2d(x, kernel, 2, "VALID") if strided else convolve(x, kernel)) + bias


def noise_from_logs(logs: Tensor) -> Tensor:
    sigma = OFFSET * (tf.exp(logs) - 1)
    # Fine-tuning must be able to raise an estimate of zero.
    return sigma + tf.stop_gradient(tf.maximum(sigma, LEAST) - sigma)


def block_filters(channels: int) -> Array:
    """[8, 8, channels, 16]: some of JPEG's own coefficients, which compression rounds to zero."""
    basis, weights = dct(np.eye(8), norm="ortho", axis=0), YCBCR[0] if channels == 3 else [1.0]
    patterns = [np.einsum("i,j,c->ijc", basis[u], basis[v], weights) for u, v in FREQUENCIES]
    return 255 * np.stack(patterns, 3).astype(np.float32)


def prior_features(prior: Tensor) -> Tensor:
    """Whether the ISO and the quality are known, and their logs; zeros where they are not."""
    prior = tf.reshape(prior, [-1, 1, 1, 2])
    known, logs = tf.minimum(prior, 1.0), tf.math.log(tf.maximum(prior, 1.0))
    fineness = tf.math.log(105 - tf.minimum(prior[..., 1:], 100.0)) - 3
    logs = (logs - PRIOR_CENTRES) * PRIOR_SCALES
    return tf.concat([known, known * logs, known[..., 1:] * fineness], 3)


def _cosines() -> Array:
    """[TAPS, TAPS, 3, FILTERS]: a spread of DCT patterns, in luminance and in the two colours."""
    basis = dct(np.eye(TAPS), norm="ortho", axis=0)
    colours = OPPONENT / np.linalg.norm(OPPONENT, axis=1, keepdims=True)
    luminance = [(5, 5), (3, 3), (0, 5), (5, 0), (4, 4), (2, 2), (1, 1), (0, 3), (3, 0), (2, 4)]
    luminance += [(4, 2), (0, 1), (1, 0), (1, 2)]
    colour = [(4, 4), (2, 2), (1, 1), (0, 2), (2, 0)]
    chosen = [(0, *at) for at in luminance] + [(c, *at) for at in colour for c in (1, 2)]
    patterns = [np.einsum("i,j,c->ijc", basis[u], basis[v], colours[c]) for c, u, v in chosen]
    return np.stack(patterns, 3)
