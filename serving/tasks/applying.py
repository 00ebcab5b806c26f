"""Runs the model on the picture's content area, leaving borders and masked pixels unchanged."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sfarl_tf.errors import UsageError
from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, interpolated
from sfarl_tf.io.transparency import fill_hidden

from ..runtime.session import OutOfMemory, Session
from ..runtime.tiles import Tiling, restore_in_tiles
from ..runtime.workers import WorkerShare
from . import Treatment

LEAST_TILE = 64


class Strength(NamedTuple):
    """The shares of a change that are applied: of its luminance, and of its colour."""

    luminance: float
    colour: float

    @classmethod
    def of(cls, strength: float, luminance: float = 1, colour: float = 1) -> "Strength":
        for name, value in (("strength", strength), ("luminance", luminance), ("colour", colour)):
            if not 0 <= value <= 2:
                raise UsageError(f"{name} must be from 0 to 2, not {value}")
        return cls(strength * luminance, strength * colour)

    def mixed(self, values: Array, restored: Array) -> Array:
        if self == (1, 1):
            return restored
        values = interpolated(values, restored.shape)
        change = restored - values
        if change.shape[2:] != (3,) or self.luminance == self.colour:
            return values + self.luminance * change
        lightening = luma(change)[..., None]
        return values + self.luminance * lightening + self.colour * (change - lightening)


def keep_in_range(before: Array, after: Array) -> None:
    """If a picture's floats were all in 0..1, clip its result to that range, in place."""
    if before.dtype.kind == "f" and not ((before < 0).any() or (before > 1).any()):
        after.clip(0, 1, after)


def apply(
    treatment: Treatment, pixels: Array, turn: WorkerShare, strength: Strength, tile: int | None
) -> Array:
    def restore(values: Array, *beside: Array) -> Array:
        assert treatment.restore
        return strength.mixed(values, treatment.restore(values, *beside))

    tiling = treatment.tiling or treatment.session.tiling_for(pixels)
    tiling = tiling if tile is None else tiling._replace(side=tile)
    part, masked = pixels[treatment.window], treatment.masked
    seen = part if masked is None else fill_hidden(part, masked)
    arrays = [seen, *treatment.beside]
    restored = _in_tiles_that_fit(treatment.session, arrays, restore, tiling, turn)
    if (holes := treatment.holes) is not None:
        np.copyto(np.atleast_3d(restored), np.atleast_3d(part), where=~holes[..., None])
    if masked is not None:
        restored[masked] = part[masked]
    if part.shape == pixels.shape:
        return restored
    framed = pixels.copy()
    framed[treatment.window] = restored
    return framed


def _in_tiles_that_fit(
    session: Session,
    arrays: list[Array],
    restore: Callable[..., Array],
    tiling: Tiling,
    turn: WorkerShare,
) -> Array:
    """Restore in tiles, and halve their size each time the device runs out of memory."""
    pixels, *beside = arrays
    while True:
        side = min(tiling.side or max(pixels.shape), session.largest_tile or max(pixels.shape))
        try:
            return restore_in_tiles(pixels, restore, tiling._replace(side=side), turn.map, beside)
        except OutOfMemory:
            if side <= LEAST_TILE or not tiling.scale:
                raise
            session.largest_tile = side // 2
