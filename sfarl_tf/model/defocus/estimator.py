"""A small network that estimates the radius of the defocus at each place in a picture.

It gives the chance of each of `RADII`. Those chances are the weights of the varying blur, so where
the radius is in doubt, the stages are told so.
"""

from typing import Any

import numpy as np
import tensorflow as tf
from scipy.fft import dct
from tensorflow import Tensor

from sfarl_tf.model.blur.cosine import Cosines
from sfarl_tf.model.borders import length, on_grid, pooled
from sfarl_tf.model.gated.term import Gate, PooledFilters, convolve, orthogonal
from sfarl_tf.model.layer import Layer, Shape, serializable
from sfarl_tf.model.operators.varying import RADII
from sfarl_tf.model.stage import Term

CELL, WIDTH = 4, 32
POOLINGS = (1, 2, 4, 2, 4, 2, 1)
GRID = CELL * max(POOLINGS)
TAPS, FILTERS = 6, 16  # of the learned filters, at each of two scales
RINGS = np.geomspace(0.15, 1.7, 10, dtype="f")[:, None, None]  # in radians a pixel
LOG_FLOOR = 0.1  # grey levels, added to a filter's response before its log is taken


@serializable
class DefocusEstimator(Layer):
    """From luma [N, H, W, 1] to the chance of each radius, [N, H, W, K]."""

    def __init__(self, seed: int = 0, **kwargs: Any) -> None:
        super().__init__({"seed": seed}, **kwargs)
        self.seed = seed
        self.terms = [
            Term(PooledFilters(2 * WIDTH, pooling, 2**41 + 64 * seed + t), Gate())
            for t, pooling in enumerate(POOLINGS)
        ]

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return *input_shape[:3], len(RADII)

    def build(self, input_shape: Shape) -> None:
        rng, count = np.random.default_rng(self.seed), 2 * FILTERS + len(RINGS) + len(RADII)
        self.filters = [self.add_value(name, _patterns()) for name in ("fine", "coarse")]
        self.features = self.add_value("features", orthogonal(count + 2, WIDTH, rng)[None, None])
        self.output_kernel = self.add_value("output", np.zeros((1, 1, WIDTH, len(RADII))))
        super().build((None, None, None, WIDTH))

    def call(self, luma: Tensor) -> Tensor:
        chances = tf.nn.softmax(self.logits(luma))
        size = [CELL * length(chances, axis) for axis in (1, 2)]
        return tf.image.resize(chances, size)[:, : length(luma, 1), : length(luma, 2)]

    def logits(self, luma: Tensor) -> Tensor:
        """[N, H / 4, W / 4, K], for the picture padded to a multiple of 16."""
        x = convolve(self._features(on_grid(luma, GRID)), self.features)
        for term in self.terms:
            x -= term(x)
        return convolve(x, self.output_kernel)

    def _features(self, luma: Tensor) -> Tensor:
        """For each cell, the logs of the filters' responses less their mean; that; and the tone."""
        margins, levels = [[0, 0], [2, 2], [2, 2], [0, 0]], 255 * (luma - 0.5)
        kernels = [f - tf.reduce_mean(f, [0, 1], keepdims=True) for f in self.filters]
        fine, coarse = (
            abs(tf.nn.conv2d(tf.pad(x, margins, "REFLECT"), kernel, 2, "VALID"))
            for x, kernel in zip((levels, pooled(levels, 2)), kernels, strict=True)
        )
        responses = [pooled(fine, 2), coarse, pooled(abs(_bands(levels)), 2)]
        logs = tf.math.log(tf.concat(responses, 3) + LOG_FLOOR)
        contrast = tf.reduce_mean(logs, 3, keepdims=True)
        return tf.concat([logs - contrast, contrast, 4 * pooled(luma, CELL) - 2], 3)


def _bands(plane: Tensor) -> Tensor:
    """Every other pixel of the plane's narrow bands of frequency, and of its whitened forms.

    A disk leaves dark rings in the spectrum. The filter that whitens a photograph blurred by the
    true disk has its peaks in those rings, and so it responds least (Levin et al., 2007).
    """
    cosines = Cosines(length(plane, 1), length(plane, 2))
    frequency = tf.sqrt(tf.maximum(cosines.roughness, 0.0))
    rings = tf.exp(-(((frequency - RINGS) / (0.04 + 0.1 * RINGS)) ** 2)) * frequency * 4
    whitening = frequency * tf.math.rsqrt(cosines.of_disks(RADII) ** 2 + 0.003 * frequency + 1e-6)
    gains = tf.concat([rings, whitening * tf.exp(-frequency)], 0)
    spectrum = cosines.forward(tf.expand_dims(tf.squeeze(plane, 3), 1))
    return tf.transpose(cosines.inverse(gains * spectrum, stride=2), [0, 2, 3, 1])


def _patterns() -> Any:
    """[TAPS, TAPS, 1, FILTERS]: a spread of DCT patterns."""
    basis, chosen = dct(np.eye(TAPS), norm="ortho", axis=0), [(n, n) for n in (1, 2, 3, 5)]
    for pair in (0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (1, 3):
        chosen += [pair, pair[::-1]]
    return np.stack([np.outer(basis[u], basis[v]) for u, v in chosen], 2)[:, :, None]
