"""JPEG. Pillow codes the pixels; every other segment, and all that follows the picture, is kept."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PIL import JpegImagePlugin

from ..metadata import exif, mpf, orientation, photoshop, previews, xmp
from ..metadata.ifd import MALFORMED
from ..picture import (
    COMMENT,
    IPTC,
    OLD_PREVIEW,
    PHOTOSHOP,
    QUALITY,
    SIGNED,
    Block,
    Lossy,
    Picture,
    Unsupported,
)
from ..pixels import from_unit
from . import pillow

HOLDS, BITS = {"icc", "exif", "xmp", "dpi"}, 8
MOST = 65533  # bytes in a segment
MOST_OPTIMISED = 64e6  # pixels
# A block's kind is its marker, and the signature that its data follows.
JFIF, EXIF, XMP = b"\xe0JFIF\0", b"\xe1Exif\0\0", b"\xe1http://ns.adobe.com/xap/1.0/\0"
INDEX, TRAILER, PREVIEWS = b"\xe2MPF\0", b"\xd9", b"previews"
_NAMES = {
    JFIF: None,
    INDEX: None,
    b"\xe2urn:iso:std:iso:ts:21496:-1\0": None,
    b"\xe1http://ns.adobe.com/xmp/extension/\0": "extended XMP",
    PHOTOSHOP: IPTC,
    COMMENT: "comment",
}
_JFXX = b"JFXX\0"
_OF_OLD_PIXELS = (b"\xe0" + _JFXX, b"\xe2ICC_PROFILE\0", b"\xeeAdobe")
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_UNSUPPORTED = dict.fromkeys([0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE], "hierarchical coding")
_UNSUPPORTED |= {0xCB: "lossless arithmetic coding", 0xF7: "JPEG-LS"}
_SUM_AT_50 = 3688  # of the standard's table for luma


def segments(data: bytes) -> Iterator[bytes]:
    """Each application segment and comment, from its marker on; last, from EOI to the end."""
    at = 2
    while found := _MARKER.search(data, at):
        marker, at = found[0][1:], found.end()
        if marker == TRAILER:
            yield marker + data[at:]
            return
        end = at + int.from_bytes(data[at : at + 2])
        if marker >= b"\xe0":
            yield marker + data[at + 2 : end]
        at = max(end, at)


def _decode(data: bytes, limit: float) -> tuple[Picture, JpegImagePlugin.JpegImageFile]:
    """The pixels, and Pillow's reading of the header. Pillow decodes only the common kinds."""
    at, marker = _frame_header(data)
    if marker in _UNSUPPORTED:
        raise Unsupported(_UNSUPPORTED[marker])
    bits = data[at] if marker else 8
    image = pillow.open_image(JpegImagePlugin.JpegImageFile, _as_8_bit(data, at, bits), limit)
    if bits == 8:
        return pillow.still(image), image
    import imagecodecs

    if image.mode == "CMYK":
        raise Unsupported(f"CMYK of {bits} bits")
    values = imagecodecs.jpeg8_decode(data) / np.float32(2**bits - 1)
    icc = image.info.get("icc_profile") or None
    return Picture(from_unit(values, np.uint16), icc=icc, bits=bits), image


def _as_8_bit(data: bytes, at: int, bits: int) -> bytes:
    return data if bits == 8 else data[:at] + b"\x08" + data[at + 1 :]


def _frame_header(data: bytes) -> tuple[int, int]:
    """Where the frame's precision is stated, and the frame's marker; zeros if there is none."""
    at = 2
    while (found := _MARKER.search(data, at)) and found.end() + 2 < len(data):
        marker, at = found[0][1], found.end()
        if marker in _UNSUPPORTED or (marker >> 4 == 0xC and marker not in (0xC4, 0xC8, 0xCC)):
            return at + 2, marker
        at += int.from_bytes(data[at : at + 2])
    return 0, 0


def read(data: bytes, limit: float) -> Picture:
    (picture, image), blocks = _decode(data, limit), list[Block]()
    found: dict[bytes, bytes] = {}
    for segment in segments(data):
        known = (kind for kind in (EXIF, XMP, *_NAMES, TRAILER) if segment.startswith(kind))
        content = segment[len(kind := next(known, segment[:1])) :]
        # These blocks continue in the next segment when they are long.
        if kind in (EXIF, PHOTOSHOP):
            again = kind == EXIF and kind in found and content[:4] in (b"II*\0", b"MM\0*")
            found[kind] = found.get(kind, b"") + (b"" if again else content)
        elif kind in (XMP, JFIF, INDEX, TRAILER):
            found.setdefault(kind, content)
        elif segment.startswith(b"\xebJP"):
            found[b"signed"] = b""
        elif not segment.startswith(_OF_OLD_PIXELS):
            blocks.append(Block(_NAMES.get(kind, "maker's data"), kind, content))
    if b"signed" in found:
        picture.notes.append(SIGNED)
    if found.get(JFIF, b"")[7:9].strip(b"\0") or _JFXX in data[:1024]:
        picture.notes.append("its JFIF thumbnail is not kept")
    if PHOTOSHOP in found:
        blocks.append(Block(IPTC, PHOTOSHOP, photoshop.without_thumbnails(found[PHOTOSHOP])))
    if len(found.get(JFIF, b"")) >= 9:
        blocks.append(Block(None, JFIF, found[JFIF][:7] + bytes(2)))
    tags, packet = exif.bare(found.get(EXIF)), found.get(XMP)
    blocks += _attachments(data, found)
    if packet and not found.get(TRAILER) and not any(b.name == "extended XMP" for b in blocks):
        packet = xmp.without_attachments(packet)
    turn, dpi = (
        orientation(tags, packet),
        image.info.get("dpi") if image.info.get("jfif_unit") else None,
    )
    described = replace(picture, exif=tags, xmp=packet, dpi=dpi, turn=turn)
    return replace(described, blocks=tuple(blocks), lossy=_loss(image, turn))


