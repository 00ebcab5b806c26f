"""BMP. Pillow reads few of its bit fields, and writes neither alpha nor a profile."""

import struct
from dataclasses import replace

import numpy as np
from PIL import BmpImagePlugin

from ..picture import Picture, check_size
from ..pixels import Array, from_unit
from . import pillow

HOLDS, BITS = {"alpha", "icc", "dpi"}, 8
_BIT_FIELDS, _WITH_ALPHA = 3, 6  # codings
_CALIBRATED_HEADER, _LONG_HEADER = 108, 124  # the lengths of versions 4 and 5
_PER_METRE = 39.3701  # inches


def read(data: bytes, limit: float) -> Picture:
    start, header = struct.unpack_from("<II", data, 10)
    if header < 40:
        return pillow.still(pillow.open_image(BmpImagePlugin.BmpImageFile, data, limit))
    width, height, _, bits, coding, _, x, y = struct.unpack_from("<iiHHIIii", data, 18)
    if coding in (_BIT_FIELDS, _WITH_ALPHA) and bits in (16, 32) and header != 64 and width > 0:
        check_size(width, abs(height), limit)
        masks = struct.unpack_from(
            "<4I" if header >= 56 or coding == _WITH_ALPHA else "<3I", data, 54
        )
        stride = (width * bits + 31) // 32 * 32 // bits
        words = np.frombuffer(data, f"<u{bits // 8}", stride * abs(height), start)
        words = words.reshape(-1, stride)[:: -1 if height > 0 else 1, :width]
        picture = pillow.from_channels(_fields(words, masks))
    elif bits == 2 and not coding and width > 0:
        check_size(width, abs(height), limit)
        rows = np.frombuffer(data, np.uint8, (width + 15) // 16 * 4 * abs(height), start)
        pairs = np.unpackbits(rows).reshape(abs(height), -1, 2)[:: -1 if height > 0 else 1, :width]
        palette = np.frombuffer(data[14 + header : start].ljust(16, b"\0"), np.uint8, 16)
        picture = Picture(palette.reshape(4, 4)[2 * pairs[..., 0] + pairs[..., 1], 2::-1])
    else:
        picture = pillow.still(pillow.open_image(BmpImagePlugin.BmpImageFile, data, limit))
    if header >= _CALIBRATED_HEADER and not any(data[70:74]) and any(data[74:122]):
        picture.notes.append("its gamma and colour primaries are not kept")
    if header == _LONG_HEADER and data[70:74] == b"KNIL":
        picture.notes.append("its link to a colour profile is not kept")
    icc = None
    if header == _LONG_HEADER and data[70:74] == b"DEBM":
        at, size = struct.unpack_from("<II", data, 126)
        icc = data[14 + at :][:size] or None
    return replace(picture, icc=icc, dpi=(x / _PER_METRE, y / _PER_METRE))


def _fields(words: Array, masks: tuple[int, ...]) -> Array:
    planes = [(words & np.uint32(mask)) / np.float32(mask or 1) for mask in masks]
    channels = from_unit(np.dstack(planes), np.uint8)
    # Many programs declare an alpha, and leave it at zero.
    return channels if channels[..., 3:].any() else channels[..., :3]


def write(picture: Picture, quality: int | None) -> bytes:
    dpi = picture.dpi or (96, 96)
    if picture.alpha is None and not picture.icc:
        return pillow.save(picture, "BMP", dpi=dpi)
    (height, width), icc = picture.pixels.shape[:2], picture.icc or b""
    colours = np.broadcast_to(np.atleast_3d(picture.pixels), (height, width, 3))
    alpha = np.full((height, width), 255, np.uint8) if picture.alpha is None else picture.alpha
    rows = np.dstack([colours[..., ::-1], alpha])[::-1].tobytes()
    masks = 0xFF0000, 0xFF00, 0xFF, 0 if picture.alpha is None else 0xFF000000
    density = [round(dots * _PER_METRE) for dots in dpi]
    header = struct.pack("<IiiHHII", _LONG_HEADER, width, height, 1, 32, _BIT_FIELDS, len(rows))
    header += struct.pack("<ii8x4I4s48x", *density, *masks, b"DEBM" if icc else b"BGRs")
    header += struct.pack("<III4x", 4, (_LONG_HEADER + len(rows)) * bool(icc), len(icc))
    start = 14 + _LONG_HEADER
    return struct.pack("<2sI4xI", b"BM", start + len(rows + icc), start) + header + rows + icc
