"""A stack, restored plane by plane. A channel's planes share a scale and a noise model."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sfarl_tf.errors import SfarlError
from sfarl_tf.io import Picture
from sfarl_tf.io.bands import band_axis
from sfarl_tf.io.masks import blanked
from sfarl_tf.io.picture import check_enlarged, check_size
from sfarl_tf.io.pixels import Array, repeated
from sfarl_tf.io.stacks import Stack, StackPage, planes
from sfarl_tf.io.units import Survey
from sfarl_tf.noise.sampling import mosaic

from ..tasks import AnyRestorer, Hints, Restored
from .frames import SURVEYED, with_shared_noise

Plane = tuple[Hashable, Array]  # its channel, and a view of its pixels
T = TypeVar("T")
SHARED_PIXELS = 1e6  # a larger plane has tiles enough for every core


def restore_array(restorer: AnyRestorer, array: Array, axes: str, hints: Hints) -> Array:
    """Restore every Y-X plane of an array. C holds channels, and S holds RGB or bands."""
    return _restore_array(restorer, array, axes.upper(), hints)[0]


def _restore_array(
    restorer: AnyRestorer, array: Array, axes: str, hints: Hints, no_data: float | None = None
) -> tuple[Array, list[Restored]]:
    if len(axes) != array.ndim or len(set(axes)) < len(axes) or not set("YX") <= set(axes):
        raise SfarlError(f"axes {axes!r} must name each of shape {array.shape} once, with Y and X")
    rgb = "S" in axes and array.shape[axes.index("S")] in (3, 4) and not restorer.bands
    bands = band_axis(axes, array.shape, restorer.bands) if restorer.bands > 1 else None
    inner = "YXS" if rgb else "YX" + ("" if bands is None else axes[bands])
    outer = [axis for axis in axes if axis not in inner]
    order = [axes.index(axis) for axis in (*outer, *inner)]
    view = array.astype(array.dtype.newbyteorder("="), copy=False).transpose(order)
    places, colours = list(np.ndindex(view.shape[: len(outer)])), np.s_[..., : 3 if rgb else None]
    found: list[Plane] = [
        (tuple(i for i, axis in zip(at, outer, strict=True) if axis in "CS"), view[at][colours])
        for at in places
    ]
    restore = _restorer_of(restorer, found, hints, no_data, len(found) > 1)
    result, outcomes = np.zeros(0), []
    for at, restored in zip(places, _ahead(restore, found, restorer.workers), strict=True):
        pixels = restored.picture.pixels
        shape = (*pixels.shape[:2], view.shape[-1]) if rgb else pixels.shape
        if not result.size:
            result = np.empty((*view.shape[: len(outer)], *shape), array.dtype)
        result[at] = repeated(view[at], shape)  # for an alpha
        result[at][colours] = pixels
        outcomes.append(_without_pixels(restored))
    if result.ndim != array.ndim:  # the bands have come or gone
        return result, outcomes
    return np.ascontiguousarray(result.transpose(np.argsort(order))), outcomes


def restore_series(
    restorer: AnyRestorer, stack: Stack, hints: Hints, limit: float
) -> tuple[list[Array], list[Restored]]:
    """Restore each series whole, for a model that resizes or that takes several bands at once."""
    arrays, outcomes = list[Array](), list[Restored]()
    for series in stack.tiff.series:
        size = series.keyframe.imagelength, series.keyframe.imagewidth
        check_size(*size[::-1], limit, frames := max(series.size // math.prod(size) // 3, 1))
        check_enlarged(size, restorer.scale, limit, frames)
        # tifffile may give several unknown axes the same letter.
        axes = "".join(
            str(at) if name in series.axes[at + 1 :] else name
            for at, name in enumerate(series.axes)
        )
        array, found = _restore_array(restorer, stack.read_all(series), axes, hints, stack.no_data)
        arrays, outcomes = [*arrays, array], outcomes + found
    return arrays, outcomes


def _without_pixels(restored: Restored) -> Restored:
    """Drop the pixels, or every plane of the stack would stay in memory."""
    return restored._replace(picture=Picture(np.empty((0, 0))))


def restore_file(
    restorer: AnyRestorer, stack: Stack, hints: Hints, limit: float, label: str | None
) -> list[Restored]:
    """Restore a TIFF stack in place, and return each plane's findings. A `label` shows progress."""
    from tqdm import tqdm

    results = []
    sizes = [sheet.page.keyframe.shaped for sheet in stack.sheets]
    for separate, depth, height, width, together in set(sizes):
        check_size(width, height, limit, max(separate * depth * together // 3, 1))
    every = (plane for sheet in stack.sheets for plane in planes(sheet, stack.read(sheet)))
    restore = _restorer_of(restorer, every, hints, stack.no_data, len(sizes) > 1)

    def in_place(plane: Plane) -> Restored:
        plane[1][...] = (restored := restore(plane)).picture.pixels
        return _without_pixels(restored)

    def work(page: tuple[StackPage, Array]) -> tuple[StackPage, Array, list[Restored]]:
        return *page, [in_place(plane) for plane in planes(*page)]

    small = all(size[2] * size[3] < SHARED_PIXELS for size in sizes)
    done = _ahead(
        work, ((s, stack.read(s)) for s in stack.sheets), restorer.workers if small else 1
    )
    hidden = label is None or len(sizes) < 2 or None  # None hides it in a redirected log
    for sheet, samples, found in tqdm(
        done, label, len(sizes), False, unit="page", disable=hidden, mininterval=1
    ):
        if any(restored.changed for restored in found):
            stack.write(sheet, samples)
        results += found
    return results


def _restorer_of(
    restorer: AnyRestorer, every: Iterable[Plane], hints: Hints, no_data: float | None, many: bool
) -> Callable[[Plane], Restored]:
    """Survey all the planes, and return a function that restores one of them."""
    channels: dict[Hashable, _Channel] = defaultdict(partial(_Channel, no_data))
    for channel, pixels in every:
        channels[channel, pixels.dtype].add(_unmasked(pixels, hints))
    hints = replace(hints, one_of_many=many)
    shared = {key: channel.hints(restorer, hints) for key, channel in channels.items()}

    def restore(plane: Plane) -> Restored:
        channel, pixels = plane
        own, alone = shared[channel, pixels.dtype], Survey(no_data).add(_unmasked(pixels, hints))
        if channels[channel, pixels.dtype].survey.is_odd(alone):
            own = replace(hints, units=alone.units())
        return restorer.treat(Picture(pixels), own)

    return restore


def _unmasked(pixels: Array, hints: Hints) -> Array:
    return pixels if hints.mask is None else blanked(pixels, hints.mask)


class _Channel:
    """The range of one channel's planes, and samples of some that are evenly spread among them."""

    def __init__(self, no_data: float | None) -> None:
        self.survey, self._samples = Survey(no_data), list[Picture]()
        self._count, self._stride = 0, 1

    def add(self, pixels: Array) -> None:
        self.survey.add(pixels)
        if self._count % self._stride == 0:
            self._samples.append(Picture(mosaic(pixels).copy()))
        if len(self._samples) > 2 * SURVEYED:
            self._samples, self._stride = self._samples[::2], 2 * self._stride
        self._count += 1

    def hints(self, restorer: AnyRestorer, hints: Hints) -> Hints:
        return with_shared_noise(restorer, self._samples, replace(hints, units=self.survey.units()))


def _ahead(work: Callable[[Any], T], items: Iterable[Any], workers: int) -> Iterator[T]:
    """Map `work` over `items` in threads, in order, holding only a few items in memory at once."""
    with ThreadPoolExecutor(workers) as pool:
        queue: deque[Future[T]] = deque()
        for item in items:
            queue.append(pool.submit(work, item))
            if len(queue) > workers:
                yield queue.popleft().result()
        yield from (future.result() for future in queue)
