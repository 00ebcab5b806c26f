"""Noise and JPEG artefacts. The default models are given a noise model of the whole picture."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sfarl_tf.io.pixels import Array, to_unit
from sfarl_tf.noise import bayer, noise_model
from sfarl_tf.noise.level import estimate_sigma, removed_sigma
from sfarl_tf.noise.sampling import mosaic

from ..diagnosis import WORDS, possible
from ..runtime.session import Session
from .task import Findings, Hints, Opener, Task, Treatment

LEVELS = 4096
NONE_FOUND = Findings("no noise was found, so it is left as it is", facts={"sigma": 0.0})
STEADY = 2.5  # a frame takes its neighbours' noise model, up to this factor from its own


class Noise(Task):
    models = ("denoise-colour-v2", "denoise-colour-large", "denoise-grey-v2")
    kinds = ("noise", "jpeg")
    keeps_means = True

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        session = self._session(pixels, hints, opened)
        if hints.sigma == 0:
            return Treatment(session, None, _level(0.0))
        undemosaiced = bayer.is_mosaic(pixels)
        seen = for_estimator(pixels, hints, undemosaiced)
        if session.metadata.estimates_noise and hints.sigma is None:
            treatment = _with_noise_model(session, seen, hints)
        else:
            treatment = _with_sigma(session, seen, hints)
        if not (undemosaiced and treatment.restore):
            return treatment
        own = session.tiling
        tiling = own._replace(side=2 * own.side, overlap=2 * own.overlap, grid=2 * own.grid)
        return replace(treatment, restore=partial(bayer.by_site, treatment.restore), tiling=tiling)

    def noise_of(self, pixels: Array, hints: Hints, opened: Opener) -> Array | None:
        session = self._session(pixels, hints, opened)
        if hints.sigma is not None or not session.metadata.estimates_noise:
            return None
        seen = for_estimator(pixels, hints, bayer.is_mosaic(pixels))
        return session.estimate_noise(to_unit(mosaic(seen)), hints.prior)

    def review(self, before: Array, after: Array, treatment: Treatment) -> Treatment:
        if treatment.findings.facts["sigma"] is not None:
            return treatment
        return replace(treatment, findings=_level(255 * removed_sigma(before, after)))

    def _session(self, pixels: Array, hints: Hints, opened: Opener) -> Session:
        blind, non_blind, grey = self.models
        return opened(grey if pixels.ndim == 2 else blind if hints.sigma is None else non_blind)


def for_estimator(pixels: Array, hints: Hints, undemosaiced: bool = False) -> Array:
    """Hidden pixels were filled smoothly, which would pass for a clean part of the scene."""
    if hints.hidden is not None:
        pixels = pixels * ~hints.hidden.reshape(pixels.shape[:2] + (1,) * (pixels.ndim - 2))
    return bayer.side_by_side(pixels) if undemosaiced else pixels


def measured_noise(
    session: Session, sample: Array, hints: Hints
) -> tuple[Array, dict[str, Any], dict[str, float]]:
    """Return a sample's noise model, its entries for the report, and each part's strength."""
    model = session.estimate_noise(sample, hints.prior)
    if hints.noise is not None and hints.noise.shape == model.shape:
        model = np.clip(hints.noise, model / STEADY, model * STEADY)
    strengths = noise_model.strengths(model[0], sample)
    facts = {"sigma": 255 * strengths["noise"], "noise": noise_model.as_table(255 * model[0])}
    return model, facts, strengths


def _with_noise_model(session: Session, pixels: Array, hints: Hints) -> Treatment:
    """Estimate the picture's noise model, and condition the stages on it."""
    model, facts, strengths = measured_noise(session, sample := to_unit(mosaic(pixels)), hints)
    plainest = max(strengths.values())
    rounded_away = plainest < 0.5 / 255 and plainest < _step(sample) / 2
    if rounded_away and not hints.insist:
        return Treatment(session, None, replace(NONE_FOUND, facts=facts | {"sigma": 0.0}))
    words = [
        ("hot_pixels", "noise", "hot pixels"),
        ("noise", "noise", WORDS["noise"].format(facts["sigma"])),
        ("jpeg", "jpeg", WORDS["jpeg"]),
    ]
    found = {kind: text for key, kind, text in words if strengths[key] >= noise_model.VISIBLE}
    if hints.diagnosis and hints.noise is None and not hints.insist:  # it can tell rain from noise
        found = {kind: text for kind, text in found.items() if possible(hints.diagnosis, kind)}
    findings = Findings(facts=facts, degradations=found)
    return Treatment(session, partial(session.restore, noise=model), findings)


def _step(values: Array) -> float:
    """The step between the picture's levels: at least a tenth of a grey level, and at most one."""
    levels = np.unique(values[:: len(values) // 32 + 1])
    return float(np.clip(np.diff(levels).min(initial=np.inf), 0.1 / 255, 1 / 255))


def _with_sigma(session: Session, pixels: Array, hints: Hints) -> Treatment:
    """Denoise with a single σ: one that was given, or for a model that has no noise estimator."""
    sigma, non_blind = hints.sigma, session.metadata.noise == "given"
    if sigma is None and non_blind and not (sigma := 255 * estimate_sigma(pixels)):
        return Treatment(session, None, NONE_FOUND)
    level = (sigma or 0) / 255
    restore: Callable[[Array], Array] = partial(session.restore, sigma=level)
    in_range = pixels.dtype.kind != "f" or 0 <= pixels.min() <= pixels.max() <= 1
    if non_blind and in_range:  # such a model has learned from unclipped noise
        return Treatment(session, lambda values: declip(restore(values), level), _level(sigma))
    return Treatment(session, restore, _level(sigma))


def _level(sigma: float | None) -> Findings:
    words = f"noise of σ {sigma:.1f}" if sigma else "noise"
    return Findings(facts={"sigma": sigma}, degradations={"noise": words})


def declip(means: Array, sigma: float) -> Array:
    """Undo the bias of clipping: recover x from the mean of clip(x + noise) (Foi, 2009)."""
    from scipy.special import ndtr

    x = np.linspace(0, 1, LEVELS)

    def beyond(edge: float) -> Array:
        """The mean of max(x + noise − edge, 0)."""
        t = (x - edge) / sigma
        return sigma * (t * ndtr(t) + np.exp(-t * t / 2) / np.sqrt(2 * np.pi))

    # A table of corrections, which are small and smooth, keeps 16-bit precision.
    correction = (np.interp(x, beyond(0) - beyond(1), x) - x).astype(np.float32)
    return means + correction[(means.clip(0, 1) * (LEVELS - 1) + 0.5).astype(np.int32)]
