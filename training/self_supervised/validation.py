"""A score with no truth: Stein's unbiased estimate of the error (Ramani et al., 2008).

It is only as good as the noise that probes the model, and a model may learn to tell the fitted
noise from the real one. So it is probed with borrowed noise too, which training never sees, and a
change from the starting model counts for the least that it could be worth.
"""

import time

import numpy as np
import tensorflow as tf
from scipy import ndimage

from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL

from .patches import Example, NoisyPatches

STEP = 0.1  # the share of the noise by which the model's divergence is probed
# The uncertainty of the noise's variance, in its fine and its coarse part.
DOUBT = np.array([0.05, 0.15])


class BlindValidation:
    def __init__(self, model: SFARL, patches: NoisyPatches) -> None:
        self.model, self.seconds, rng = model, 0.0, np.random.default_rng(0)
        self._probed = [(e, e.more_noise(rng), e.more_noise(rng, True)) for e in patches.held]
        self.follow_focus()
        self._start = self._terms()
        # The estimate is a small difference of large numbers, and may come out near nothing.
        variances = np.array([np.mean(fitted**2) for _, fitted, _ in self._probed])
        self._errors = np.maximum(self._start[:, :3].sum(1) - variances, 0.1 * variances + 1e-7)

    def follow_focus(self) -> None:
        self._restore = tf.function(self.model.restore, autograph=False, reduce_retracing=True)

    def score(self) -> tuple[float, None]:
        """Return an estimate of the PSNR. There is none of the SSIM."""
        change = np.mean((self._terms() - self._start) / self._errors[:, None], 0)
        distance, fitted, borrowed = np.split(change, [1, 3])
        noise_kept = max(part.sum() + DOUBT @ abs(part) for part in (fitted, borrowed))
        # A model can overfit the synthetic noise. Noise copied from the pictures shows only about
        # half of that, so the difference is added again.
        trick = max(borrowed.sum() - fitted.sum(), 0)
        ratio = max(1 + distance.item() + noise_kept + trick, 0.01)
        return float(-10 * np.mean(np.log10(ratio * self._errors))), None

    def _terms(self) -> Array:
        began, terms = time.monotonic(), [self._terms_of(*each) for each in self._probed]
        self.seconds = time.monotonic() - began
        return np.array(terms)

    def _terms_of(self, example: Example, *probes: Array) -> list[float]:
        """The distance from the noisy picture, and twice what follows each part of each probe."""
        inputs = np.stack([example.noisy, *(example.noisy + STEP * z for z in probes)])
        plain, *moved = self._restore(inputs).numpy()
        parts = [np.square(plain - example.aim)]
        for z, result in zip(probes, moved, strict=True):
            response, coarse = (result - plain) / STEP, ndimage.gaussian_filter(z, (1.5, 1.5, 0))
            parts += [2 * response * (z - coarse), 2 * response * coarse]
        return [float(np.mean(part, dtype=float)) for part in parts]
