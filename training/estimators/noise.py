"""Training a denoiser's noise estimator on the noise that was really added."""

from typing import Any

import numpy as np
import tensorflow as tf
from numpy.random import Generator
from tensorflow import Tensor

from sfarl_tf.degradations import Degraded
from sfarl_tf.io.pixels import Array
from sfarl_tf.model.noise.estimator import OFFSET, NoiseEstimator
from sfarl_tf.noise.noise_model import JPEG, SIZE

from ..data.mix import MixEntry
from ..data.noise_models import plausible_prior, true_model
from ..data.reuse import ReusedPatches

# An error counts in proportion to σ plus this much: more for 8 bits, whose rounding hides the rest.
TOLERANCE, DEEP_TOLERANCE = 0.7 / 255, 0.15 / 255
IMPORTANCE = np.array([1.5, 1, 0.7, 0.8] * 3 + [2.5, 2], np.float32)


class Mosaics(ReusedPatches):
    """Each sample is 3×3 patches from all over one picture, with one degradation."""

    across, uses = 3, 10

    def _cut(self, pictures: list[Array], rng: Generator, *args: Any) -> list[Array]:
        cut = super()._cut
        rows = [np.hstack([cut(pictures, rng, *args)[0] for _ in range(3)]) for _ in range(3)]
        return [np.vstack(rows)]

    def _with_noise_model(
        self, sample: Degraded, degradation: MixEntry, rng: Generator
    ) -> Degraded:
        return sample._replace(noise=true_model(sample))

    def draw(self, number: int) -> tuple[Array, Array, int, float]:
        sample = self.sample(number)
        levels = 255 * sample.degraded[:4]
        tolerance = TOLERANCE if np.allclose(levels, np.rint(levels), 0, 1e-3) else DEEP_TOLERANCE
        assert sample.noise is not None
        return np.atleast_3d(sample.degraded), sample.noise, sample.added.quality, tolerance

    def example(self, drawn: Any, rng: Generator) -> tuple[Array, Array, Array, Array]:
        """A picture and its prior; its noise model, and the tolerance of each number."""
        picture, noise, quality, tolerance = drawn
        picture = np.rot90(picture, 2 * int(rng.integers(2)))[:, :: rng.choice([1, -1])]
        tolerances = np.where(np.arange(SIZE) < JPEG, tolerance, TOLERANCE).astype(np.float32)
        sigma = float(np.hypot(noise[4], noise[5] / 2))  # of the luminance, at the middle tone
        return picture, plausible_prior(sigma, quality, rng), noise, tolerances


def errors(estimator: NoiseEstimator, batch: Any) -> tuple[Tensor, Tensor]:
    """Return each sample's mean error, as the log of a ratio; and its loss."""
    pictures, priors, truth, tolerances = batch
    logs = estimator.logs(pictures, priors)
    # Below zero, an estimate is right for a picture with no noise, however far below it lies.
    logs = tf.where(truth > 0, logs, tf.nn.relu(logs))
    estimate = OFFSET * (tf.exp(tf.nn.relu(logs)) - 1)
    wrong = abs(tf.math.log((estimate + tolerances) / (truth + tolerances)))
    # The square makes a doubtful estimate fall between its two readings, and not jump from one to
    # the other. The last term has a gradient even where the estimate is far below zero.
    losses = wrong + 0.5 * wrong**2 + 0.2 * abs(logs - tf.math.log(1 + truth / OFFSET))
    weights = IMPORTANCE / IMPORTANCE.sum()
    return tf.reduce_sum(wrong * weights, 1), tf.reduce_sum(losses * weights, 1)