def _attachments(data: bytes, found: dict[bytes, bytes]) -> list[Block]:
    """A gain map, a video or more pictures follow this one, and an index may say where."""
    if not (trailer := found.get(TRAILER, b"")).strip(b"\0\xff\r\n "):
        return []
    blocks, names = [], ["video"] * (b"ftyp" in trailer)
    if INDEX in found:
        start = data.index(found[INDEX])
        with suppress(*MALFORMED):
            index = mpf.shifted(found[INDEX], start + len(trailer) - len(data))
            if not names and mpf.lists_only_previews(index, trailer):
                return [Block(None, INDEX, index), Block(None, PREVIEWS, trailer)]
            blocks += [Block(None, INDEX, index)] * mpf.points_into(index, trailer)
    if re.search(rb"hdrgm|HDRGainMap|hdrgainmap|GainMap|21496", found.get(XMP, b"") + trailer):
        names.append("gain map")
    elif blocks:
        names.append("other pictures")
    aligned = bool(names) or b"\xff\xd8\xff" in trailer
    return [*blocks, Block(", ".join(names) or "maker's data", TRAILER, trailer, aligned=aligned)]


def _loss(image: JpegImagePlugin.JpegImageFile, turn: int) -> Lossy | None:
    if not image.quantization:  # it is lossless
        return None
    tables = [list(image.quantization[layer[3]]) for layer in image.layer[:3]]
    percent = 100 * sum(tables[0]) / _SUM_AT_50
    quality = round(np.clip(100 - percent / 2 if percent < 100 else 5000 / percent, 1, 100))
    samples = {layer[1] * layer[2] for layer in image.layer}
    wide = JpegImagePlugin.get_sampling(image) == 1 and turn < 5
    subsampling = "4:2:2" if wide else "4:2:0" if max(samples) >= 4 * min(samples) else "4:4:4"
    usable = image.mode != "CMYK" and all(0 < step < 256 for table in tables for step in table)
    tables = tables[:2] if tables[1:2] == tables[2:] else tables
    return Lossy(subsampling, quality, tables if usable else None, "progressive" in image.info)


def write(picture: Picture, quality: int | None) -> bytes:
    coded = _coded(picture, quality or QUALITY)
    own, rest = coded[6:20], coded[20:]  # Pillow's JFIF segment, and all after it
    blocks = {block.kind: block.data for block in picture.blocks}
    makers = (block.data for block in picture.blocks if block.name == "maker's data")
    if any(next(previews.find(content), None) for content in makers):
        picture.notes.append(OLD_PREVIEW)
    if PREVIEWS in blocks:
        redrawn = mpf.redrawn(blocks[INDEX], blocks[PREVIEWS], picture.pixels)
        blocks[INDEX], blocks[TRAILER] = redrawn
    parts = []
    if (density := blocks.get(JFIF)) and density[3:5] == density[5:7]:
        parts.append(JFIF + density)
    elif density or picture.format != "JPEG" or not picture.exif:
        parts.append(b"\xe0" + own)
    for kind, content in ((EXIF, picture.exif), (XMP, picture.xmp)):
        if content and kind == XMP and len(kind + content) > MOST + 1:
            picture.notes.append("its XMP data is too long for JPEG")
        elif content:
            parts += _pieces(kind, content)
    for block in picture.blocks:
        parts += (
            []
            if block.kind in (JFIF, INDEX, TRAILER, PREVIEWS)
            else _pieces(block.kind, block.data)
        )
    head = b"\xff\xd8" + b"".join(map(_segment, parts))
    if index := blocks.get(INDEX):
        size = len(head) + len(_segment(INDEX + index)) + len(rest)
        head += _segment(INDEX + mpf.shifted(index, len(index) + len(rest), size))
    return head + rest + blocks.get(TRAILER, b"")


def _coded(picture: Picture, quality: int) -> bytes:
    lossy = picture.lossy or Lossy("4:4:4")
    own = lossy.tables and quality == lossy.quality
    options: dict[str, object] = {"qtables": lossy.tables} if own else {"quality": quality}
    options |= {"icc_profile": picture.icc, "dpi": picture.dpi or (0, 0)}
    options |= {"subsampling": lossy.subsampling} if picture.pixels.ndim == 3 else {}
    data = pillow.save(picture, "JPEG", **options)
    # Optimised Huffman tables give a smaller file, but Pillow's buffer for them holds only a byte
    # for each pixel. They and progressive scans also keep every coefficient in memory.
    count = picture.pixels.shape[0] * picture.pixels.shape[1]
    room = max(count, 60_000) if count <= MOST_OPTIMISED else 0
    if picture.lossy and (lossy.progressive or len(data) > lossy.size) and len(data) < room:
        return pillow.save(picture, "JPEG", optimize=True, progressive=lossy.progressive, **options)
    return data


def _pieces(kind: bytes, content: bytes) -> list[bytes]:
    room = MOST + 1 - len(kind)
    return [kind + content[at : at + room] for at in range(0, len(content), room)]


def _segment(part: bytes) -> bytes:
    return b"\xff" + part[:1] + struct.pack(">H", len(part) + 1) + part[1:]
