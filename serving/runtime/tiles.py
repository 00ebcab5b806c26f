"""A large picture, restored a tile at a time."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sfarl_tf.io.pixels import Array, from_unit, to_unit


class Tiling(NamedTuple):
    side: int  # 0 for the whole picture
    overlap: int
    blend: int = 0  # the pixels over which a tile fades into the one before
    grid: int = 1  # tiles start at multiples of this
    scale: int = 1  # a result is so many times as high and wide; with 0, there is one tile


class Span(NamedTuple):
    """A tile's extent along one axis: what the model sees, and what is kept of the result."""

    seen: slice
    kept: slice

    @property
    def within(self) -> slice:
        return slice(self.kept.start - self.seen.start, self.kept.stop - self.seen.start)


def spans(length: int, tiling: Tiling) -> list[Span]:
    """Cut an axis into tiles of equal size, which suits a GPU."""
    side, overlap, blend, grid, _ = tiling

    def on_grid(pixels: float) -> int:
        return math.ceil(pixels / grid) * grid

    # A tile fades in, but not out, so it needs more before what is kept than after.
    before, after, padded = on_grid(2 * overlap + blend) - overlap, overlap, on_grid(length)
    if not side or padded <= on_grid(side) + 2 * before:
        return [Span(slice(0, length), slice(0, length))]
    inner = padded - before - after
    step = on_grid(inner / math.ceil(inner / side))
    count, window = math.ceil(inner / step), step + before + after
    cuts = [0, *(before + i * step for i in range(1, count)), length]
    starts = [min(i * step, padded - window) for i in range(count)]
    return [
        Span(slice(start, min(start + window, length)), slice(max(low - blend, 0), high))
        for start, (low, high) in zip(starts, itertools.pairwise(cuts), strict=True)
    ]


def restore_in_tiles(
    pixels: Array,
    restore: Callable[..., Array],
    tiling: Tiling,
    each: Callable[[Any, list[Any]], Iterable[Array]] = map,
    beside: Sequence[Array] = (),
) -> Array:
    """Apply `restore`, which maps values in 0..1, to each tile. `each` may run them in threads.

    Only the tiles in progress are held as floats, so memory stays near the picture's own size.
    `restore` also gets the same tile of each array `beside` the picture.
    """

    def stored(values: Array) -> Array:
        return values if pixels.dtype.kind == "f" else from_unit(values, pixels.dtype)

    def scaled(*parts: slice) -> tuple[slice, ...]:
        return tuple(slice(part.start * tiling.scale, part.stop * tiling.scale) for part in parts)

    def work(tile: tuple[Span, Span]) -> Array:
        rows, columns = tile
        first, *others = (x[rows.seen, columns.seen] for x in (pixels, *beside))
        return stored(restore(_as_values(first), *others)[scaled(rows.within, columns.within)])

    if not tiling.scale:
        return stored(restore(_as_values(pixels), *beside)).astype(pixels.dtype, order="C")
    result, size = np.zeros(0), [n * tiling.scale for n in pixels.shape[:2]]
    tiles = list(itertools.product(*(spans(length, tiling) for length in pixels.shape[:2])))
    for done, (rows, columns) in zip(each(work, tiles), tiles, strict=True):
        if not result.size:  # the first tile shows how many channels the result has
            result = np.zeros((*size, *done.shape[2:]), pixels.dtype)
        place = np.atleast_3d(result)[scaled(rows.kept, columns.kept)]
        if blend := tiling.blend:
            done = np.atleast_3d(done).copy("K")
            share = np.outer(_fade_in(rows, blend), _fade_in(columns, blend))[..., None]
            for strip in np.s_[:blend], np.s_[blend:, :blend]:
                before = to_unit(place[strip])
                done[strip] = stored(before + share[strip] * (to_unit(done[strip]) - before))
        for channel, plane in enumerate(np.moveaxis(np.atleast_3d(done), 2, 0)):
            place[..., channel] = plane
    return result


def _as_values(pixels: Array) -> Array:
    """Convert to floats with each channel contiguous, which the model and NumPy run fastest on."""
    if pixels.ndim == 2:
        return to_unit(pixels)
    return np.moveaxis(to_unit(np.stack([pixels[..., c] for c in range(pixels.shape[2])])), 0, 2)


def _fade_in(span: Span, blend: int) -> Array:
    steps = np.arange(1, span.kept.stop - span.kept.start + 1, dtype=np.float32)
    return np.minimum(steps / (blend + 1 if span.kept.start else 1), 1)
