"""A file for each format, loaded when it is first needed. Each has:

- `read(data, limit)`: the picture as it is stored, with the `turn` that makes it upright;
- `write(picture, quality)`: its bytes, where no quality means the best that the format has;
- `HOLDS` and `BITS`: which of a picture's fields it can store, and how deep its pixels may be.
"""

import re
from importlib import import_module
from typing import Any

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
_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    "BMP": rb"BM.{12}[\x0c\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "AVIF": rb"....ftyp(avi[fs]|m[is]f1(....){1,8}avi[fs])",
    "HEIF": rb"....ftyp(he[iv][cxms]|m[is]f1)",
}


def recognise(start: bytes) -> str | None:
    """Name a file's format from its first 64 bytes; None if it is not one of ours."""
    return next((name for name, s in _SIGNATURES.items() if re.match(s, start, re.DOTALL)), None)


def module(format: str) -> Any:
    return import_module(f".{format.lower()}", __name__)
