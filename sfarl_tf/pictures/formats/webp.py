"""WebP. libwebp copies the metadata's bytes as they are."""

import struct
from collections.abc import Iterator
from dataclasses import replace

from PIL import WebPImagePlugin

from ..metadata import exif, orientation
from ..picture import Lossy, Picture
from . import pillow

HOLDS, BITS = {"alpha", "icc", "exif", "xmp", "animation"}, 8
_KNOWN = {b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ICCP", b"EXIF", b"XMP "}


def kinds(data: bytes) -> Iterator[bytes]:
    """Of its chunks, with those inside an animation's frames."""
    at, end = 12, min(len(data), 8 + int.from_bytes(data[4:8], "little"))
    while at + 8 <= end:
        kind, length = struct.unpack_from("<4sI", data, at)
        yield from [] if kind == b"ANMF" else [kind]
        at += 24 if kind == b"ANMF" else 8 + length + length % 2


def read(data: bytes, limit: float) -> Picture:
    image, found = pillow.open_image(WebPImagePlugin.WebPImageFile, data, limit), set(kinds(data))
    tags, packet = exif.bare(image.info.get("exif")), image.info.get("xmp")
    if image.width * image.height > 80e6 and b"ANIM" not in found:  # Pillow has its own limit
        import imagecodecs

        picture = pillow.from_channels(imagecodecs.webp_decode(data))
    else:
        picture = pillow.frames(image, limit, image.info.get("loop", 0))
    for kind in sorted(found - _KNOWN):
        picture.notes.append(f"its {kind.decode(errors='replace')!r} chunk is not kept")
    lossy, icc = Lossy() if b"VP8 " in found else None, image.info.get("icc_profile")
    return replace(
        picture, icc=icc, exif=tags, xmp=packet, lossy=lossy, turn=orientation(tags, packet)
    )


def write(picture: Picture, quality: int | None) -> bytes:
    known = {"icc_profile": picture.icc, "exif": picture.exif, "xmp": picture.xmp}
    options: dict[str, object] = {key: value for key, value in known.items() if value}
    if quality is None:
        return pillow.save(picture, "WEBP", lossless=True, exact=True, quality=25, **options)
    return pillow.save(picture, "WEBP", quality=quality, **options)
