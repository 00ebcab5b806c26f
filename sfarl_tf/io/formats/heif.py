"""HEIC, through libheif. A user may remove pillow-heif, whose encoder is under the GPL."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from sfarl_tf.errors import naming_extras

from ..orientation import stored
from ..picture import QUALITY, Lossy, Picture, check_size
from ..pixels import unmultiplied
from . import boxes, items, pillow

HOLDS, BITS = {"alpha", "icc", "cicp", "exif", "xmp"}, 10
THUMBNAIL = 320


def _library() -> Any:
    with naming_extras("HEIC"):
        import pillow_heif
    return pillow_heif


def read(data: bytes, limit: float) -> Picture:
    file = _library().open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    check_size(file.size[0], file.size[1], limit)
    channels, bits = np.asarray(file), file.info["bit_depth"]
    picture = pillow.from_channels(unmultiplied(channels) if file.premultiplied_alpha else channels)
    if any(kind == b"moov" for kind, _ in boxes.boxes(data)):
        picture.notes.append("its sequence of frames is not kept")
    lossy = Lossy(":".join(str(file.info.get("chroma") or 420)))
    picture = replace(picture, lossy=lossy, bits=bits if bits > 8 else None)
    # Libheif has already applied the orientation..
    return stored(items.describe(picture, boxes.parse(data), data))


def write(picture: Picture, quality: int | None) -> bytes:
    channels = np.atleast_3d(picture.channels)
    height, width, count = channels.shape
    mode = ["L", "LA", "RGB", "RGBA"][count - 1] + (";16" if channels.itemsize == 2 else "")
    primaries, transfer = picture.cicp or (1, 13)
    _library().encode(
        mode,
        (width, height),
        channels.tobytes(),
        buffer := io.BytesIO(),
        quality=quality or QUALITY,
        chroma=(picture.lossy or Lossy()).subsampling.replace(":", ""),
        color_primaries=primaries,
        transfer_characteristics=transfer,
        matrix_coefficients=9 if primaries == 9 else 6,
        full_range_flag=1,
        thumbnails=[THUMBNAIL for block in picture.blocks if block.kind == items.THUMBNAIL],
    )
    return items.with_metadata(buffer.getvalue(), picture)
