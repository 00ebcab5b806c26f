"""Deraining. The models know rain of one size, so a picture with larger rain is reduced."""

import math
from dataclasses import replace

from sfarl_tf.io.pixels import Array, rescaled

from ..diagnosis import LEAST_SIDE, POSSIBLE, WORDS, as_table, examine
from ..filters import dense_rain
from ..runtime.session import Session
from ..runtime.tiles import Tiling
from .task import Findings, Hints, Opener, Task, Treatment

SCALES = 1, 1.5, 2, 3, 4, 6, 8
NONE_FOUND = "no rain was found, so it is left as it is (--insist treats it anyway)"


class Rain(Task):
    models = ("derain-colour", "derain")
    kinds = ("rain",)

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        session = opened(self.models[pixels.ndim == 2])
        if hints.rain_scale:
            return _at_scale(session, hints.rain_scale)
        # A user's own model may be for any kind of degradation.
        knows_rain = session.metadata.trained_on == "rain"
        if not knows_rain or hints.one_of_many or min(pixels.shape[:2]) < LEAST_SIDE:
            return Treatment(session, session.restore)
        seen = hints.diagnosis or examine(pixels, hints.prior)
        facts = {"rain_scale": None, "diagnosis": as_table(seen)}
        if seen.confidence["rain"] < POSSIBLE and not hints.insist:
            return Treatment(session, None, Findings(NONE_FOUND, facts=facts))
        scale = min(SCALES, key=lambda scale: abs(math.log(scale / seen.amount["rain"])))
        found = _at_scale(session, scale, dense_rain.direction(pixels, session.restore, scale))
        return replace(found, findings=replace(found.findings, facts=facts | found.findings.facts))


def _at_scale(session: Session, scale: float, across: complex | None = None) -> Treatment:
    """`across` is the direction across the streaks, if they are dense."""

    def restore(wet: Array) -> Array:
        # Only the rain that was removed is enlarged, so fine detail stays.
        view = rescaled(wet, 1 / scale)
        dry = wet - rescaled(view - session.restore(view), scale, wet.shape).clip(0)
        return dense_rain.without_grain(wet, dry, across, scale) if across else dry

    side, overlap, grid = (
        round(scale * n) for n in (session.tiling.side, session.tiling.overlap, session.tiling.grid)
    )
    findings = Findings(facts={"rain_scale": scale}, degradations={"rain": WORDS["rain"]})
    return Treatment(session, restore, findings, Tiling(side, overlap, grid=grid))
