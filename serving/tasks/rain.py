"""Deraining. The models know rain of one size, so a picture with larger rain is reduced."""

import math
from dataclasses import replace

from sfarl_tf.io.pixels import Array, rescaled

from ..diagnosis import LEAST_SIDE, WORDS, as_table, examine, possible
from ..filters import dense_rain, rain_scales
from ..runtime.session import Session
from ..runtime.tiles import Tiling
from .task import Findings, Hints, Opener, Task, Treatment

NONE_FOUND = "no rain was found, so it is left as it is (--insist treats it anyway)"


class Rain(Task):
    models = ("derain-colour", "derain")
    kinds = ("rain",)

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        session = opened(self.models[pixels.ndim == 2])
        if hints.rain_scale:
            return _at(session, [hints.rain_scale])
        # A user's own model may be for any kind of degradation.
        knows_rain = session.metadata.trained_on == "rain"
        if not knows_rain or hints.one_of_many or min(pixels.shape[:2]) < LEAST_SIDE:
            return Treatment(session, session.restore)
        seen = hints.diagnosis or examine(pixels, hints.prior)
        facts = {"rain_scale": None, "diagnosis": as_table(seen)}
        if not (possible(seen, "rain") or hints.insist):
            return Treatment(session, None, Findings(NONE_FOUND, facts=facts))
        trials = rain_scales.choose(pixels, session.restore, seen.amount["rain"])
        found = _at(session, [t.scale for t in trials], dense_rain.direction(trials[-1].taken))
        return replace(found, findings=replace(found.findings, facts=facts | found.findings.facts))


def _at(session: Session, scales: list[float], across: complex | None = None) -> Treatment:
    """Derain at each scale in turn. `across` is the streaks' normal, if they are dense."""

    def restore(wet: Array) -> Array:
        values = wet
        for scale in scales:  # only the rain that was removed is enlarged, so fine detail stays
            view = rescaled(values, 1 / scale)
            values = values - rescaled(view - session.restore(view), scale, wet.shape).clip(0)
        return dense_rain.without_grain(wet, values, across, scales[0]) if across else values

    own = session.tiling
    grid = math.lcm(*(round(own.grid * scale) for scale in scales))
    tiling = Tiling(round(own.side * scales[0]), round(own.overlap * scales[-1]), grid=grid)
    findings = Findings(facts={"rain_scale": scales[-1]}, degradations={"rain": WORDS["rain"]})
    return Treatment(session, restore, findings, tiling)
