"""Writing a lossy picture again at about the quality that it had."""

import bisect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import formats
from .picture import QUALITY, Picture
from .pixels import Array

MOST_GROWTH = 1.48
# Re-encoding needs more bits than the original had to avoid further loss. These factors allow for
# that, in the same format and in another.
HEADROOM = 1.15, 1.45
SAMPLE, STRIPS = 512, 4
LOW = 50


def at_own_quality(picture: Picture, format: str) -> bytes:
    write, lossy = formats.module(format).write, picture.lossy
    assert lossy is not None
    # The others are lossless, or JPEG, which needs far more bytes than the newer ones.
    if format not in (picture.format, "WEBP", "AVIF", "HEIF"):
        return write(replace(picture, lossy=None), None)
    quality = lossy.quality or _matching(picture, write, HEADROOM[format != picture.format])
    quality = quality if format == picture.format else min(quality, QUALITY)
    if format == "JPEG" and quality < LOW and (finer := _with_finer_steps(picture, write)):
        return finer

    noted, data = len(picture.notes), write(picture, quality)
    # A tiny file is mostly header, and no quality would shrink it.
    floor = max(quality - 45, 1) if picture.pixels.size > 3000 else quality
    while len(data) > MOST_GROWTH * lossy.size and quality > floor:
        del picture.notes[noted:]
        quality = max(quality - (2 if quality > 90 else 6), floor)
        data = write(picture, quality)
    return data


def _with_finer_steps(picture: Picture, write: Callable[[Picture, int], bytes]) -> bytes | None:
    """A coarse JPEG's own tables would round the result back to the blocks that it came with."""
    lossy = picture.lossy
    assert lossy is not None and lossy.quality is not None
    picture.notes.append("at its own size, some of JPEG's blocks come back; try --quality 90")
    for parts in (3, 2) if lossy.tables else ():
        tables = [[max(round(step / parts), 1) for step in table] for table in lossy.tables or ()]
        data = write(replace(picture, lossy=lossy._replace(tables=tables), notes=[]), lossy.quality)
        if len(data) <= MOST_GROWTH * lossy.size:
            return data
    return None


def _matching(picture: Picture, write: Callable[[Picture, int], bytes], headroom: float) -> int:
    """These formats do not say their quality, so find the one that spends as many bytes."""
    assert picture.lossy is not None
    beside = [picture.icc, picture.exif, picture.xmp, *(block.data for block in picture.blocks)]
    coded = picture.lossy.size - sum(len(data or b"") for data in beside)
    frames = picture.frames[:8]
    sample = picture.with_frames(
        [Picture(_sample(f.pixels), None if f.alpha is None else _sample(f.alpha)) for f in frames]
    )
    if moving := sample.animation:
        sample = replace(sample, animation=moving._replace(durations=moving.durations[:8]))
    sample = replace(sample, icc=None, exif=None, xmp=None, blocks=(), notes=[])
    share = sample.pixels.size * len(frames) / picture.pixels.size / len(picture.frames)
    choices = range(11, QUALITY + 1, 3)
    over = bisect.bisect(choices, headroom * coded * share, key=lambda q: len(write(sample, q)))
    return choices[max(over - 1, 0)]


def _sample(x: Array) -> Array:
    """Squares from all over a large picture, cut along the coders' blocks."""
    for axis in (0, 1):
        if (length := x.shape[axis]) > SAMPLE:
            side = SAMPLE // STRIPS
            starts = (np.arange(STRIPS) + 0.5) * (length - side) / STRIPS // 16 * 16
            x = x.take(np.add.outer(starts.astype(int), np.arange(side)).ravel(), axis)
    return x
