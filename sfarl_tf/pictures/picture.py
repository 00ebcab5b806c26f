"""A picture in memory, and which files are pictures."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from sfarl_tf.errors import SfarlError, cause
from sfarl_tf.files import identity

from .pixels import Array

MAX_MEGAPIXELS = 250.0
FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".jpe": "JPEG",
    ".jfif": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".webp": "WEBP",
    ".bmp": "BMP",
    ".heic": "HEIF",
    ".heif": "HEIF",
    ".hif": "HEIF",
    ".avif": "AVIF",
    ".gif": "GIF",
}
_SIGNATURE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|RIFF....WEBP|BM....\0\0\0\0|GIF8[79]a"
    rb"|....ftyp(hei[cxms]|m[is]f1|avi[fs])",
    re.DOTALL,
)
# These begin like a TIFF, but all that could be read from them is a thumbnail.
_CAMERA_RAW = {".arw", ".cr2", ".dng", ".nef", ".nrw", ".pef", ".sr2", ".srw", ".3fr", ".erf"}


@dataclass(frozen=True)
class Picture:
    pixels: Array  # upright; [H, W] or [H, W, 3]; uint8, uint16, or float32 with white at 1
    alpha: Array | None = None
    format: str | None = None
    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)  # what the file held that is not kept


def is_picture(path: Path) -> bool:
    """By its suffix, so that a broken picture is reported; or by its first bytes."""
    if path.suffix.lower() in FORMATS:
        return True
    if path.suffix.lower() in _CAMERA_RAW or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return bool(_SIGNATURE.match(file.read(16)))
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
