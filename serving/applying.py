"""A treatment carried out: on its window, round what it spares, in tiles that fit the device."""

from collections.abc import Callable

from sfarl_tf.pictures.pixels import Array
from sfarl_tf.pictures.transparency import fill_hidden

from .session import OutOfMemory, Session
from .tasks import Treatment
from .tiles import Tiling, restore_in_tiles
from .workers import Turn

LEAST_TILE = 64


def apply(
    treatment: Treatment, pixels: Array, turn: Turn, strength: float, tile: int | None
) -> Array:
    def restore(values: Array) -> Array:
        restored = treatment.restore(values) if treatment.restore else values
        return restored if strength == 1 else values + strength * (restored - values)

    tiling = treatment.tiling or treatment.session.tiling
    tiling = tiling if tile is None else tiling._replace(side=tile)
    part, spared = pixels[treatment.window], treatment.spared
    seen = part if spared is None else fill_hidden(part, spared)
    restored = _in_tiles_that_fit(treatment.session, seen, restore, tiling, turn)
    if spared is not None:
        restored[spared] = part[spared]
    if restored.shape == pixels.shape:
        return restored
    framed = pixels.copy()
    framed[treatment.window] = restored
    return framed


def _in_tiles_that_fit(
    session: Session, pixels: Array, restore: Callable[[Array], Array], tiling: Tiling, turn: Turn
) -> Array:
    while True:
        side = min(tiling.side or max(pixels.shape), session.largest_tile or max(pixels.shape))
        try:
            return restore_in_tiles(pixels, restore, tiling._replace(side=side), turn.map)
        except OutOfMemory:
            if side <= LEAST_TILE:
                raise
            session.largest_tile = side // 2
