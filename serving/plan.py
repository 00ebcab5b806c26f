"""From a command's INPUTs and OUT to a list of jobs, refused before any work if it is unsafe."""

import glob
import os
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sfarl_tf.errors import UsageError
from sfarl_tf.files import identity, refuse_overwriting
from sfarl_tf.kernels import SUFFIXES, kernel_files
from sfarl_tf.pictures import FORMATS, find_pictures, is_picture
from sfarl_tf.pictures.formats import can_write_heic
from sfarl_tf.pictures.pairing import try_match

PIPE = Path("-")


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    format: str | None = None  # None keeps the source's, whatever its suffix says
    kernel: str | None = None
    kernel_target: Path | None = None
    problem: str | None = None  # why it is bound to fail
    stand_in: Path | None = None  # the target if the picture changes, and HEIC cannot be written

    @property
    def result(self) -> Path:
        """Where its picture is, once it is done."""
        there = [path for path in (self.target, self.stand_in) if path and path.is_file()]
        return max(there, key=lambda path: path.stat().st_ctime_ns, default=self.target)


def plan(
    inputs: Sequence[str], output: str, format: str | None = None, recursive: bool = False
) -> list[Job]:
    out, suffix = Path(output), format and f".{format}"
    chosen = FORMATS[suffix] if suffix else None
    first = Path(inputs[0])
    one_file = len(inputs) == 1 and not first.is_dir()
    named = (
        out.suffix.lower() in FORMATS and not out.is_dir() and not output.endswith(("/", os.sep))
    )
    if PIPE in map(Path, inputs) and not (one_file and (named or out == PIPE)):
        raise UsageError("with - as the input, there can be no other, and -o is a file or -")
    if out.is_file() and not (named and one_file):
        raise UsageError(f"{out}: is a file, but a folder is needed for the results")

    found = {
        (source.resolve(), name): Job(source, name, chosen, problem=problem)
        for text in inputs
        for source, name, problem in _expand(text, recursive, out, alone=len(inputs) == 1)
    }
    jobs = list(found.values())
    if out == PIPE or (named and one_file and len(jobs) == 1):
        if len(jobs) != 1:
            raise UsageError("-o - takes exactly one picture")
        if out != PIPE and chosen not in (None, FORMATS[out.suffix.lower()]):
            raise UsageError(f"{out}: its suffix disagrees with --format {format}")
        jobs = [replace(jobs[0], target=out, format=FORMATS.get(out.suffix.lower(), chosen))]
    else:
        jobs = [replace(job, target=out / _renamed(job.target, suffix)) for job in jobs]
    return jobs if can_write_heic() else _with_stand_ins(jobs)


def _with_stand_ins(jobs: list[Job]) -> list[Job]:
    """AVIF holds all that HEIC does."""
    taken = Counter((job.target.parent, job.target.stem.casefold()) for job in jobs)

    def stand_in(target: Path) -> Path | None:
        if FORMATS.get(target.suffix.lower()) != "HEIF":
            return None
        alone = taken[target.parent, target.stem.casefold()] == 1
        return target.with_suffix(".avif" if alone else f"{target.suffix}.avif")

    return [replace(job, stand_in=stand_in(job.target)) for job in jobs]


def _renamed(name: Path, suffix: str | None) -> Path:
    if not suffix:
        return name
    return name.with_suffix(suffix) if name.suffix.lower() in FORMATS else Path(f"{name}{suffix}")


