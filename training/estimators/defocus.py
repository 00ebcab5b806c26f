"""Training the defocus estimator on the radii that were really drawn."""

from typing import Any

import numpy as np
import tensorflow as tf
from numpy.random import Generator
from scipy import ndimage
from tensorflow import Tensor

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array
from sfarl_tf.model.defocus.estimator import CELL, DefocusEstimator
from sfarl_tf.model.operators.varying import RADII

from ..data.reuse import ReusedPatches

SHARP_DETAIL = 2.5 / 255  # with this much fine detail, a clean place is surely in focus


class RadiusMaps(ReusedPatches):
    uses = 6

    def draw(self, number: int) -> tuple[Array, Array, Array]:
        sample = self.sample(number)
        clean, cells = luma(sample.clean), np.s_[CELL // 2 :: CELL, CELL // 2 :: CELL]
        radii = (np.zeros_like(clean) if sample.radii is None else sample.radii)[cells]
        # A photograph's own soft background would be labelled as sharp, so it hardly counts.
        detail = ndimage.uniform_filter(abs(clean - ndimage.uniform_filter(clean, 3)), 9)[cells]
        importance = (detail / SHARP_DETAIL).clip(0.1, 1) ** 2
        return luma(sample.degraded).astype(np.float16), radii.astype("f"), importance

    def example(self, drawn: Any, rng: Generator) -> tuple[Array, Array, Array]:
        """A plane; each cell's weights for its true radius; and how much each cell counts."""
        turns, flip = int(rng.integers(4)), rng.choice([1, -1])
        plane, radii, importance = (np.rot90(x[::flip], turns) for x in drawn)
        weights = np.dstack([np.interp(radii, RADII, row) for row in np.eye(len(RADII))])
        return plane[..., None].astype("f"), weights.astype("f"), importance.astype("f")


def errors(estimator: DefocusEstimator, batch: Any) -> tuple[Tensor, Tensor]:
    """Return each sample's mean error in the radius, as the log of a ratio; and its loss."""
    planes, weights, importance = batch
    logits = estimator.logits(planes)
    wrong = abs(tf.reduce_sum((tf.nn.softmax(logits) - weights) * np.log1p(RADII, dtype="f"), 3))
    losses = tf.nn.softmax_cross_entropy_with_logits(weights, logits)
    share = importance / tf.reduce_mean(importance)
    return tf.reduce_mean(share * wrong, [1, 2]), tf.reduce_mean(share * losses, [1, 2])
