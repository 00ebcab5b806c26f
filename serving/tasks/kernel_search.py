"""The search for a picture's kernel, with the help of its diagnosis and of the blur model."""

import math

import numpy as np

from sfarl_tf.kernels.estimation.finding import Blur, find_blur
from sfarl_tf.kernels.estimation.polish import polished
from sfarl_tf.kernels.estimation.restarts import restarted
from sfarl_tf.kernels.estimation.roll import with_roll
from sfarl_tf.kernels.estimation.window import best_region
from sfarl_tf.kernels.photograph import Photograph

from ..diagnosis import BEYOND_DOUBT, FAINT, FOUND, Diagnosis, examine
from ..runtime.session import Session
from .task import Hints

UNSHAKEN = 0.05  # under this chance of shake, a blur is taken for defocus
TRIAL = 512  # the side of the region that is restored to see whether any shake is left


def search(photo: Photograph, seen: Diagnosis, hints: Hints, model: Session) -> Blur:
    shaken, size = _is_shaken(seen), hints.kernel_size
    denoised = hints.kinds is not None and seen.amount["noise"] >= FAINT  # by `restore`
    blur = find_blur(
        photo,
        size,
        hints.estimator,
        shaken=shaken,
        denoised=denoised,
        doubt=0.0 if hints.insist else _doubt(seen),
        insist=hints.insist,
    )

    def finished(blur: Blur) -> Blur:
        if not (blur.rough and model.metadata.gated):
            return blur
        return blur._replace(kernel=polished(photo, blur.kernel, model.restore, size))

    blur = finished(blur)
    # Estimates also agree on the blur of a soft background, so a second try needs more certainty.
    sure = seen.confidence["shake"] >= BEYOND_DOUBT and not denoised
    if sure and (blur.refusal or _leaves_shake(photo, blur, model)):
        blur = finished(better) if (better := restarted(photo, blur, size)) else blur
    # This try is slow. So `restore`, whose user has not said that there is a blur, must be sure.
    worthwhile = sure or (shaken and hints.kinds is None)
    if worthwhile and model.metadata.gated and (blur.refusal or blur.rough):
        blur = with_roll(photo, blur, seen.amount["shake"], model.restore, size) or blur
    return blur


def _leaves_shake(photo: Photograph, blur: Blur, model: Session) -> bool:
    """Diagnose a trial, because an estimate that holds only part of a shake passes verification."""
    if not (blur.rough and model.metadata.gated):
        return False
    trial = model.restore(photo.plane(best_region(photo.pixels, TRIAL)), blur.kernel)
    return examine(trial, (0, 0, 0), until="shake").confidence["shake"] > 0.5


def _is_shaken(seen: Diagnosis) -> bool | None:
    """None if the diagnosis leaves it open."""
    if "shake" in seen.found:
        return True
    return False if seen.confidence["shake"] < UNSHAKEN else None


def _doubt(seen: Diagnosis) -> float:
    """The less sure the diagnosis is, the better a kernel has to do in verification."""
    odds, usual = (p / (1 - p) for p in (np.clip(seen.chance("shake"), 1e-6, 0.99), FOUND["shake"]))
    return math.log(usual / odds)
