"""Enlarging. A blind model is given the noise model of the whole picture, as a denoiser is."""

from dataclasses import replace
from functools import partial

import numpy as np

from sfarl_tf.io.pixels import Array, to_unit
from sfarl_tf.noise.sampling import mosaic

from .noise import for_estimator, measured_noise
from .task import Findings, Hints, Opener, Task, Treatment

SCALES = 2, 3, 4


def model_for(scale: int, bicubic: bool) -> str:
    return f"upscale-{scale}" + "-bicubic" * bicubic


class Upscale(Task):
    models = (model_for(2, bicubic=False),)

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        session = opened(self.models[0])
        findings = Findings(facts={"scale": session.metadata.scale})
        if not session.metadata.estimates_noise or hints.sigma is not None:
            # A σ of 0 would have the model estimate the noise.
            sigma = max(hints.sigma or 0, 1e-3) / 255
            return Treatment(session, partial(session.restore, sigma=sigma), findings)
        sample = to_unit(mosaic(for_estimator(pixels, hints)))
        model, facts, _ = measured_noise(session, sample, hints)
        findings = replace(findings, facts=findings.facts | facts)
        return Treatment(session, partial(session.restore, noise=model), findings)

    def noise_of(self, pixels: Array, hints: Hints, opened: Opener) -> Array | None:
        session = opened(self.models[0])
        if hints.sigma is not None or not session.metadata.estimates_noise:
            return None
        return session.estimate_noise(to_unit(mosaic(for_estimator(pixels, hints))), hints.prior)


def within_neighbours(enlarged: Array, alpha: Array) -> Array:
    """Keep an enlarged alpha within the range of the old pixels nearby, so that opaque stays so."""
    from scipy.ndimage import maximum_filter, minimum_filter

    low, high = (f(alpha, 3)[:, None, :, None] for f in (minimum_filter, maximum_filter))
    blocks = enlarged.reshape(len(alpha), len(enlarged) // len(alpha), alpha.shape[1], -1)
    return np.clip(blocks, low, high).reshape(enlarged.shape)
