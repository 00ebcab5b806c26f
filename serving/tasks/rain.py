"""Deraining. The shipped models know rain of any usual size, so serving only looks for rain."""

from sfarl_tf.io.pixels import Array, rescaled

from ..diagnosis import LEAST_SIDE, WORDS, as_table, examine, possible
from ..runtime.session import Session
from ..runtime.tiles import Tiling
from .task import Findings, Hints, Opener, Task, Treatment

NONE_FOUND = "no rain was found, so it is left as it is (--insist treats it anyway)"
RAIN = {"rain": WORDS["rain"]}


class Rain(Task):
    models = ("derain-colour", "derain")
    kinds = ("rain",)

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        session = opened(self.models[pixels.ndim == 2])
        if hints.rain_scale:
            return _reduced(session, hints.rain_scale)
        # A user's own model may be for any kind of degradation.
        knows_rain = session.metadata.trained_on == "rain"
        if not knows_rain or hints.one_of_many or min(pixels.shape[:2]) < LEAST_SIDE:
            return Treatment(session, session.restore)
        seen = hints.diagnosis or examine(pixels, hints.prior, until="rain")
        facts = {"rain_scale": None, "diagnosis": as_table(seen)}
        if not (possible(seen, "rain") or hints.insist):
            return Treatment(session, None, Findings(NONE_FOUND, facts=facts))
        size = {"rain_scale": round(seen.amount["rain"], 1)}
        return Treatment(session, session.restore, Findings(facts=facts | size, degradations=RAIN))


def _reduced(session: Session, scale: float) -> Treatment:
    """Derain a reduced copy. Only the rain that was removed is enlarged, so fine detail stays."""

    def restore(wet: Array) -> Array:
        view = rescaled(wet, 1 / scale)
        return wet - rescaled(view - session.restore(view), scale, wet.shape).clip(0)

    side, overlap, _, grid, _ = (round(n * scale) for n in session.tiling)
    findings = Findings(facts={"rain_scale": scale}, degradations=RAIN)
    return Treatment(session, restore, findings, Tiling(side, overlap, grid=grid))
