"""Atomic writes, and reading text however an editor saved it."""

import codecs
import hashlib
import ntpath
import os
import platform
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sfarl_tf.errors import SfarlError, UsageError, cause, silence_stdout

PathLike = str | os.PathLike[str]


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


_DRAFTS, _OUR_HOST = ".sfarl-partial", _digest(platform.node())
_FENCE = re.compile(r"(?ms)^[^\S\n]*(```|~~~)[^\n`]*\n(.*?)^[^\S\n]*\1")
_LONGEST_PLAIN_PATH = 170  # on Windows; it leaves room for a draft's folder and name


@contextmanager
def atomic(path: Path, suffix: str = ".partial") -> Iterator[Path]:
    """Yield a hidden place to write a file or folder, which becomes `path` only when whole.

    The draft has `suffix`, which by default is one that no program takes for a result. A file that
    is replaced keeps its permissions, and a link stays a link.
    """
    target = long_path(Path(os.path.realpath(path)))
    folder = (
        target.parent / f"{_draft_prefix(target)}{_OUR_HOST}-{os.getpid()}-{os.urandom(4).hex()}"
    )
    try:
        folder.mkdir(parents=True)
        yield (draft := folder / f"draft{suffix}")
        _put_in_place(draft, target)
    except OSError as error:
        raise SfarlError(f"{path}: cannot write: {cause(error)}") from error
    finally:
        _remove(folder)


def _put_in_place(draft: Path, target: Path) -> None:
    if draft.is_dir():
        if target.is_dir():
            target.rename(draft.parent / "old")
        draft.replace(target)
    elif target.exists() and (not target.is_file() or target.stat().st_nlink > 1):
        # The target has other hard links, so it is written in place.
        with draft.open("rb") as source, target.open("wb") as file:
            shutil.copyfileobj(source, file)
    else:
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        _replace(draft, target)


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses to replace a read-only file, and a result has its input's permissions."""
    try:
        draft.replace(target)
    except PermissionError:
        if not target.is_file() or (mode := target.stat().st_mode) & stat.S_IWUSR:
            raise
        target.chmod(mode | stat.S_IWUSR)
        try:
            draft.replace(target)
        finally:
            target.chmod(mode)


def _remove(folder: Path) -> None:
    """Remove a draft's folder. Windows deletes no file that is read-only."""
    with suppress(OSError):
        for path in folder.rglob("*"):
            if not path.is_symlink() and not os.access(path, os.W_OK):
                path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)


def long_path(path: Path) -> Path:
    """On Windows, a path near the limit of 260 characters gets the prefix that lifts the limit."""
    return Path(extended_length(str(path))) if os.name == "nt" else path


def extended_length(path: str) -> str:
    full = ntpath.abspath(path)
    if len(full) < _LONGEST_PLAIN_PATH or full.startswith("\\\\?\\"):
        return path
    return "\\\\?\\" + (f"UNC{full[1:]}" if full.startswith("\\\\") else full)


def _draft_prefix(path: Path) -> str:
    return f"{_DRAFTS}-{_digest(path.name)}-"


@contextmanager
def ascii_scratch() -> Iterator[Path]:
    """A temporary folder for TensorFlow, which on Windows mishandles paths that are not ASCII."""
    usual = tempfile.gettempdir()  # on Windows it holds the user's name
    choices = usual, os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")
    parent = next((place for place in choices if place and place.isascii()), usual)
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        yield Path(folder)


def sweep_drafts(paths: Iterable[Path]) -> None:
    """Remove what a killed process left behind while it wrote any of `paths`."""
    prefixes: dict[Path, set[str]] = {}
    for path in paths:
        prefixes.setdefault(path.parent, set()).add(_draft_prefix(path))
    for folder, ours in prefixes.items():
        for draft in folder.glob(f"{_DRAFTS}-*"):
            prefix = draft.name[: len(_DRAFTS) + 14]
            with suppress(OSError):
                if prefix in ours and _is_abandoned(draft, draft.name.removeprefix(prefix)):
                    _remove(draft)


def _is_abandoned(draft: Path, owner: str) -> bool:
    """Whether the run that owns a draft has died. One on another machine is given an hour."""
    host, _, process = owner.rpartition("-")[0].partition("-")
    if host == _OUR_HOST and process.isdecimal() and os.name == "posix":
        try:
            os.kill(int(process), 0)
        except ProcessLookupError:
            return True
    return not host or time.time() - draft.stat().st_mtime > 3600


def write_bytes(path: Path, data: bytes, like: os.stat_result | None = None) -> None:
    with drafting(path, like) as draft:
        draft.write_bytes(data)


@contextmanager
def drafting(path: Path, like: os.stat_result | None) -> Iterator[Path]:
    """Write a file atomically, with the time of `like`, and its permissions too if it is new."""
    with atomic(path) as draft:
        draft.touch(0o600 if like else 0o666)  # a private picture's draft is private too
        yield draft
        new = not path.exists()
    if like:
        with suppress(OSError):  # some drives store neither times nor permissions
            os.utime(path, ns=(like.st_atime_ns, like.st_mtime_ns))
        with suppress(OSError):
            if new:
                path.chmod(like.st_mode & 0o777)


def write_to_stdout(data: bytes) -> None:
    try:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        silence_stdout()
        raise SfarlError(f"standard output: cannot write: {cause(error)}") from error


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SfarlError(f"{path}: {cause(error)}") from error


def read_text(path: Path) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows' code page, with plain line ends."""
    data = read_bytes(path)
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        width = 32 if b"\0\0\0" in data[:4] else 16
        encoding = f"utf-{width}-{'be' if data[0] == 0 else 'le'}"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return (
        text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") + "\n"
    )


def as_typed(pasted: str) -> str:
    """Text without the Markdown fence, or the backticks, that it was copied with.

    What stands outside the fence is blanked, so that the lines keep their numbers.
    """
    if fenced := _FENCE.search(pasted):
        return "\n" * pasted.count("\n", 0, fenced.start(2)) + fenced[2]
    return quoted[1] if (quoted := re.fullmatch(r"\s*`+([^`]+)`+\s*", pasted)) else pasted


def identity(path: Path) -> object:
    """Return a value that is equal for any two names of one file, through links too."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    # Some network and cloud drives give every file the inode 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    taken = {identity(path) for path in inputs}
    for path in outputs:
        if identity(path) in taken:
            raise UsageError(f"{path}: is an input, and would be overwritten; name another output")