def _expand(
    text: str, recursive: bool, out: Path, alone: bool
) -> Iterator[tuple[Path, Path, str | None]]:
    """Each picture that an INPUT stands for, its name under OUT, and what is wrong with it."""
    path = Path(text)
    if path.is_dir():
        pictures = find_pictures(path, recursive, skip=[out])
        yield from ((picture, picture.relative_to(path), None) for picture in pictures)
        if not pictures and alone:
            hint = "" if recursive else " (--recursive looks in its folders)"
            yield path, Path(path.name), f"{path}: holds no pictures{hint}"
    elif path == PIPE or path.exists():
        if alone or path == PIPE or is_picture(path):  # a shell's * brings other files along
            yield path, Path(path.name), None
    else:
        fixed = next((i for i, part in enumerate(path.parts) if glob.escape(part) != part), 0)
        root = Path(*path.parts[:fixed])
        names = sorted(map(Path, glob.glob(text, recursive=True)))  # noqa: PTH207  (may be absolute)
        inside = out.resolve() != root.resolve() and out.resolve().is_relative_to(root.resolve())
        names = [n for n in names if not (inside and n.resolve().is_relative_to(out.resolve()))]
        pictures = [
            picture
            for name in names
            for picture in (
                find_pictures(name, True, [out]) if recursive and name.is_dir() else [name]
            )
            if picture.is_file() and is_picture(picture)
        ]
        yield from ((picture, picture.relative_to(root), None) for picture in pictures)
        if not pictures:
            yield path, Path(path.name), f"{path}: no such file or folder"


def with_kernels(jobs: list[Job], kernel: str | None, save_to: Path | None) -> list[Job]:
    """`kernel` is one for all, or a folder matched by name. So is `save_to`."""
    if kernel and Path(kernel).is_dir():
        found, problems = try_match(
            [job.source for job in jobs], kernel_files(Path(kernel)), "kernel"
        )
        jobs = [
            replace(job, kernel=str(found[job.source]))
            if job.source in found
            else replace(job, problem=job.problem or problems[job.source])
            for job in jobs
        ]
    else:
        jobs = [replace(job, kernel=kernel) for job in jobs]
    if save_to is None or not jobs:
        return jobs
    if save_to.suffix.lower() in SUFFIXES and not save_to.is_dir():
        if len(jobs) > 1:
            raise UsageError(f"{save_to}: one file cannot hold {len(jobs)} kernels; name a folder")
        return [replace(jobs[0], kernel_target=save_to)]
    root = os.path.commonpath([job.target.parent for job in jobs])
    names = [job.target.relative_to(root).with_suffix(".npy") for job in jobs]
    return [replace(job, kernel_target=save_to / n) for job, n in zip(jobs, names, strict=True)]


def check(jobs: Sequence[Job], also_read: Sequence[Path], also_written: Sequence[Path]) -> None:
    """No output may be an input, or be written twice."""
    jobs = [job for job in jobs if job.source.exists() or job.source == PIPE]
    written = [(job.target, job.source) for job in jobs if job.target != PIPE]
    written += [(p, job.source) for job in jobs for p in (job.kernel_target, job.stand_in) if p]
    written += [(path, path) for path in also_written]
    read = [job.source for job in jobs] + [Path(job.kernel) for job in jobs if job.kernel]
    refuse_overwriting([*read, *also_read], [target for target, _ in written])
    owners: dict[object, Path] = {}
    for target, source in written:
        # Many file systems ignore case, so names that differ only in case count as one.
        name = unicodedata.normalize("NFC", target.name).casefold()
        key = identity(target.parent), name
        if key in owners:
            raise UsageError(f"{owners[key]} and {source} would both be written to {target}")
        owners[key] = source


def is_done(job: Job) -> bool:
    """Whether an earlier run has left all of its outputs, and no input has changed since."""
    outputs = [path for path in (job.result, job.kernel_target) if path]
    if PIPE in (job.source, job.target) or not job.source.is_file():
        return False
    if not all(path.is_file() and path.stat().st_size for path in outputs):
        return False
    source, result = job.source.stat(), job.result.stat()
    written = max(result.st_ctime_ns, result.st_mtime_ns)
    if job.kernel and Path(job.kernel).is_file() and Path(job.kernel).stat().st_mtime_ns > written:
        return False
    # A result takes its input's time, as exactly as its drive keeps time.
    slack = 2 * 10**9 if result.st_mtime_ns % 10**7 == 0 else 1000
    ahead = source.st_mtime_ns - result.st_mtime_ns
    replaced_by_an_older_file = ahead < -slack and source.st_ctime_ns > written
    return ahead < slack and not replaced_by_an_older_file
