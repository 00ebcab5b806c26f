"""The entries of a recipe's mix: each is a degradation, and the clean patches that it is for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.degradations import Degradation, Holes, Reduction

from .drawings import Drawing
from .scenery import Scenery


@dataclass(frozen=True)
class MixEntry(Degradation):
    share: float = bounded(1.0, 1e-6)  # its weight in the mix
    enlarge: Range = bounded((1.0, 1.0), 0.25, 8)  # a camera's frame is softer than a web picture
    candidates: int = bounded(1, 1, 16)  # a patch is the most detailed of so many places
    drawn: float = bounded(0.0, 0, 1)  # the share of patches that are drawn, not cut
    drawings: tuple[Drawing, ...] = ("text", "gradient", "stars", "shapes")
    # The chance that the model is given the true noise, as `--sigma` gives it.
    non_blind: float = bounded(0.0, 0, 1, formerly="told")
    # How wrong the kernel that the model is given is; 1 is a fair estimate.
    kernel_error: Range = bounded((0.0, 0.0), 0, 4, formerly="misjudged")
    aliased: float = bounded(0.0, 0, 1)  # the chance that a reduction does not filter first
    # The stages are given this share of the true noise model, before its random errors.
    underestimated: Range = bounded((1.0, 1.0), 0.1, 1)
    grey: float = bounded(0.0, 0, 1)  # the chance that a colour model is shown a grey picture
    reduction: Reduction | None = None  # for the operator "downsample"
    holes: Holes | None = None  # for the operator "mask"
    function: str | None = None  # the user's own, as "module:name"; it comes before the noise
    scenery: Scenery = Scenery()  # noqa: RUF009
    # The chance that the model is given the drawn shake, and the picture gets the distorted one.
    idealised: float = bounded(0.0, 0, 1)
    restored_by: str | None = None  # the diagnoser is shown this model's result


def choose(mix: Sequence[MixEntry], rng: Generator) -> MixEntry:
    if len(mix) == 1:
        return mix[0]
    bounds = np.cumsum([entry.share for entry in mix])
    return mix[int(np.searchsorted(bounds, rng.random() * bounds[-1]))]
