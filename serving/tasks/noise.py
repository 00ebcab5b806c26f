"""Noise. The default models find it themselves, place by place; others must be told its level."""

from dataclasses import replace

import numpy as np

from sfarl_tf.pictures.noise_evidence import was_noisy
from sfarl_tf.pictures.noise_level import estimate_sigma, removed_sigma
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.specs.metadata import Metadata

from ..tiles import Tiling
from .task import Hints, Task, Treatment

LEVELS = 4096
NONE_FOUND = "no noise was found, so it is left as it is"


class Noise(Task):
    models = ("denoise-colour", "denoise-colour-large", "denoise-grey")

    def model_for(self, pixels: Array, hints: Hints) -> str:
        blind, told, grey = self.models
        return grey if pixels.ndim == 2 else blind if hints.sigma is None else told

    def diagnose(self, pixels: Array, model: Metadata, hints: Hints) -> Treatment:
        sigma = hints.sigma
        if sigma is None and model.noise == "given":
            sigma = 255 * estimate_sigma(pixels)
        if sigma == 0:
            return Treatment(None, sigma=0.0, note=NONE_FOUND if hints.sigma is None else None)
        treatment = Treatment(Tiling.of(model), sigma=sigma)
        in_range = pixels.dtype.kind != "f" or 0 <= pixels.min() <= pixels.max() <= 1
        if sigma and model.noise == "given" and in_range:  # such a model learns unclipped noise
            return replace(treatment, finish=lambda _, means: declip(means, sigma / 255))
        return treatment

    def review(self, before: Array, after: Array, treatment: Treatment, model: str) -> Treatment:
        if treatment.sigma is not None:
            return treatment
        # A user's own model may be for damage of any kind.
        if model in self.models and not was_noisy(before, after):
            return Treatment(None, sigma=0.0, note=NONE_FOUND)
        return replace(treatment, sigma=255 * removed_sigma(before, after))


def declip(means: Array, sigma: float) -> Array:
    """A denoiser finds the mean of clip(x + noise). This is the x that has it (Foi, 2009)."""
    from scipy.special import ndtr

    x = np.linspace(0, 1, LEVELS)

    def beyond(edge: float) -> Array:
        """The mean of max(x + noise − edge, 0)."""
        t = (x - edge) / sigma
        return sigma * (t * ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi))

    # A table of corrections, which are small and smooth, keeps 16-bit precision.
    correction = (np.interp(x, beyond(0) - beyond(1), x) - x).astype(np.float32)
    return means + correction[(means.clip(0, 1) * (LEVELS - 1) + 0.5).astype(np.int32)]
