"""A model's score on the pictures that were held out."""

import time

import numpy as np
import tensorflow as tf

from sfarl_tf import metrics
from sfarl_tf.model import SFARL

from ..data.patches import Patches

MOST_PSNR = 50  # a picture that came undamaged must not outweigh the rest


class Validation:
    def __init__(self, model: SFARL, held: Patches) -> None:
        self.model, self.seconds = model, 0.0  # what a round takes, once it is compiled
        self.batches = [held.collate([sample]) for sample in held.validation()]
        # In a mix, the lightest degradation would dominate the mean PSNR, so the loss's floor is
        # added to each error.
        self.floor = held.recipe.schedule.loss_floor / 255 if held.mixed else 0.0
        self.follow_focus()

    def follow_focus(self) -> None:
        self._restore = tf.function(self.model.restore, autograph=False, reduce_retracing=True)

    def score(self) -> metrics.Score:
        scores, times = [], []
        for inputs, [clean] in self.batches:
            began = time.monotonic()
            restored = self._restore(inputs).numpy()[0].clip(0, 1)
            ssim = metrics.ssim(restored.mean(2), clean.mean(2))
            error = np.mean(np.square(restored - clean, dtype=float)) + self.floor**2
            scores.append((-10 * np.log10(max(error, 10 ** (-MOST_PSNR / 10))), ssim))
            times.append(time.monotonic() - began)
        self.seconds = min(times) * len(times)
        return metrics.Score(*np.mean(scores, 0).tolist())
