"""A stack, restored plane by plane. Each channel has one scale, so that frames do not flicker."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sfarl_tf.errors import SfarlError
from sfarl_tf.pictures import Picture
from sfarl_tf.pictures.picture import check_size
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.pictures.stacks import Sheet, Stack, planes
from sfarl_tf.pictures.units import Survey

from .tasks import Hints, Restored

Treat = Callable[[Picture, Hints], Restored]
Plane = tuple[Hashable, Array]  # its channel, and a view of its pixels
T = TypeVar("T")
SHARED_PIXELS = 1e6  # a larger plane has tiles enough for every core


def restore_array(treat: Treat, array: Array, axes: str, hints: Hints, workers: int) -> Array:
    """Y and X are the plane, C holds channels, and S holds RGB or bands."""
    axes = axes.upper()
    if len(axes) != array.ndim or len(set(axes)) < len(axes) or not set("YX") <= set(axes):
        raise SfarlError(f"axes {axes!r} must name each of shape {array.shape} once, with Y and X")
    result = array.astype(array.dtype.newbyteorder("="))
    rgb = "S" in axes and array.shape[axes.index("S")] in (3, 4)
    inner = "YXS" if rgb else "YX"
    outer = [axis for axis in axes if axis not in inner]
    view = result.transpose([axes.index(axis) for axis in (*outer, *inner)])
    view = view[..., :3] if rgb else view
    found: list[Plane] = [
        (tuple(i for i, axis in zip(at, outer, strict=True) if axis in "CS"), view[at])
        for at in np.ndindex(view.shape[: len(outer)])
    ]
    restore = _restorer_of(treat, found, hints, None, len(found) > 1)
    deque(_ahead(restore, found, workers), 0)
    return result.astype(array.dtype, copy=False)


def restore_file(
    treat: Treat, stack: Stack, hints: Hints, workers: int, limit: float, label: str | None
) -> list[Restored]:
    """In place. Gives what was found in each plane. A `label` shows progress."""
    from tqdm import tqdm

    results = []
    sizes = [sheet.page.keyframe.shaped for sheet in stack.sheets]
    for separate, depth, height, width, together in set(sizes):
        check_size(width, height, limit, max(separate * depth * together // 3, 1))
    every = (plane for sheet in stack.sheets for plane in planes(sheet, stack.read(sheet)))
    restore = _restorer_of(treat, every, hints, stack.no_data, len(sizes) > 1)

    def work(page: tuple[Sheet, Array]) -> tuple[Sheet, Array, list[Restored]]:
        return *page, [restore(plane) for plane in planes(*page)]

    small = all(size[2] * size[3] < SHARED_PIXELS for size in sizes)
    done = _ahead(work, ((s, stack.read(s)) for s in stack.sheets), workers if small else 1)
    hidden = label is None or len(sizes) < 2
    for sheet, samples, found in tqdm(
        done, label, len(sizes), False, unit="page", disable=hidden, mininterval=1
    ):
        if any(restored.changed for restored in found):
            stack.write(sheet, samples)
        results += found
    return results


def _restorer_of(
    treat: Treat, every: Iterable[Plane], hints: Hints, no_data: float | None, many: bool
) -> Callable[[Plane], Restored]:
    """A function that restores a plane in place, once all have been surveyed."""
    surveys: dict[Hashable, Survey] = defaultdict(partial(Survey, no_data))
    for channel, pixels in every:
        surveys[channel, pixels.dtype].add(pixels)
    units = {key: survey.units() for key, survey in surveys.items()}

    def restore(plane: Plane) -> Restored:
        channel, pixels = plane
        own = replace(hints, units=units[channel, pixels.dtype], one_of_many=many)
        restored = treat(Picture(pixels), own)
        pixels[...] = restored.picture.pixels
        return restored._replace(picture=Picture(np.empty((0, 0))))  # or all would stay in memory

    return restore


def _ahead(work: Callable[[Any], T], items: Iterable[Any], workers: int) -> Iterator[T]:
    """In order, with no more in hand than there are workers, and one."""
    with ThreadPoolExecutor(workers) as pool:
        queue: deque[Future[T]] = deque()
        for item in items:
            queue.append(pool.submit(work, item))
            if len(queue) > workers:
                yield queue.popleft().result()
        yield from (future.result() for future in queue)
