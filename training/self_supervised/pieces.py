"""Parts of a user's noisy files, on the scale at which serving will show them to the model."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfarl_tf.errors import guarding
from sfarl_tf.io import read_picture
from sfarl_tf.io.pixels import Array, is_grey
from sfarl_tf.io.stacks import Stack, is_stack, planes
from sfarl_tf.io.units import Survey

SIDE, BLOCK = 512, 16


class Piece(NamedTuple):
    source: Hashable  # the pieces of one source have the same noise
    values: Array  # [H, W] or [H, W, 3], in 0..1


def read_pieces(files: Sequence[Path], most_pixels: float) -> list[Piece]:
    """From evenly over the files, their pages and their frames, until there is enough."""
    most_files = max(int(most_pixels / (SIDE / 2) ** 2), 1)
    files = files[:: -(-len(files) // most_files)]
    found = []
    for path in files:
        with guarding(path):
            found += _pieces_of(path, most_pixels / len(files))
    return found


def _pieces_of(path: Path, most_pixels: float) -> list[Piece]:
    surveys: dict[Hashable, Survey] = {}
    kept: dict[Hashable, list[Array]] = defaultdict(list)
    for channel, pixels, no_data in _planes(path, most_pixels):
        surveys.setdefault(channel, Survey(no_data)).add(pixels)
        kept[channel] += _cut(pixels[..., 0] if pixels.ndim == 3 and is_grey(pixels) else pixels)
    found = []
    for channel, parts in kept.items():
        units, share = surveys[channel].units().stretched(), most_pixels / len(kept)
        count = min(max(round(share / (1 + np.prod(parts[0].shape[:2]))), 1), len(parts))
        chosen = (parts[(2 * i + 1) * len(parts) // (2 * count)] for i in range(count))
        found += [Piece((path, channel), units.to_values(part)) for part in chosen]
    return found


def _planes(path: Path, most_pixels: float) -> Iterator[tuple[Hashable, Array, float | None]]:
    if not is_stack(path):
        yield from ((0, frame.pixels, None) for frame in read_picture(path).frames)
        return
    with path.open("rb") as file:
        stack = Stack(file, str(path))
        for name in sorted({sheet.channel for sheet in stack.sheets}):
            sheets = [sheet for sheet in stack.sheets if sheet.channel == name]
            for sheet in sheets[:: max(int(len(sheets) * sheets[0].page.size / most_pixels), 1)]:
                for channel, pixels in planes(sheet, stack.read(sheet)):
                    yield channel, pixels, stack.no_data


def _cut(pixels: Array) -> list[Array]:
    """Cut pieces in whole blocks, so that a mosaic's or a JPEG's grid lies alike in all of them."""

    def spans(length: int) -> list[slice]:
        edges = np.linspace(0, length // BLOCK, max(round(length / SIDE), 1) + 1).astype(int)
        return [slice(*pair) for pair in pairwise(edges * BLOCK)]

    return [pixels[window] for window in product(*map(spans, pixels.shape[:2]))]
