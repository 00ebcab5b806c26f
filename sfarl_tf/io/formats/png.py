"""PNG and APNG. Every chunk that does not describe the old pixels' layout is kept."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import PngImagePlugin

from ..metadata import exif, orientation
from ..picture import COMMENT, SIGNED, Block, Picture, check_size
from . import pillow

HOLDS, BITS = {"alpha", "icc", "cicp", "exif", "xmp", "dpi", "animation"}, 16
_HEADER = 33  # the signature and IHDR
_XMP = b"XML:com.adobe.xmp\0"
_TEXT, _COLOUR = (
    (b"tEXt", b"zTXt", b"iTXt"),
    b"iCCP sRGB gAMA cHRM cICP mDCV cLLI mDCv cLLi".split(),
)
_SRGB = {b"gAMA": [45455], b"cHRM": [31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000]}
_KEPT = (b"tIME", b"sCAL", b"sTER", b"pCAL", b"sPLT")  # marked as unsafe to copy, but still true
_MOST_TEXT = 64_000_000


def chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 8
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        yield kind, data[at + 8 : at + 8 + length]
        at = len(data) if kind == b"IEND" else at + 12 + length


def _chunk(kind: bytes, content: bytes) -> bytes:
    body = kind + content
    return struct.pack(">I", len(content)) + body + struct.pack(">I", zlib.crc32(body))


def read(data: bytes, limit: float) -> Picture:
    width, height, depth, colours = struct.unpack_from(">IIBB", data, 16)
    check_size(width, height, limit)
    found = list(chunks(data))
    first = dict(reversed(found))
    picture = _decode(data, found, limit, depth == 16 or (colours == 0 and b"tRNS" in first))
    blocks, tags, packet = [], exif.bare(first.get(b"eXIf")), None
    for kind, content in found:
        if kind == b"iTXt" and content.startswith(_XMP):
            packet = packet or _text(kind, content)
        elif kind in _TEXT and content.startswith(
            (b"Raw profile type exif", b"Raw profile type APP1")
        ):
            with suppress(ValueError, IndexError):  # ImageMagick's: a name, a length, then hex
                tags = tags or exif.bare(
                    bytes.fromhex(_text(kind, content).split(None, 2)[2].decode())
                )
        elif kind == b"caBX":
            picture.notes.append(SIGNED)
        elif kind == b"bKGD":
            blocks += _background(content, depth, colours, first.get(b"PLTE", b""))
        elif kind in _COLOUR:
            blocks.append(Block(_colour_name(kind, content, first), kind, content, colour=True))
        elif kind in _KEPT or (kind.isalpha() and kind[0] & kind[3] & 32 and kind != b"eXIf"):
            name = "text" if kind in _TEXT else None if kind in (b"tIME", b"pHYs") else "other data"
            blocks.append(Block(name, kind, content))
    dpi = None
    if len(density := first.get(b"pHYs", b"")) == 9 and density[8] == 1:
        dpi = (int.from_bytes(density[:4]) * 0.0254, int.from_bytes(density[4:8]) * 0.0254)
    cicp = (code[0], code[1]) if len(code := first.get(b"cICP", b"")) == 4 else None
    icc = _inflated(first.get(b"iCCP", b"").partition(b"\0")[2][1:]) or None
    if icc and icc[16:20] == b"RGB " and picture.pixels.ndim == 2 and colours == 3:
        picture = replace(picture, pixels=np.dstack([picture.pixels] * 3))
    described = replace(picture, icc=icc, cicp=cicp, exif=tags, xmp=packet or None, dpi=dpi)
    return replace(described, blocks=tuple(blocks), turn=orientation(tags, packet))


def _decode(data: bytes, found: list[tuple[bytes, bytes]], limit: float, deep: bool) -> Picture:
    """Decode from the pixel chunks alone, so that odd metadata cannot stop the decoders."""
    needed = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT")
    parts, at = [data[:8]], 8
    for kind, content in found:
        parts += [data[at : at + len(content) + 12]] if kind in needed else []
        at += len(content) + 12
    image = pillow.open_image(PngImagePlugin.PngImageFile, bare := b"".join(parts), limit)
    if deep and image.n_frames == 1:  # Pillow cuts 16 bits to 8, and misses a low-depth key
        import imagecodecs

        return pillow.from_channels(imagecodecs.png_decode(bare))
    picture = pillow.frames(image, limit, image.info.get("loop", 0))
    picture.notes.extend(["its 16-bit frames are read at 8 bits"] if data[24] == 16 else [])
    return picture


def _inflated(data: bytes) -> bytes:
    with suppress(zlib.error):
        return zlib.decompressobj().decompress(data, _MOST_TEXT)
    return b""


def _text(kind: bytes, content: bytes) -> bytes:
    rest = content.partition(b"\0")[2]
    if kind != b"iTXt":
        return _inflated(rest[1:]) if kind == b"zTXt" else rest
    text = rest[2:].split(b"\0", 2)[-1]
    return _inflated(text) if rest[:1] == b"\1" else text


def _colour_name(kind: bytes, content: bytes, first: dict[bytes, bytes]) -> str | None:
    """Name a colour chunk for a note on its loss; None if it says only sRGB, or is overruled."""
    if kind not in _SRGB:
        return "HDR tags" if kind[0] in b"mc" and kind != b"cICP" else None
    values = [int.from_bytes(content[at : at + 4]) for at in range(0, 4 * len(_SRGB[kind]), 4)]
    overruled = first.keys() & {b"iCCP", b"sRGB", b"cICP"}
    if overruled or np.allclose(values, _SRGB[kind], atol=500):
        return None
    return "gamma" if kind == b"gAMA" else "colour primaries"


def _background(content: bytes, depth: int, colours: int, palette: bytes) -> list[Block]:
    """Convert the background colour to the depth at which the pixels are read."""
    if colours == 3:
        values = list(palette[3 * int.from_bytes(content) :][:3])
    else:
        scale = 255 // (2**depth - 1) if 0 < depth < 8 else 1
        values = [int.from_bytes(content[at : at + 2]) * scale for at in range(0, len(content), 2)]
    whole = len(values) in (1, 3) and max(values) < 65536
    return [Block(None, b"bKGD", struct.pack(">3H", *(values * 3)[:3]))] if whole else []


def write(picture: Picture, quality: int | None) -> bytes:
    if picture.pixels.dtype == np.uint16:
        import imagecodecs

        data = bytes(imagecodecs.png_encode(picture.channels, level=3))
    elif (moving := picture.animation) and moving.poster:
        options = {"default_image": True, "duration": moving.durations[1:]}
        data = pillow.save(picture, "PNG", compress_level=3, **options)
    else:
        data = pillow.save(picture, "PNG", compress_level=3)
    return (
        data[:_HEADER] + b"".join(_chunk(*chunk) for chunk in _metadata(picture)) + data[_HEADER:]
    )


def _metadata(picture: Picture) -> Iterator[tuple[bytes, bytes]]:
    kinds = {block.kind for block in picture.blocks}
    if picture.icc and b"iCCP" not in kinds:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.cicp and not picture.icc and 2 not in picture.cicp and b"cICP" not in kinds:
        yield b"cICP", bytes([*picture.cicp, 0, 1])
    if picture.dpi and (b"pHYs" in kinds or picture.format != "PNG"):
        yield b"pHYs", struct.pack(">IIB", *(round(dots / 0.0254) for dots in picture.dpi), 1)
    for _, kind, content, *_ in picture.blocks:
        if kind == COMMENT:
            yield b"iTXt", b"Comment" + bytes(5) + _as_utf8(content.replace(b"\0", b""))
        elif kind == b"bKGD":
            yield kind, content[: 2 if picture.pixels.ndim == 2 else 6]
        elif kind != b"pHYs" or not picture.dpi:
            yield kind, content
    if picture.exif:
        yield b"eXIf", picture.exif
    if picture.xmp:
        yield b"iTXt", _XMP + bytes(4) + picture.xmp


def _as_utf8(text: bytes) -> bytes:
    try:
        return text.decode().encode()
    except UnicodeDecodeError:
        return text.decode("latin-1").encode()
