"""AVIF, through libavif: in Pillow for 8 bits and sequences, and in imagecodecs for more bits."""

import re
import struct
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from PIL import AvifImagePlugin

from ..metadata import exif
from ..orientation import changed
from ..picture import QUALITY, Lossy, Picture
from ..pixels import from_unit, to_unit
from . import boxes, items, pillow

HOLDS, BITS = {"alpha", "icc", "cicp", "exif", "xmp", "animation"}, 12
SPEED = 8


def read(data: bytes, limit: float) -> Picture:
    container, original = boxes.parse(data), data
    try:
        image = pillow.open_image(AvifImagePlugin.AvifImageFile, data, limit)
    except (SyntaxError, ValueError) as error:
        if "BMFF" not in str(error) or not container.items:
            raise
        data = boxes.serialise(container)  # libavif refuses some layouts that early encoders wrote
        image = pillow.open_image(AvifImagePlugin.AvifImageFile, data, limit)
    main = container.items.get(container.primary, boxes.Item(b""))
    parts = (
        container.items.get(n, main) for n in sorted(container.with_parts({container.primary}))
    )
    flags = next((setup[2] for part in parts if len(setup := part.find(b"av1C") or b"") > 2), 12)
    bits = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
    # imagecodecs aborts the whole process on a sequence of more than 8 bits.
    if bits > 8 and not any(kind == b"moov" for kind, _ in boxes.boxes(data)):
        import imagecodecs

        values = imagecodecs.avif_decode(data) / np.float32(2**bits - 1)
        picture = replace(pillow.from_channels(from_unit(values, np.uint16)), bits=bits)
    else:
        picture = pillow.frames(image, limit, 0)
        picture.notes.extend([f"its {bits}-bit frames are read at 8 bits"] * (bits > 8))
    subsampling = {0: "4:4:4", 8: "4:2:2"}.get(flags & 12, "4:2:0")
    picture = replace(picture, exif=exif.bare(image.info.get("exif")), xmp=image.info.get("xmp"))
    picture = replace(_cropped(picture, main.find(b"clap")), lossy=Lossy(subsampling))
    return items.describe(picture, container, original)


def _cropped(picture: Picture, aperture: bytes | None) -> Picture:
    """The aperture is four fractions: a width, a height, and how far its middle is off centre."""
    if not aperture or len(aperture) < 32:
        return picture
    numbers = struct.unpack_from(">4IiIiI", aperture)
    width, height, right, down = (
        a / (b or 1) for a, b in zip(numbers[::2], numbers[1::2], strict=True)
    )
    top = int((picture.pixels.shape[0] - height) / 2 + down)
    left = int((picture.pixels.shape[1] - width) / 2 + right)
    window = np.s_[top : top + round(height), left : left + round(width)]
    inside = min(top, left) >= 0 and picture.pixels[window].size
    return changed(picture, lambda x: x[window]) if inside else picture


@cache
def _codes_grey_lossily() -> bool:
    """imagecodecs 2026.3, the last for Python 3.11, ignores the quality of a grey picture."""
    import imagecodecs

    probe = np.arange(256, dtype=np.uint16).reshape(16, 16) ** 2 % 1021
    low, high = (imagecodecs.avif_encode(probe, q, bitspersample=10) for q in (10, 90))
    return len(low) < len(high)


def _as_rgb(picture: Picture) -> Picture:
    grey = picture.icc is not None and picture.icc[16:20] == b"GRAY"
    lost, icc = (", without its grey colour profile", None) if grey else ("", picture.icc)
    picture.notes.append(f"its grey is stored as RGB{lost}")
    return replace(picture, pixels=np.dstack([picture.pixels] * 3), icc=icc, lossy=Lossy())


def write(picture: Picture, quality: int | None) -> bytes:
    if quality and picture.pixels.dtype == np.uint16 and picture.pixels.ndim == 2:
        picture = picture if _codes_grey_lossily() else _as_rgb(picture)
    quality, (primaries, transfer) = quality or QUALITY, picture.cicp or (1, 13)
    subsampling = picture.lossy.subsampling if picture.lossy else "4:4:4"
    if picture.pixels.dtype == np.uint16:
        import imagecodecs

        bits = min(max(picture.bits or BITS, 10), BITS)
        values = np.rint(to_unit(picture.channels) * (2**bits - 1)).astype(np.uint16)
        options: dict[str, Any] = {"primaries": primaries, "transfer": transfer, "speed": SPEED}
        options |= {"bitspersample": bits, "pixelformat": f"yuv{subsampling.replace(':', '')}"}
        return items.with_metadata(
            bytes(imagecodecs.avif_encode(values, quality, **options)), picture
        )
    subsampling = "4:0:0" if picture.pixels.ndim == 2 else subsampling
    options = {"quality": quality, "subsampling": subsampling, "speed": SPEED}
    if not picture.animation:
        return items.with_metadata(pillow.save(picture, "AVIF", **options), picture)

    # A sequence's track holds offsets of its own, so here the encoder writes the metadata.
    options |= {"icc_profile": picture.icc, "exif": picture.exif, "xmp": picture.xmp}
    options["duration"] = [round(duration) for duration in picture.animation.durations]
    data = pillow.save(picture, "AVIF", **options)
    tags = b"colrnclx" + struct.pack(">HH", primaries, transfer)
    head, mark, rest = data.partition(b"mdat")
    return re.sub(b"(?s)colrnclx....", lambda _: tags, head) + mark + rest if picture.cicp else data
