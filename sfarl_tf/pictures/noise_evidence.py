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
    floor: float  # taken from the smoothest parts
    patch: float  # taken from a tenth of the picture, where that is plainly more than texture
    blocks: float  # taken from the steps along JPEG's grid


# On the training photographs, these spare most clean ones, and cost damaged ones under 0.1 dB.
ENOUGH = Evidence(floor=1.3, patch=4.0, blocks=0.5)
# A camera's whole frame has little texture as fine as its noise, so fainter noise is believed.
FRAME_PIXELS, ENOUGH_IN_A_FRAME = 2e6, ENOUGH._replace(floor=0.8)
BESIDE_BLOCKS = 4.0


def kinds_removed(before: Array, after: Array) -> list[str]:
    """Some of "noise" and "jpeg"; or neither, if it was the picture's own texture."""
    if min(before.shape[:2]) < 4 * BLOCK:
        return ["noise"]  # too small to judge
    enough = ENOUGH_IN_A_FRAME if before.shape[0] * before.shape[1] > FRAME_PIXELS else ENOUGH
    found = evidence(before, after)
    if found.blocks > enough.blocks:  # its blocks alone account for a few levels
        return ["noise"] * (found.floor > BESIDE_BLOCKS) + ["jpeg"]
    noisy = found.floor > enough.floor or found.patch > enough.patch
    return ["noise"] * (noisy or _had_hot_pixels(before, after))


def evidence(before: Array, after: Array) -> Evidence:
    old, new = _blocks(before), _blocks(after)
    varied = (old != old[:, :, :1, :1]).any((1, 2, 3))  # bars and burnt-out sky say nothing
    if not varied.any():
        return Evidence(0, 0, 0)
    old, new = old[varied], new[varied]
    taken = np.sqrt((old - new).var((2, 3)).mean(1))
    left = np.sqrt(sum(np.mean(np.diff(new, axis=axis) ** 2, (1, 2, 3)) for axis in (2, 3)))
    return Evidence(
        floor=float(np.median(taken[left <= np.quantile(left, 0.25)])),
        patch=float(np.quantile(taken * (taken > np.minimum(2 * left, PLAIN)), 0.9)),
        blocks=min(_along_a_grid(old.mean(1), new.mean(1), axis) for axis in (1, 2)),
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


def _had_hot_pixels(before: Array, after: Array) -> bool:
    """Whether lone samples, more than a few, changed a great deal."""
    lone = 0
    for top in range(0, len(before), 256):
        change = abs(to_unit(before[top : top + 256]) - to_unit(after[top : top + 256]))
        rows, columns, *channel = np.nonzero(change[1:-1, 1:-1] > 0.25)
        ring = ((0, 1), (2, 1), (1, 0), (1, 2), (1, 1))
        *beside, own = (change[rows + i, columns + j, *channel] for i, j in ring)
        lone += int(np.sum(np.max(beside, axis=0) < own / 6))
    return bool(lone > 4 + 2e-6 * before.size)
