"""A small network that says what is wrong with a picture, how much, and where.

It looks at a bounded number of patches, through the fixed filters of filter_bank.py. Each cell of
16 pixels votes, and says how much its votes count. So one sharp subject can outvote a soft
background, and an empty sky abstains.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.config import keras_file
from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.diagnosis import GRID, KINDS, LOCAL, MOST, OUTPUTS, PATCH, PRIOR
from sfarl_tf.noise import noise_model

from . import implementations
from .borders import length
from .filter_bank import FEATURES, block_features
from .gated.term import orthogonal
from .layer import Layer, serializable
from .learning import Trainable
from .noise.estimator import SUREST, NoiseEstimator, noise_from_logs, prior_features

CELLS = PATCH // 16  # along each side of a patch
WIDTH, VOTES = 64, 32
USUAL_SIZES = np.array([1, 16, 4], "f")  # rain's scale, a shake's extent, and a disk's radius


class Logits(NamedTuple):
    present: Tensor  # [N, 5]. Those of shake and defocus share a softmax with a zero for "neither"
    sizes: Tensor  # [N, 3], as logs
    cells: Tensor  # [N × patches, CELLS, CELLS, 3]


@serializable
class Convolution(Layer):
    """A convolution and its bias, which training may run in bfloat16."""

    def __init__(self, shape: list[int], stride: int = 1, seed: int = 0, **kwargs: Any) -> None:
        super().__init__({"shape": shape, "stride": stride, "seed": seed}, **kwargs)
        self.shape, self.stride, self.seed = tuple(shape), stride, seed

    def build(self, input_shape: Any) -> None:
        rng, filters = np.random.default_rng(self.seed), self.shape[3]
        kernel = 1.4 * orthogonal(int(np.prod(self.shape[:3])), filters, rng)
        self.kernel = self.add_value("kernel", kernel.reshape(self.shape))
        self.bias = self.add_value("bias", np.zeros(filters))

    def call(self, x: Tensor) -> Tensor:
        kernel, bias = (tf.cast(w, x.dtype) for w in (self.kernel, self.bias))
        padding = "SAME" if self.stride == 1 else "VALID"
        return tf.nn.bias_add(tf.nn.conv2d(x, kernel, self.stride, padding), bias)


@serializable
class Diagnoser(Trainable):
    """From pictures [N, H, W, 3] and their priors [N, 3] to the outputs in docs/diagnosis.md.

    It holds the denoisers' noise estimator, and does not train it.
    """

    def __init__(self, seed: int = 0, name: str = "diagnoser") -> None:
        super().__init__(name=name, dtype="float32")
        self.architecture, seeds = Architecture.of("diagnose"), iter(range(100 * seed, 2**62))

        def layer(taps: int, inputs: int, outputs: int, stride: int = 1) -> Convolution:
            return Convolution([taps, taps, inputs, outputs], stride, next(seeds))

        self.noise_estimator = NoiseEstimator(trainable=False)
        self.expand, self.reduce = layer(1, FEATURES, 2 * WIDTH), layer(1, 2 * WIDTH, WIDTH)
        self.fine, self.halve = layer(3, WIDTH, WIDTH), layer(2, WIDTH, WIDTH, 2)
        self.coarse = [layer(3, WIDTH, WIDTH) for _ in range(2)]
        self.votes, self.say = layer(1, WIDTH, VOTES), layer(1, WIDTH, VOTES)
        self.cells = layer(1, WIDTH, len(LOCAL))
        self.pooled = layer(1, 2 * VOTES + WIDTH + noise_model.SIZE + 7, WIDTH)
        self.hidden, self.last = layer(1, WIDTH, WIDTH), layer(1, WIDTH, len(KINDS) + len(LOCAL))
        self.build([(None, None, None, 3), (None, len(PRIOR))])

    def build(self, input_shape: Any) -> None:
        for layer in self.layers:
            if not layer.built:
                layer.build(input_shape[0])

    def call(self, inputs: dict[str, Tensor]) -> dict[str, Tensor]:
        sample = sampled(inputs["image"])
        blocks, noise = self.features(sample, inputs["prior"])
        grid = [length(sample, axis) // PATCH for axis in (1, 2)]
        return self.findings(blocks, noise, inputs["prior"], grid)

    def findings(
        self, blocks: Tensor, noise: Tensor, prior: Tensor, grid: list[Any]
    ) -> dict[str, Tensor]:
        """The outputs, from the `features` of pictures that each have a `grid` of patches."""
        logits = self.logits(blocks, noise, prior)
        where = tf.reduce_mean(tf.sigmoid(logits.cells), [1, 2])
        results = (
            confidences(logits.present),
            tf.exp(logits.sizes),
            tf.reshape(where, [-1, *grid, len(LOCAL)]),
            noise_from_logs(noise),
        )
        return dict(zip(OUTPUTS, results, strict=True))

    def features(self, sample: Tensor, prior: Tensor) -> tuple[Tensor, Tensor]:
        """What training leaves fixed: each patch's blocks, and each picture's noise, as logs."""
        return block_features(_patches(sample)), self.noise_estimator.logs(sample, prior[:, :2])

    def logits(self, blocks: Tensor, noise: Tensor, prior: Tensor) -> Logits:
        cells = self._cells(blocks)
        x = tf.reshape(cells, [length(noise, 0), -1, CELLS, WIDTH])

        def mean(values: Tensor) -> Tensor:
            return tf.reduce_mean(values, [1, 2], keepdims=True)

        weights = tf.exp(SUREST * tf.tanh(self.say(x) / 4))
        votes, evidence = mean(weights * self.votes(x)) / mean(weights), mean(weights)
        pooled = [votes, tf.math.log(evidence) / SUREST, mean(x)]
        known = [tf.reshape(tf.nn.relu(noise) / 2 - 1, [-1, 1, 1, noise_model.SIZE])]
        known += [prior_features(prior[:, :2]), _exposure_features(prior[:, 2])]
        x = tf.nn.relu(self.pooled(tf.concat(pooled + known, 3)))
        x = self.last(x + tf.nn.relu(self.hidden(x)))[:, 0, 0]
        sizes = x[:, len(KINDS) :] / 4 + np.log(USUAL_SIZES)
        return Logits(x[:, : len(KINDS)], sizes, self.cells(cells))

    def _cells(self, blocks: Tensor) -> Tensor:
        x = tf.cast(blocks, implementations.current.get().precision or "float32")
        x = self.reduce(tf.nn.relu(self.expand(x)))
        x = self.halve(x + tf.nn.relu(self.fine(x)))
        for layer in self.coarse:
            x = 0.7 * (x + tf.nn.relu(layer(x)))
        return tf.cast(tf.nn.relu(x), tf.float32)

    def get_config(self) -> dict[str, Any]:
        return {"name": self.name} | keras_file.to_config(self.architecture)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "Diagnoser":
        return cls(name=str(config["name"]))


def confidences(present: Tensor) -> Tensor:
    return tf.concat([tf.sigmoid(present[:, :3]), tf.nn.softmax(blur_logits(present))[:, 1:]], 1)


def blur_logits(present: Tensor) -> Tensor:
    """[N, 3]: of no blur, of shake and of defocus."""
    return tf.pad(present[:, 3:], [[0, 0], [1, 0]])


def sampled(image: Tensor) -> Tensor:
    """Patches from all over the picture, side by side. A smaller picture is mirrored."""
    for axis in (1, 2):
        n = length(image, axis)
        beyond = tf.range(n, tf.maximum(n // GRID * GRID + GRID, PATCH))
        beyond -= beyond // (2 * n) * (2 * n)
        mirrored = tf.gather(image, tf.minimum(beyond, 2 * n - 1 - beyond), axis=axis)
        count = tf.minimum((n + PATCH - 1) // PATCH, MOST)
        starts = tf.range(count) * tf.maximum(n - PATCH, 0) // tf.maximum(count - 1, 1)
        # Strips of GRID rows or columns are gathered, which is far faster than single pixels.
        places = tf.reshape(starts[:, None] // GRID + tf.range(PATCH // GRID), [-1])
        outer, inner = (
            [length(image, a) for a in axes] for axes in (range(axis), range(axis + 1, 4))
        )
        strips = tf.reshape(
            tf.concat([image, mirrored], axis), [*outer, -1, GRID * math.prod(inner)]
        )
        image = tf.reshape(tf.gather(strips, places, axis=axis), [*outer, -1, *inner])
    return image


def _patches(sample: Tensor) -> Tensor:
    rows = tf.reshape(sample, [-1, PATCH, length(sample, 2) // PATCH, PATCH * 3])
    return tf.reshape(tf.transpose(rows, [0, 2, 1, 3]), [-1, PATCH, PATCH, 3])


def _exposure_features(seconds: Tensor) -> Tensor:
    """Whether the exposure time is known, and its log, which is zero at about 1/50 s."""
    seconds = tf.reshape(seconds, [-1, 1, 1, 1])
    known = tf.minimum(seconds * 1e6, 1.0)
    return tf.concat([known, known * (tf.math.log(seconds + 1e-6) + 4) / 3], 3)
