"""Deraining. The models know rain of one size, so a picture with larger rain is reduced."""

import math

from sfarl_tf.io.pixels import Array

from ..diagnosis.rain import LEAST_VIEW, RainEstimate, derained, find_rain
from ..filters.dense_rain import without_grain
from ..runtime.session import Session
from ..runtime.tiles import Tiling
from .task import Findings, Hints, Opener, Task, Treatment

NONE_FOUND = Findings(
    "no rain was found, so it is left as it is (--scale 1 insists)", facts={"rain_scale": None}
)
# Thresholds on the log odds of rain. `derain` accepts weaker evidence than `restore`, since its
# user knows that there is rain.
POSSIBLE, LIKELY, PLAIN = -2.0, -0.3, 1.0
# A thumbnail is enlarged first, since its streaks may be finer than those in training.
THUMBNAIL, ENLARGED = 400, 0.625


class Rain(Task):
    models = ("derain-colour", "derain")
    kinds = ("rain",)

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        session = opened(self.models[pixels.ndim == 2])
        if hints.rain_scale:
            return _against(RainEstimate([hints.rain_scale], math.inf), session)
        # A user's own model may be for any kind of degradation.
        knows_rain = session.metadata.trained_on == "rain"
        if not knows_rain or hints.one_of_many or min(pixels.shape[:2]) < LEAST_VIEW:
            return Treatment(session, session.restore)
        rain = find_rain(pixels, session.restore)
        if rain.odds < POSSIBLE and max(pixels.shape[:2]) < THUMBNAIL:
            rain = find_rain(pixels, session.restore, [ENLARGED])
        if rain.odds < POSSIBLE:
            return Treatment(session, None, NONE_FOUND)
        return _against(rain, session)


def _against(rain: RainEstimate, session: Session) -> Treatment:
    finest, coarsest = min(rain.scales), max(rain.scales)

    def restore(wet: Array) -> Array:
        values = wet
        for scale in rain.scales:
            values = derained(values, session.restore, scale)
        return without_grain(wet, values, rain.across, finest) if rain.across else values

    own, found = session.tiling, {"rain": "rain"} if rain.odds > LIKELY else {}
    grid = math.lcm(*(round(own.grid * scale) for scale in rain.scales))
    tiling = Tiling(round(own.side * finest), round(own.overlap * coarsest), grid=grid)
    findings = Findings(
        facts={"rain_scale": coarsest}, degradations=found, doubtful=rain.odds < PLAIN
    )
    return Treatment(session, restore, findings, tiling)
