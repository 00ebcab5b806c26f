"""The metadata of an enlarged picture. It has more pixels to the inch, and prints as large."""

import re
import struct
from contextlib import suppress
from dataclasses import replace

from ..picture import PHOTOSHOP, Block, Picture
from . import exif
from .ifd import MALFORMED, RATIONAL, SHORT, Tiff

LEAST_QUALITY = 90  # a small file's coarse quantization would bring the blocks back
_RESOLUTIONS = 282, 283
_IN_DETAILS = 0xA20E, 0xA20F, 0x9214, 0xA214  # the focal plane's resolution; the subject's place
_IN_XMP = (
    rb"(?:tiff:[XY]Resolution|exif:FocalPlane[XY]Resolution"
    rb"|GPano:(?:CroppedArea\w+|FullPano\w+)Pixels)"
)
_JFIF, _PIXEL_SIZE = b"\xe0JFIF\0", b"sCAL"
_PHOTOSHOP_RESOLUTION = b"8BIM\x03\xed\0\0\0\0\0\x10"


def enlarged(picture: Picture, scale: int) -> Picture:
    """Update what depends on the size of a pixel. The writers state the new size themselves."""
    if lossy := picture.lossy:
        quality = lossy.quality and max(lossy.quality, LEAST_QUALITY)
        lossy = lossy._replace(quality=quality, tables=None, size=2 * scale**2 * lossy.size)
    value = re.compile(rb"""((?:\s%s\s*=\s*["']|<%s>)\s*)(\d+)(?![\d.])""" % (_IN_XMP, _IN_XMP))
    return replace(
        picture,
        lossy=lossy,
        dpi=picture.dpi and (picture.dpi[0] * scale, picture.dpi[1] * scale),
        exif=picture.exif and _in_exif(picture.exif, scale),
        xmp=picture.xmp and value.sub(lambda m: b"%s%d" % (m[1], int(m[2]) * scale), picture.xmp),
        blocks=tuple(block._replace(data=_in_block(block, scale)) for block in picture.blocks),
    )


def _in_exif(block: bytes, scale: int) -> bytes:
    out = bytearray(block := exif.bare(block) or b"")

    def multiply(offset: int, tags: tuple[int, ...]) -> None:
        for entry in (e for e in tiff.directory(offset).values() if e.tag in tags):
            if entry.type == RATIONAL:
                above, below = struct.unpack_from(f"{tiff.order}II", entry.value)
                fits = above * scale < 2**32
                numbers = [above * scale, below] if fits else [above, round(below / scale)]
            else:
                numbers = [n * scale for n in tiff.numbers(entry)]
            if entry.type in (RATIONAL, SHORT) and entry.at:
                value = tiff.entry(entry.tag, entry.type, *numbers).value
                out[entry.at : entry.at + len(value)] = value

    with suppress(*MALFORMED):
        tiff = Tiff(block)
        multiply(tiff.first, _RESOLUTIONS)
        multiply(int(tiff.number(tiff.directory(tiff.first)[exif.DETAILS])), _IN_DETAILS)
    return bytes(out)


def _in_block(block: Block, scale: int) -> bytes:
    data = bytearray(block.data)

    def multiply(code: str, *offsets: int) -> None:
        for at in offsets:
            struct.pack_into(code, data, at, struct.unpack_from(code, data, at)[0] * scale)

    with suppress(*MALFORMED):
        if block.kind == _JFIF and data[2]:  # with no unit, the densities are only a ratio
            multiply(">H", 3, 5)
        elif block.kind == PHOTOSHOP and (at := data.find(_PHOTOSHOP_RESOLUTION)) >= 0:
            multiply(">I", at + 12, at + 20)
        elif block.kind == _PIXEL_SIZE:
            data[1:] = b"\0".join(b"%.9g" % (float(n) / scale) for n in data[1:].split(b"\0"))
    return bytes(data)
