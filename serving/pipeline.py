"""One job: file → picture → restorer → picture → file."""

import io
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

from sfarl_tf.errors import SfarlError, guarding
from sfarl_tf.files import drafting, write_bytes, write_to_stdout
from sfarl_tf.kernels import load_kernel, save_kernel
from sfarl_tf.pictures import MAX_MEGAPIXELS, decode, encode
from sfarl_tf.pictures.formats import can_write_heic, recognise
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.pictures.stacks import Stack, is_stack

from .frames import with_shared_noise
from .plan import PIPE, Job
from .tasks import AnyRestorer, Findings, Hints


@dataclass(frozen=True)
class Options:
    """What applies to every picture, beyond the Restorer's own settings."""

    hints: Hints = field(default_factory=Hints)
    flip_kernel: bool = False
    quality: int | None = None
    strip: bool = False
    max_megapixels: float = MAX_MEGAPIXELS
    progress: bool = False  # through a stack
    dry_run: bool = False

    def turned(self, kernel: Array) -> Array:
        """Between the user's orientation of a kernel and ours, in either direction."""
        return kernel[::-1, ::-1] if self.flip_kernel else kernel


class Product(NamedTuple):
    data: bytes | None  # None if it is in place already
    notes: list[str]
    findings: Findings
    model: str
    seconds: float


@dataclass(frozen=True)
class Outcome:
    job: Job
    status: Literal["restored", "diagnosed", "skipped", "failed"]
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    model: str | None = None
    seconds: float = 0.0
    found: str | None = None  # what `sfarl restore` found wrong, in words


def by_kernel(options: Options) -> Callable[[str | None], Options]:
    """The options for a job with this kernel. A kernel that jobs share is read once."""

    @lru_cache(4)
    def with_kernel(kernel: str | None) -> Options:
        if kernel is None:
            return options
        notes: list[str] = []
        loaded = options.turned(load_kernel(kernel, notes))
        hints = replace(options.hints, kernel=loaded, kernel_name=kernel, notes=tuple(notes))
        return replace(options, hints=hints)

    return with_kernel


def produce(
    restorer: AnyRestorer, options: Options, name: str, asked: str | None, data: bytes
) -> Product:
    """The output file's bytes, in the `asked` format or its own. This touches no output."""
    if options.dry_run:
        return _diagnosis(restorer, options, name, data)
    if asked in (None, "TIFF") and is_stack(data):
        made = _restore_stack(restorer, options, name, copy := io.BytesIO(data))
        return made._replace(data=copy.getvalue())
    began, hints = time.perf_counter(), options.hints
    with guarding(name):
        picture = decode(data, name, options.max_megapixels)
        hints = with_shared_noise(restorer, picture.frames, hints)
        frames = [restorer.treat(frame, hints) for frame in picture.frames]
        untouched = not any(frame.changed for frame in frames)
        format, findings = asked or picture.format or "PNG", frames[0].findings
        notes = [*hints.notes, *([findings.note] if findings.note and untouched else [])]
        if not untouched or format != picture.format or options.quality or options.strip:
            if format == "HEIF" and not can_write_heic():
                format = "AVIF"
                notes.append("it is written as AVIF; for HEIC, pip install 'sfarl-tf[heic]'")
            picture = picture.with_frames([frame.picture for frame in frames])
            data = encode(picture, format, options.quality, options.strip)
            notes += picture.notes
    seconds = time.perf_counter() - began - sum(frame.waited for frame in frames)
    return Product(data, notes, findings, frames[0].model, seconds)


def _diagnosis(restorer: AnyRestorer, options: Options, name: str, data: bytes) -> Product:
    began, hints = time.perf_counter(), options.hints
    with guarding(name):
        picture = decode(data, name, options.max_megapixels).frames[0]
        many = is_stack(data) and len(Stack(io.BytesIO(data)).sheets) > 1
        restored = restorer.treat(picture, replace(hints, one_of_many=many))
    seconds = time.perf_counter() - began - restored.waited
    return Product(None, [], restored.findings, restored.model, seconds)


def stream(restorer: AnyRestorer, options: Options, job: Job) -> Product | None:
    """A stack may be larger than memory, so it goes from file to file. None for any other job."""
    if PIPE in (job.source, job.target) or job.format not in (None, "TIFF") or options.dry_run:
        return None
    if not (job.source.is_file() and is_stack(job.source)):
        return None
    with (
        drafting(job.target, job.source.stat()) as draft,
        shutil.copyfile(job.source, draft).open("r+b") as copy,
    ):
        return _restore_stack(restorer, options, str(job.source), copy)


def _restore_stack(restorer: AnyRestorer, options: Options, name: str, copy: BinaryIO) -> Product:
    from .stacks import restore_file

    began, label = time.perf_counter(), Path(name).name if options.progress else None
    with guarding(name):
        stack, size = Stack(copy, options.quality), copy.seek(0, 2)
        planes = restore_file(restorer, stack, options.hints, options.max_megapixels, label)
        if options.strip:
            stack.strip()
    notes, growth = stack.notes, copy.seek(0, 2) / size
    findings, model = (planes[0].findings, planes[0].model) if planes else (Findings(), "")
    if not any(plane.changed for plane in planes):
        notes = [findings.note] if findings.note else notes[:1] * (not planes)
    if growth > 1.5 and not options.quality:
        notes.append(f"in its own compression, it is {growth:.1f} times as large")
    seconds = time.perf_counter() - began
    return Product(None, [*options.hints.notes, *notes], findings, model, seconds)


def deliver(job: Job, options: Options, make: Callable[[], Product]) -> Outcome:
    """Write what `make` gives. The picture comes last, since it marks the job as done."""
    try:
        like = job.source.stat() if job.source != PIPE and job.source.is_file() else None
        made = make()
        if job.kernel_target and (kernel := made.findings.kernel) is not None:
            save_kernel(options.turned(kernel), job.kernel_target)
        if made.data and job.target == PIPE:
            write_to_stdout(made.data)
        elif made.data:
            stand_in = job.stand_in if recognise(made.data[:64]) == "AVIF" else None
            write_bytes(stand_in or job.target, made.data, like)
    except SfarlError as error:
        return Outcome(job, "failed", str(error))
    facts, found = made.findings.facts, made.findings.in_words()
    outcome = Outcome(job, "restored", None, made.notes, facts, made.model or None, made.seconds)
    outcome = replace(outcome, found=found) if "damage" in facts else outcome
    return replace(outcome, status="diagnosed") if options.dry_run else outcome
