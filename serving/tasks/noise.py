"""Noise. The default models find it themselves, place by place; others must be told its level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfarl_tf.pictures.noise_evidence import Removed, what_was_removed
from sfarl_tf.pictures.noise_level import estimate_sigma, removed_sigma
from sfarl_tf.pictures.pixels import Array

from .task import Findings, Hints, Opener, Task, Treatment

LEVELS = 4096
NONE_FOUND = Findings("no noise was found, so it is left as it is", facts={"sigma": 0.0})


class Noise(Task):
    models = ("denoise-colour", "denoise-colour-large", "denoise-grey")
    kinds = ("noise", "jpeg")
    keeps_means = True

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        (blind, told, grey), sigma = self.models, hints.sigma
        session = opened(grey if pixels.ndim == 2 else blind if sigma is None else told)
        must_be_told = session.metadata.noise == "given"
        if sigma is None and must_be_told:
            sigma = 255 * estimate_sigma(pixels)
        if sigma == 0:
            return Treatment(session, None, NONE_FOUND if hints.sigma is None else _level(0.0))
        in_range = pixels.dtype.kind != "f" or 0 <= pixels.min() <= pixels.max() <= 1

        def restore(values: Array) -> Array:
            level = (sigma or 0) / 255
            means = session.restore(values, sigma=level)
            # A model that must be told learns from unclipped noise.
            return declip(means, level) if must_be_told and in_range else means

        return Treatment(session, restore, _level(sigma))

    def review(self, before: Array, after: Array, treatment: Treatment) -> Treatment:
        if treatment.findings.facts["sigma"] is not None:
            return treatment
        # A user's own model may be for damage of any kind.
        mine = treatment.session.name in self.models
        kinds, certain = what_was_removed(before, after) if mine else Removed(["noise"])
        if not kinds:
            return Treatment(treatment.session, None, NONE_FOUND)
        # Someone who asks for noise to go knows that there is some; `restore` must be surer.
        named = kinds if certain else []
        return replace(treatment, findings=_level(255 * removed_sigma(before, after), named))


def _level(sigma: float | None, kinds: Sequence[str] = ("noise",)) -> Findings:
    words = {"noise": f"noise of σ {sigma:.1f}" if sigma else "noise", "jpeg": "JPEG blocks"}
    return Findings(facts={"sigma": sigma}, damage={kind: words[kind] for kind in kinds})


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
