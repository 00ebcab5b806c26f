"""Which files are pictures."""

import os
from collections.abc import Collection
from pathlib import Path

from sfarl_tf.errors import SfarlError, cause
from sfarl_tf.files import identity

from .formats import FORMATS, recognise

# These begin like a TIFF, but all that could be read from them is a thumbnail.
_CAMERA_RAW = {".arw", ".cr2", ".dng", ".nef", ".nrw", ".pef", ".sr2", ".srw", ".3fr", ".erf"}


def is_picture(path: Path) -> bool:
    """By its suffix, so that a broken picture is reported; or by its first bytes."""
    if path.suffix.lower() in FORMATS:
        return True
    if path.suffix.lower() in _CAMERA_RAW or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return bool(recognise(file.read(64)))
    except OSError:
        return False


def find_pictures(folder: Path, recursive: bool = False, skip: Collection[Path] = ()) -> list[Path]:
    """In name order. Hidden files and folders, and the folders in `skip`, are passed over."""
    skipped, found = {identity(path) for path in skip}, []

    def refuse(error: OSError) -> None:
        raise SfarlError(f"{error.filename}: {cause(error)}")

    for root, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [
            name
            for name in folders
            if recursive and not name.startswith(".") and identity(Path(root, name)) not in skipped
        ]
        found += [Path(root, name) for name in names if not name.startswith(".")]
    return sorted(filter(is_picture, found))
