"""One job's work: a file's bytes → picture → restorer → picture → the result's bytes."""

import io
import shutil
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

from sfarl_tf.errors import guarding
from sfarl_tf.io import MAX_MEGAPIXELS, decode, encode, resized_stacks
from sfarl_tf.io.masks import in_own_colours, load_mask
from sfarl_tf.io.picture import check_enlarged
from sfarl_tf.io.pixels import Array
from sfarl_tf.io.stacks import Stack, is_stack
from sfarl_tf.kernels import load_kernel

from ..inputs.frames import findings_of_all, with_shared_noise
from ..tasks import AnyRestorer, Findings, Hints
from .plan import PIPE, Job


@dataclass(frozen=True)
class Options:
    """What applies to every picture, beyond the Restorer's own settings."""

    hints: Hints = field(default_factory=Hints)
    flip_kernel: bool = False
    quality: int | None = None
    strip: bool = False
    max_megapixels: float = MAX_MEGAPIXELS
    progress: bool = False  # show a progress bar for the pages of a stack
    dry_run: bool = False

    def turned(self, kernel: Array) -> Array:
        """Convert between the user's orientation of a kernel and ours, in either direction."""
        return kernel[::-1, ::-1] if self.flip_kernel else kernel


class Product(NamedTuple):
    data: bytes | None  # None if the file is written already, or is not to be
    notes: list[str]
    findings: Findings
    model: str
    seconds: float
    changed: bool  # whether any pixel differs


def by_job(options: Options) -> Callable[[str | None, str | None], Options]:
    """The options for a job with this kernel or mask. One that jobs share is read once."""

    @lru_cache(2)
    def with_inputs(kernel: str | None, mask: str | None) -> Options:
        if mask:
            return replace(options, hints=replace(options.hints, mask=load_mask(mask)))
        if kernel is None:
            return options
        notes: list[str] = []
        loaded = options.turned(load_kernel(kernel, notes))
        hints = replace(options.hints, kernel=loaded, kernel_name=kernel, notes=tuple(notes))
        return replace(options, hints=hints)

    return with_inputs


def produce(
    restorer: AnyRestorer, options: Options, name: str, asked: str | None, data: bytes
) -> Product:
    """The output file's bytes, in the `asked` format or its own. This touches no output."""
    if asked in (None, "TIFF") and is_stack(data):
        made = _restore_stack(restorer, options, name, copy := io.BytesIO(data))
        return made._replace(data=None if options.dry_run else copy.getvalue())
    began, hints = time.perf_counter(), options.hints
    with guarding(name):
        picture = decode(data, name, options.max_megapixels)
        limit, count = options.max_megapixels, len(picture.frames)
        check_enlarged(picture.pixels.shape, restorer.scale, limit, count)
        hints = with_shared_noise(restorer, picture.frames, hints)
        frames = [restorer.treat(frame, hints) for frame in picture.frames]
        changed, (findings, model) = any(frame.changed for frame in frames), findings_of_all(frames)
        notes = [*hints.notes, *([findings.note] if findings.note else [])]
        format = asked or picture.format or "PNG"
        recoded = changed or format != picture.format or options.quality or options.strip
        if recoded and not options.dry_run:
            pictures = [frame.picture for frame in frames]
            if hints.mask is not None and format == "GIF":
                pictures = [
                    replace(p, pixels=in_own_colours(p.pixels, hints.mask)) for p in pictures
                ]
            picture = pictures[0].with_frames(pictures)
            data = encode(picture, format, options.quality, options.strip)
            notes += picture.notes
    seconds = time.perf_counter() - began - sum(frame.waited for frame in frames)
    return Product(None if options.dry_run else data, notes, findings, model, seconds, changed)


def stream(
    restorer: AnyRestorer,
    options: Options,
    job: Job,
    draft: Callable[[], AbstractContextManager[Path]],
) -> Product | None:
    """A stack may be larger than memory, so it goes from file to file. None for any other job."""
    if PIPE in (job.source, job.target) or job.format not in (None, "TIFF") or options.dry_run:
        return None
    if not is_stack(job.source):
        return None
    with draft() as place, shutil.copyfile(job.source, place).open("r+b") as copy:
        return _restore_stack(restorer, options, str(job.source), copy)


def _restore_stack(restorer: AnyRestorer, options: Options, name: str, copy: BinaryIO) -> Product:
    from ..inputs.stacks import restore_file, restore_series

    began, label = time.perf_counter(), Path(name).name if options.progress else None
    with guarding(name):
        stack, size = Stack(copy, name, options.quality), copy.seek(0, 2)
        if restorer.scale == 1 and not restorer.bands:
            planes = restore_file(restorer, stack, options.hints, options.max_megapixels, label)
        else:
            arrays, planes = restore_series(restorer, stack, options.hints, options.max_megapixels)
            if not stack.write_all(arrays):
                scale, new = restorer.scale or 1, io.BytesIO()
                resized_stacks.write_stack(new, stack.tiff, arrays, scale, options.strip)
                copy.seek(0)
                copy.truncate(copy.write(new.getbuffer()))
                seconds = time.perf_counter() - began
                return Product(None, [resized_stacks.NOTE], *findings_of_all(planes), seconds, True)
        changed = any(plane.changed for plane in planes)
        if options.strip:
            stack.strip()
        elif changed:
            stack.drop_content_credentials()
    notes, growth = stack.notes, copy.seek(0, 2) / size
    findings, model = findings_of_all(planes) if planes else (Findings(), "")
    if options.dry_run or not changed:
        notes = [findings.note] if findings.note else notes[:1] * (not planes)
    elif growth > 1.5 and not options.quality:
        notes.append(f"in its own compression, it is {growth:.1f} times as large")
    seconds = time.perf_counter() - began
    return Product(None, [*options.hints.notes, *notes], findings, model, seconds, changed)
