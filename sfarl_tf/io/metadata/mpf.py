"""JPEG's index of the pictures that follow the first (CIPA DC-007).

Between reading and writing, its offsets count from the end of the first picture.
"""

import io
import struct

import numpy as np
from PIL import Image, JpegImagePlugin

from ..pixels import Array
from .ifd import Tiff

_TABLE, _PREVIEW = 0xB002, 0x01


def _rows(index: bytes) -> tuple[struct.Struct, range]:
    """The form of a picture's kind, size and offset, and where each picture's are."""
    tiff = Tiff(index)
    table = tiff.directory(tiff.first)[_TABLE]
    start = table.at or 0
    return struct.Struct(tiff.order + "III"), range(start, start + len(table.value) - 15, 16)


def shifted(index: bytes, distance: int, first_size: int = 0) -> bytes:
    """Return the index with the offset of every picture but the first moved by `distance`."""
    (row, (first, *others)), out = _rows(index), bytearray(index)
    row.pack_into(out, first, row.unpack_from(out, first)[0], first_size, 0)
    for at in others:
        kind, size, offset = row.unpack_from(out, at)
        row.pack_into(out, at, kind, size, offset + distance)
    return bytes(out)


def points_into(index: bytes, trailer: bytes) -> bool:
    row, places = _rows(index)
    return all(row.unpack_from(index, at)[2] < len(trailer) for at in places[1:])


def lists_only_previews(index: bytes, trailer: bytes) -> bool:
    """Whether the trailer is nothing but the smaller copies that cameras add."""
    row, places = _rows(index)
    found = [row.unpack_from(index, at) for at in places[1:]]
    rest = bytearray(trailer)
    for kind, size, offset in found:
        preview = bytes(rest[offset : offset + size])
        if kind >> 16 & 0xFF != _PREVIEW or len(preview) < size or not _side(preview):
            return False
        rest[offset : offset + size] = bytes(size)
    return bool(found) and not rest.strip(b"\0\xff")


def redrawn(index: bytes, trailer: bytes, pixels: Array) -> tuple[bytes, bytes]:
    """The index and the trailer, with previews of these pixels."""
    (row, places), out, file = _rows(index), bytearray(index), io.BytesIO()
    whole = Image.fromarray(np.ascontiguousarray(pixels))
    for at in places[1:]:
        (kind, size, offset), start = row.unpack_from(index, at), file.tell()
        scale = min(_side(trailer[offset : offset + size]) / max(whole.size), 1)
        width, height = (max(round(n * scale), 1) for n in whole.size)
        preview = whole.resize((width, height), Image.Resampling.BILINEAR, reducing_gap=1)
        preview.save(file, "JPEG", quality=80)
        row.pack_into(out, at, kind, file.tell() - start, start)
    return bytes(out), file.getvalue()


def _side(jpeg: bytes) -> int:
    """Return a JPEG's longer side, or 0 if it cannot be read."""
    try:
        return max(JpegImagePlugin.JpegImageFile(io.BytesIO(jpeg)).size)
    except (SyntaxError, OSError, ValueError):
        return 0
