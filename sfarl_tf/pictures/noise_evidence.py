"""Whether what a denoiser took from a picture was noise. Values here are in grey levels.

A model sees only a neighbourhood, where fine texture can pass for noise. The whole picture tells
them apart, since noise is in its smoothest parts too.
"""

from typing import NamedTuple

import numpy as np

from .pixels import Array, to_unit

BLOCK, MOST_BLOCKS = 16, 1200
PLAIN = 11  # the models hardly ever take this much from a tenth of a clean picture


class Evidence(NamedTuple):
    floor: float = 0  # taken from the smoothest parts
    patch: float = 0  # taken from a tenth of the picture, where that is plainly more than texture
    blocks: float = 0  # taken from the steps along JPEG's grid
    throughout: float = 0  # taken from nine tenths of the middle tones, unless all is texture
    colour: float = 0  # taken from a quarter of the picture, where most of it was colour


class Removed(NamedTuple):
    kinds: list[str]  # some of "noise" and "jpeg"; neither, if it was the picture's own texture
    certain: bool = True  # sand, or a film's faint grain, would not have given this


# On the training photographs, these spare most clean ones, and cost damaged ones under 0.1 dB.
ENOUGH = Evidence(floor=1.3, patch=4.0, blocks=0.5, throughout=1.2, colour=1.8)
# A camera's whole frame has little texture as fine as its noise, so fainter noise is believed.
FRAME_PIXELS, ENOUGH_IN_A_FRAME = 2e6, ENOUGH._replace(floor=0.8, throughout=0.9)
GREY_PATCH = 7.5  # with no colour to tell them apart, the grey model takes more from texture
BESIDE_BLOCKS = 4.0
HOT, SPECKLED = 2e-6, 5e-5  # shares of the samples. Texture that is wiped loses a few specks too


def what_was_removed(before: Array, after: Array) -> Removed:
    if min(before.shape[:2]) < 4 * BLOCK:
        return Removed(["noise"])  # too small to judge
    enough = ENOUGH_IN_A_FRAME if before.shape[0] * before.shape[1] > FRAME_PIXELS else ENOUGH
    enough = enough._replace(patch=GREY_PATCH) if before.ndim == 2 else enough
    found = evidence(before, after)
    if found.blocks > enough.blocks:  # its blocks alone account for a few levels
        return Removed(["noise"] * (found.floor > BESIDE_BLOCKS) + ["jpeg"])
    likely = found.floor > enough.floor or found.patch > enough.patch
    widespread = found.throughout > enough.throughout or found.colour > enough.colour
    hot = SPECKLED if likely else HOT
    certain = (likely and widespread) or _lone_changes(before, after) > 4 + hot * before.size
    return Removed(["noise"] * (likely or certain), certain)


def evidence(before: Array, after: Array) -> Evidence:
    old, new = _blocks(before), _blocks(after)
    varied = (old != old[:, :, :1, :1]).any((1, 2, 3))  # bars and burnt-out sky say nothing
    if not varied.any():
        return Evidence()
    old, new = old[varied], new[varied]
    change = old - new
    taken, tint = (
        np.sqrt(x.var((2, 3)).mean(1)) for x in (change, change - change.mean(1, keepdims=True))
    )
    left = np.sqrt(sum(np.mean(np.diff(new, axis=axis) ** 2, (1, 2, 3)) for axis in (2, 3)))
    smooth, middle = left <= np.quantile(left, 0.25), abs(new.mean((1, 2, 3)) - 127.5) < 112
    least = np.quantile(taken[middle] if middle.any() else taken, 0.1)
    return Evidence(
        floor=float(np.median(taken[smooth])),
        patch=float(np.quantile(taken * (taken > np.minimum(2 * left, PLAIN)), 0.9)),
        blocks=min(_along_a_grid(old.mean(1), new.mean(1), axis) for axis in (1, 2)),
        throughout=float(least * (least > 0.3 * np.median(left[smooth]))),
        colour=float(np.quantile(tint * (tint > 0.6 * taken), 0.75)),
    )


def _blocks(pixels: Array) -> Array:
    """[N, C, 16, 16], from all over the picture."""
    rows, columns = (n // BLOCK for n in pixels.shape[:2])
    step = int(np.ceil(np.sqrt(rows * columns / MOST_BLOCKS)))
    grid = np.atleast_3d(pixels)[: rows * BLOCK, : columns * BLOCK]
    grid = grid.reshape(rows, BLOCK, columns, BLOCK, -1)[::step, :, ::step].transpose(0, 2, 4, 1, 3)
    return 255 * to_unit(grid.reshape(-1, *grid.shape[2:]))


def _along_a_grid(old: Array, new: Array, axis: int) -> float:
    """How much more was taken from the steps at one place in every eight than at the others."""
    was, now = (np.minimum(abs(np.diff(x, axis=axis)), 12).mean((0, 3 - axis)) for x in (old, new))
    by_place = [(was - now)[place::8].mean() for place in range(8)]
    return float(np.max(by_place) - np.median(by_place))


def _lone_changes(before: Array, after: Array) -> int:
    """How many samples changed a great deal, and their neighbours little, as hot pixels do."""
    lone = 0
    for top in range(0, len(before), 256):
        change = abs(to_unit(before[top : top + 256]) - to_unit(after[top : top + 256]))
        rows, columns, *channel = np.nonzero(change[1:-1, 1:-1] > 0.25)
        ring = ((0, 1), (2, 1), (1, 0), (1, 2), (1, 1))
        *beside, own = (change[rows + i, columns + j, *channel] for i, j in ring)
        lone += int(np.sum(np.max(beside, axis=0) < own / 6))
    return lone
