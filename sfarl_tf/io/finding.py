"""Which files are pictures, and walking folders for them."""

import glob
import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from sfarl_tf.errors import SfarlError, cause

from .files import identity
from .formats import FORMATS, recognise
from .raw import is_raw

# Operating systems and file servers keep deleted files and thumbnails in these.
_SYSTEM_FOLDERS = {"$recycle.bin", "system volume information", "lost+found", "recycler"}
_SYSTEM_FOLDERS |= {"@eadir", "#recycle", "@recycle", "__macosx"}
OnError = Callable[[OSError], None]


def is_picture(path: Path) -> bool:
    """Judge by the suffix, so that a broken picture is reported; or else by the first bytes."""
    if is_special(path):
        return False
    if path.suffix.lower() in FORMATS:
        return True
    try:
        with path.open("rb") as file:
            return bool(recognise(file.read(64))) and not is_raw(path)
    except OSError:
        return False


def is_special(path: Path) -> bool:
    """Whether it is a pipe, a socket or a device, on which a read may wait for ever."""
    return os.access(path, os.F_OK) and not (path.is_file() or path.is_dir())


def find_pictures(folder: Path, recursive: bool = False, skip: Collection[Path] = ()) -> list[Path]:
    """List a folder's pictures in name order, passing over hidden entries and those in `skip`."""

    def refuse(error: OSError) -> None:
        raise SfarlError(f"{error.filename}: {cause(error)}")

    return list(filter(is_picture, find_files(folder, recursive, skip, refuse)))


def find_files(
    folder: Path, recursive: bool, skip: Collection[Path], on_error: OnError
) -> list[Path]:
    """List a folder's files in name order. `on_error` is told of each unreadable folder."""
    walk = _walk(folder, recursive, skip, on_error)
    return sorted(root / name for root, names in walk for name in names if name[0] != ".")


def expand_glob(pattern: Path, on_error: OnError) -> Iterator[Path]:
    """Expand a pattern as a shell does, but let `**` enter no folder that `find_files` skips."""
    if "**" not in (parts := pattern.parts):
        yield from map(Path, glob.glob(str(pattern)))  # noqa: PTH207  (it may be absolute)
        return
    at = parts.index("**")
    for start in filter(os.path.isdir, expand_glob(Path(*parts[:at]), on_error)):
        for root, _ in _walk(start, True, (), on_error):
            yield from expand_glob(Path(glob.escape(str(root)), *parts[at + 1 :] or "*"), on_error)


def _walk(
    folder: Path, recursive: bool, skip: Collection[Path], on_error: OnError
) -> Iterator[tuple[Path, list[str]]]:
    """Each folder and its files. None is entered twice, so a Windows junction cannot loop."""
    seen = {identity(path) for path in skip}
    for root, folders, names in os.walk(folder, onerror=on_error):
        seen.add(identity(Path(root)))
        folders[:] = [
            name
            for name in folders
            if recursive and name[0] != "." and name.lower() not in _SYSTEM_FOLDERS
            if identity(Path(root, name)) not in seen
        ]
        yield Path(root), names
