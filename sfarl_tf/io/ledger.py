"""Which files sfarl wrote, so that it replaces no other file unless it is told to.

A folder of results has a hidden ledger, with a line for each result that holds its checksum. The
line is appended before the result is moved into place, so a killed run leaves no result without
one, and runs that share the folder see each other's lines. A report or a page may lie anywhere,
so it carries its own checksum instead.
"""

import hashlib
import json
import os
import re
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from sfarl_tf.errors import SfarlError

from .files import drafting, write_bytes

FORMAT_VERSION = 1
NAME = ".sfarl-results"
BLANK_CHECKSUM = "sha256:" + "0" * 64  # `write_checksummed` fills it in
_CHECKSUM = re.compile(rb"(?s)(.*)(sha256:[0-9a-f]{64})(.*)")


class InTheWay(SfarlError):
    """A file of the user's lies where an output would go."""

    def __init__(self, path: object, why: str = "sfarl did not write it, or it was edited") -> None:
        super().__init__(f"{path} is in the way, and is left: {why} (--overwrite replaces it)")


class Origin(NamedTuple):
    """What a result was made from. These are checksums, so a shared folder reveals no paths."""

    source: str = ""  # a checksum of the input's path
    inputs: str = ""  # a checksum of the input and the kernel; empty for a pipe
    no_kernel: bool = False  # it was made without a kernel, so there is none to save


def checksum(content: Path | bytes) -> str:
    """SHA-256. It is empty for a file that cannot be read, or that is a pipe or a folder."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with suppress(OSError):
        if content.is_file():
            with content.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def is_vacant(path: Path) -> bool:
    """Whether there is no file here, or an empty one, so that writing can lose nothing."""
    try:
        status = path.stat()
    # The write that follows will report the cause, unless this is a link that loops.
    except OSError:
        return not (os.path.lexists(path) and os.path.lexists(os.path.realpath(path)))
    return stat.S_ISREG(status.st_mode) and not status.st_size


def is_stream(path: Path) -> bool:
    """Whether it is a named pipe or a device, such as /dev/stdout."""
    with suppress(OSError):
        return path.is_fifo() or path.is_char_device()
    return False


class Ledger:
    """The results in one folder, or below it. It may be shared between threads."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._file = folder, folder / NAME
        self._origins: dict[tuple[str, str], Origin] = {}
        self._read_to, self._lock = 0, threading.Lock()

    def origin(self, path: Path) -> Origin | None:
        """Return what this file was made from, or None unless sfarl wrote it, under this name."""
        key = self._name(path), checksum(path)
        with self._lock:
            self._read_new_lines()
            return self._origins.get(key)

    def may_replace(self, path: Path) -> bool:
        return is_vacant(path) or self.origin(path) is not None

    @contextmanager
    def writing(
        self, path: Path, origin: Origin, overwrite: bool, like: os.stat_result | None = None
    ) -> Iterator[Path]:
        """Yield a draft of `path`. Raises `InTheWay` if a user's file is there once it is done."""
        with drafting(path, like) as draft:
            yield draft
            line = {"version": FORMAT_VERSION, "name": self._name(path), "sha256": checksum(draft)}
            if not (overwrite or self.may_replace(path)):
                raise InTheWay(path)
            # Each line begins with a break too, in case a killed run left half of one.
            self._append(f"\n{json.dumps(line | origin._asdict())}\n".encode())

    def _name(self, path: Path) -> str:
        return path.relative_to(self._folder).as_posix()

    def _append(self, line: bytes) -> None:
        """A ledger that cannot be written is no failure: its results then count as the user's."""
        with suppress(OSError):
            if not os.path.lexists(self._file) or stat.S_ISREG(self._file.lstat().st_mode):
                with self._file.open("ab", buffering=0) as file:
                    file.write(line)

    def _read_new_lines(self) -> None:
        with suppress(OSError):
            if not self._file.is_file():
                return
            with self._file.open("rb") as file:
                file.seek(self._read_to)
                lines, end, _ = file.read().rpartition(b"\n")
            self._read_to += len(lines + end)
            for line in filter(None, lines.split(b"\n")):
                with suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    origin = Origin(*(entry[field] for field in Origin._fields))
                    self._origins[entry["name"], entry["sha256"]] = origin


def write_checksummed(path: Path, data: bytes, overwrite: bool) -> None:
    """Write `data`, with its checksum in place of the last `BLANK_CHECKSUM` in it."""
    if not (overwrite or is_vacant(path) or is_stream(path) or _matches_its_checksum(path)):
        raise InTheWay(path)
    write_bytes(path, _with_checksum(data))


def _with_checksum(data: bytes) -> bytes:
    if not (parts := _CHECKSUM.fullmatch(data)):
        return b""
    return b"%ssha256:%s%s" % (parts[1], checksum(parts[1] + parts[3]).encode(), parts[3])


def _matches_its_checksum(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file() and (data := path.read_bytes()) == _with_checksum(data)
    return False
