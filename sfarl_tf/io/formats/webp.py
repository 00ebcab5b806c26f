"""WebP. libwebp copies the metadata's bytes as they are."""

import struct
from collections.abc import Iterator
from dataclasses import replace

from PIL import WebPImagePlugin

from ..metadata import exif, orientation
from ..picture import SIGNED, Lossy, Picture, check_size
from . import pillow

HOLDS, BITS = {"alpha", "icc", "exif", "xmp", "animation"}, 8
PILLOW_TAKES = 80e6  # pixels; it has a limit of its own, for the whole process
_KNOWN = {b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ICCP", b"EXIF", b"XMP "}


def chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each chunk's kind and data, including those inside an animation's frames."""
    at, end = 12, min(len(data), 8 + int.from_bytes(data[4:8], "little"))
    while at + 8 <= end:
        kind, length = struct.unpack_from("<4sI", data, at)
        yield from [] if kind == b"ANMF" else [(kind, data[at + 8 : at + 8 + length])]
        at += 24 if kind == b"ANMF" else 8 + length + length % 2


def _size(found: dict[bytes, bytes]) -> tuple[int, int]:
    if b"VP8X" in found:
        height, width = divmod(int.from_bytes(found[b"VP8X"][4:10], "little"), 2**24)
        return width + 1, height + 1
    if b"VP8L" in found:
        height, width = divmod(int.from_bytes(found[b"VP8L"][1:5], "little") % 2**28, 2**14)
        return width + 1, height + 1
    width, height = struct.unpack_from("<HH", found.get(b"VP8 ", b""), 6)
    return width % 2**14, height % 2**14


def read(data: bytes, limit: float) -> Picture:
    found = dict(chunks(data))
    width, height = _size(found)
    check_size(width, height, limit)
    if width * height > PILLOW_TAKES and b"ANIM" not in found:
        import imagecodecs

        picture = pillow.from_channels(imagecodecs.webp_decode(data))
    else:
        image = pillow.open_image(WebPImagePlugin.WebPImageFile, data, limit)
        picture = pillow.frames(image, limit, image.info.get("loop", 0))
    for kind in sorted(found.keys() - _KNOWN):
        lost = f"its {kind.decode(errors='replace')!r} chunk is not kept"
        picture.notes.append(SIGNED if kind == b"C2PA" else lost)
    tags, packet = exif.bare(found.get(b"EXIF")), found.get(b"XMP ")
    picture = replace(picture, icc=found.get(b"ICCP"), exif=tags, xmp=packet)
    lossy = Lossy() if b"VP8 " in found else None
    return replace(picture, lossy=lossy, turn=orientation(tags, packet))


def write(picture: Picture, quality: int | None) -> bytes:
    known = {"icc_profile": picture.icc, "exif": picture.exif, "xmp": picture.xmp}
    options: dict[str, object] = {key: value for key, value in known.items() if value}
    if quality is None:
        return pillow.save(picture, "WEBP", lossless=True, exact=True, quality=25, **options)
    return pillow.save(picture, "WEBP", quality=quality, **options)
