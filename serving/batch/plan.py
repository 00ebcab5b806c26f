"""From a command's INPUTs and OUT to a list of jobs, refused before any work if it is unsafe."""

import glob
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os.path import isdir, isfile, lexists, realpath  # these never raise, as Path's may
from pathlib import Path
from typing import Any, NamedTuple, cast

from sfarl_tf.errors import UsageError, cause
from sfarl_tf.io import FORMATS, is_picture, raw
from sfarl_tf.io.files import identity, long_path, refuse_overwriting
from sfarl_tf.io.finding import expand_glob, find_files, is_special
from sfarl_tf.io.pairing import pictures_in, try_match
from sfarl_tf.kernels import SUFFIXES, kernel_files

PIPE = Path("-")


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    format: str | None = None  # None keeps the source's, whatever its suffix says
    kernel: str | None = None
    kernel_target: Path | None = None
    problem: str | None = None  # the reason, if it is already known that the job will fail
    named: bool = False  # the user named the target itself, and not only its folder
    mask: str | None = None


class Plan(NamedTuple):
    jobs: list[Job]
    passed_over: dict[Path, str]  # files that a user may take for pictures, and what each is


def plan(
    inputs: Sequence[str], output: str, format: str | None = None, recursive: bool = False
) -> Plan:
    out, suffix = Path(output), format and f".{format}"
    chosen = FORMATS[suffix] if suffix else None
    one_file = len(inputs) == 1 and not isdir(inputs[0])
    named = out.suffix.lower() in FORMATS and not isdir(out) and not output.endswith(("/", os.sep))
    if PIPE in map(Path, inputs) and not (one_file and (named or out == PIPE)):
        raise UsageError("with - as the input, there can be no other, and -o is a file or -")
    if isfile(out) and not (named and one_file):
        raise UsageError(f"{out}: is a file, but a folder is needed for the results")

    search = _Search(out, recursive, alone=len(inputs) == 1)
    found = {(realpath(job.source), job.target): job for text in inputs for job in search(text)}
    jobs = [replace(job, source=long_path(job.source), format=chosen) for job in found.values()]
    if out == PIPE or (named and one_file and len(jobs) == 1):
        if len(jobs) != 1:
            raise UsageError("-o - takes exactly one picture")
        if out != PIPE and chosen not in (None, FORMATS[out.suffix.lower()]):
            raise UsageError(f"{out}: its suffix disagrees with --format {format}")
        chosen = FORMATS.get(out.suffix.lower(), chosen)
        jobs = [replace(jobs[0], target=long_path(out), format=chosen, named=True)]
    else:
        jobs = [replace(job, target=long_path(out / _renamed(job.target, suffix))) for job in jobs]
    return Plan(jobs, search.passed_over)


def _renamed(name: Path, suffix: str | None) -> Path:
    if not suffix:
        return name
    return name.with_suffix(suffix) if name.suffix.lower() in FORMATS else Path(f"{name}{suffix}")


class _Search:
    """Expands an INPUT into jobs, whose targets are still relative to OUT."""

    def __init__(self, out: Path, recursive: bool, alone: bool) -> None:
        self._out, self._recursive, self._alone = out, recursive, alone
        self._unreadable: list[OSError] = []
        self.passed_over: dict[Path, str] = {}

    def __call__(self, text: str) -> list[Job]:
        path = Path(text)
        if path == PIPE or (lexists(path) and not isdir(path)):
            # A shell's * also matches files that are not pictures.
            files = [path] if self._alone else self._pictures([path])
            return [Job(file, Path(file.name)) for file in files]
        if isdir(path):
            root, files = path, self._files_in(path)
            hint = "" if self._recursive else " (--recursive looks in its folders)"
            nothing = f"holds no pictures{hint}" if self._alone else None
        else:
            fixed = next((i for i, part in enumerate(path.parts) if glob.escape(part) != part), 0)
            root = Path(*path.parts[:fixed])
            files = list(self._matches(path, root))
            nothing = "matches no pictures" if files else "no such file or folder"
        jobs = [Job(file, file.relative_to(root)) for file in self._pictures(files)]
        jobs += [_failing(Path(error.filename), cause(error)) for error in self._unreadable]
        self._unreadable.clear()
        return jobs or ([_failing(path, nothing)] if nothing else [])

    def _files_in(self, folder: Path) -> list[Path]:
        return find_files(folder, self._recursive, [self._out], self._unreadable.append)

    def _matches(self, pattern: Path, root: Path) -> Iterator[Path]:
        """A pattern's files, but none from an OUT that lies inside its root."""
        out, top = Path(realpath(self._out)), Path(realpath(root))
        inside = out != top and out.is_relative_to(top)
        for path in sorted(set(expand_glob(pattern, self._unreadable.append))):
            if inside and Path(realpath(path)).is_relative_to(out):
                continue
            if not isdir(path):
                yield path
            elif self._recursive:
                yield from self._files_in(path)

    def _pictures(self, files: Iterable[Path]) -> Iterator[Path]:
        for file in files:
            if is_picture(file):
                yield file
            elif is_special(file) and file.suffix.lower() in FORMATS:
                self.passed_over[file] = "is a pipe or a device"
            elif raw.is_raw(file):
                self.passed_over[file] = raw.REFUSAL


def _failing(path: Path, problem: str) -> Job:
    return Job(path, Path(path.name), problem=f"{path}: {problem}")


def _each_with(
    jobs: list[Job], field: str, given: str | None, files_in: Callable[[Path], list[Path]]
) -> list[Job]:
    """Set a field of every job to what is given; or, for a folder, to its file of that name."""
    if not (given and Path(given).is_dir()):
        return [replace(job, **cast(Any, {field: given})) for job in jobs]
    found, problems = try_match([job.source for job in jobs], files_in(Path(given)), field)
    return [
        replace(job, **cast(Any, {field: str(found[job.source])}))
        if job.source in found
        else replace(job, problem=job.problem or problems[job.source])
        for job in jobs
    ]


def with_masks(jobs: list[Job], mask: str | None) -> list[Job]:
    """Give each job its mask. A mask that lies among the pictures is not one of them."""
    if mask and len(jobs) > 1:
        place = Path(realpath(mask))
        others = [job for job in jobs if not Path(realpath(job.source)).is_relative_to(place)]
        jobs = others or jobs
    return _each_with(jobs, "mask", mask, pictures_in)


def with_kernels(jobs: list[Job], kernel: str | None, save_to: Path | None) -> list[Job]:
    """Give each job its kernel, and a place to save one. Each is one file for all, or a folder."""
    jobs = _each_with(jobs, "kernel", kernel, kernel_files)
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
    """Refuse a plan in which an output is an input, or two jobs share an output."""
    jobs = [job for job in jobs if isfile(job.source) or job.source == PIPE]
    written = [(job.target, job.source) for job in jobs if job.target != PIPE]
    written += [(job.kernel_target, job.source) for job in jobs if job.kernel_target]
    written += [(path, path) for path in also_written]
    read = [Path(path) for job in jobs for path in (job.source, job.kernel, job.mask) if path]
    refuse_overwriting([*read, *also_read], [target for target, _ in written])
    owners: dict[object, Path] = {}
    for target, source in written:
        # Many file systems ignore case, so names that differ only in case count as one.
        name = unicodedata.normalize("NFC", target.name).casefold()
        key = identity(target.parent), name
        if key in owners:
            raise UsageError(f"{owners[key]} and {source} would both be written to {target}")
        owners[key] = source
