"""EXIF blocks, from their TIFF header on."""

import struct
from collections.abc import Callable
from contextlib import suppress

from .ifd import LONG, MALFORMED, RATIONAL, SHORT, Entry, Tiff, place

PREFIX, EMPTY = b"Exif\0\0", b"II*\0\x08\0\0\0" + bytes(6)
MOST_IN_JPEG = 65527
ORIENTATION, DETAILS, MAKER_NOTE, THUMBNAIL, THUMBNAIL_SIZE = 274, 0x8769, 0x927C, 513, 514
GPS, INTEROPERABILITY, ISO, C2PA = 0x8825, 0xA005, 0x8827, 52545
EXPOSURE_TIME = 0x829A
_STRIPS, _STRIP_SIZES = 273, 279
_POINTERS = {DETAILS, GPS, INTEROPERABILITY}
# The tags that describe a TIFF's own layout, or that are carried apart from EXIF.
LAYOUT = {*range(254, 267), 273, *range(277, 282), 284, *range(288, 294), 317, 320}
LAYOUT |= {*range(322, 329), 330, *range(332, 342), 347, *range(512, 522), 529, 530, 531, 532}
LAYOUT |= {700, 34377, 34675, 37724, C2PA}


def bare(block: bytes | None) -> bytes | None:
    while block and block.startswith(PREFIX):
        block = block[len(PREFIX) :]
    return block or None


def _first_numbers(block: bytes | None, *tags: int) -> list[float]:
    """Read these tags from the first directory. One that cannot be read gives 0."""
    with suppress(*MALFORMED):
        tiff = Tiff(block or EMPTY)
        entries = tiff.directory(tiff.first)
        return [tiff.number(entries[tag]) if tag in entries else 0 for tag in tags]
    return [0] * len(tags)


def orientation(block: bytes | None) -> int | None:
    [turn] = _first_numbers(block, ORIENTATION)
    return int(turn) if turn in range(1, 9) else None


def exposure(block: bytes | None) -> tuple[float, float]:
    """The camera's ISO, and its exposure time in seconds; 0 for one that is not stated."""

    def stated(tag: int) -> float:
        with suppress(*MALFORMED):
            tiff = Tiff(block or EMPTY)
            details = tiff.directory(int(tiff.number(tiff.directory(tiff.first)[DETAILS])))
            return max(tiff.number(details[tag]), 0)
        return 0

    return stated(ISO), stated(EXPOSURE_TIME)


def dpi(block: bytes | None) -> tuple[float, float] | None:
    x, y, unit = _first_numbers(block, 282, 283, 296)
    scale = {0: 1, 2: 1, 3: 2.54}.get(int(unit))
    return (x * scale, y * scale) if x and y and scale else None


def with_dpi(block: bytes | None, dots: tuple[float, float]) -> bytes | None:
    """Add a resolution to the block, for the formats that hold one nowhere else."""
    with suppress(*MALFORMED):
        if dpi(block) is None:
            tiff = Tiff(block or EMPTY)
            x, y = (tiff.entry(282 + i, RATIONAL, round(dots[i] * 1000), 1000) for i in (0, 1))
            entries = tiff.directory(tiff.first) | {282: x, 283: y, 296: tiff.entry(296, SHORT, 2)}
            linked = bytearray(tiff.with_first(bytearray(tiff.data), entries.values()))
            linked[-4:] = struct.pack(tiff.order + "I", tiff.following(tiff.first))
            return bytes(linked)
    return block


def describing(
    block: bytes, size: tuple[int, int], turn: int, swapped: bool, thumbnail: Callable[[], bytes]
) -> bytes:
    """Update the block's size, orientation and thumbnail, without moving anything in it.

    Maker notes hold absolute offsets, so values are patched in place. As much of a damaged block is
    patched as can be read.
    """
    out = bytearray(block)

    def put(entry: Entry | None, number: int) -> None:
        with suppress(*MALFORMED):
            if entry and entry.at is not None and entry.length == 1:
                value = tiff.entry(entry.tag, entry.type, number).value
                out[entry.at : entry.at + len(value)] = value

    with suppress(*MALFORMED):
        tiff, (height, width) = Tiff(block), size
        first = tiff.directory(tiff.first)
        for tag, number in {ORIENTATION: turn, 256: width, 257: height}.items():
            put(first.get(tag), number)
        if swapped and 282 in first and 283 in first:
            for old, new in ((first[282], first[283]), (first[283], first[282])):
                if old.at is not None and old.type == new.type == RATIONAL:
                    out[old.at : old.at + 8] = new.value[:8]
        with suppress(*MALFORMED):
            details = tiff.directory(int(tiff.number(first[DETAILS])))
            put(details.get(0xA002), width)
            put(details.get(0xA003), height)
        if offset := tiff.following(tiff.first):
            second = tiff.directory(offset)
            put(second.get(ORIENTATION), turn)
            if found := _replace_thumbnail(tiff, second, out, thumbnail):
                put(second[THUMBNAIL], found[0])
                put(second[THUMBNAIL_SIZE], found[1])
            else:
                struct.pack_into("I", out, tiff.link(tiff.first), 0)
                _erase_strips(tiff, second, out)
    return bytes(out)


def thumbnail_offset(block: bytes) -> int | None:
    """Return where the block's thumbnail lies, in JPEG or in strips; None if it has none."""
    with suppress(*MALFORMED):
        tiff = Tiff(block)
        if offset := tiff.following(tiff.first):
            second = tiff.directory(offset)
            return tiff.numbers(second.get(THUMBNAIL) or second[_STRIPS])[0] or None
    return None


def _erase_strips(tiff: Tiff, entries: dict[int, Entry], out: bytearray) -> None:
    """Zero an uncompressed thumbnail, as early cameras stored it."""
    offsets, sizes = tiff.numbers(entries[_STRIPS]), tiff.numbers(entries[_STRIP_SIZES])
    for at, size in zip(offsets, sizes, strict=False):
        if 8 <= at <= at + size <= len(out):
            out[at : at + size] = bytes(size)


def _replace_thumbnail(
    tiff: Tiff, entries: dict[int, Entry], out: bytearray, thumbnail: Callable[[], bytes]
) -> tuple[int, int] | None:
    """The new one's place and size, if there was one in JPEG and there is room."""
    if not {THUMBNAIL, THUMBNAIL_SIZE} <= entries.keys():
        return None
    at, size = (int(tiff.number(entries[tag])) for tag in (THUMBNAIL, THUMBNAIL_SIZE))
    if at < 8 or size < 2 or out[at : at + 2] != b"\xff\xd8":
        return None
    new = thumbnail()
    if at + size >= len(out) - 1:
        del out[at:]
    else:
        out[at : at + size] = (new if len(new) <= size else b"").ljust(size, b"\0")
        if len(new) <= size:
            return at, len(new)
    crowded = len(out) + len(new) >= MOST_IN_JPEG >= len(tiff.data)
    return None if crowded else (place(out, new), len(new))


def from_tiff(tiff: Tiff) -> bytes | None:
    """A TIFF file's descriptive tags, gathered into a block."""
    out = bytearray(tiff.data[:2] + struct.pack(tiff.order + "HI", 42, 0))

    def gathered(offset: int, depth: int) -> list[Entry]:
        kept = []
        for entry in tiff.directory(offset).values():
            if entry.tag in _POINTERS and depth < 2:
                with suppress(*MALFORMED):
                    inner = gathered(int(tiff.number(entry)), depth + 1)
                    kept.append(tiff.entry(entry.tag, LONG, tiff.append(out, inner)))
            elif entry.tag == MAKER_NOTE and entry.at:
                at = len(out) + len(out) % 2
                kept.append(entry._replace(at=place(out, _moved(tiff, entry, at - entry.at))))
            elif entry.type not in (13, 16, 17, 18) and (depth or entry.tag not in LAYOUT):
                kept.append(entry._replace(at=None))
            if len(out) + sum(len(e.value) for e in kept[-1:]) > 2 * len(tiff.data) + 64:
                raise ValueError("its tags overlap")
        if sum(len(entry.value) for entry in kept) > len(tiff.data):
            raise ValueError("its tags overlap")
        return kept

    entries = gathered(tiff.first, 0)
    return tiff.with_first(out, entries) if entries else None


def _moved(tiff: Tiff, note: Entry, distance: int) -> bytes:
    """Adjust the offsets in a maker note that has been moved.

    Many notes hold a name and then a directory whose offsets count from the file's start. The
    others count from their own start, and need no change.
    """
    start, end, out = note.at or 0, (note.at or 0) + len(note.value), bytearray(note.value)
    for name in (0, 6, 8, 10, 12):
        with suppress(*MALFORMED):
            stop = tiff.link(start + name)
            entries = tiff.directory(start + name) if stop <= end else {}
            far = {entry.tag: entry.at or 0 for entry in entries.values() if len(entry.value) > 4}
            if far and all(stop <= at < end for at in far.values()):
                for row in range(name + 2, stop - start, 12):
                    if at := far.get(struct.unpack_from(tiff.order + "H", out, row)[0]):
                        struct.pack_into(tiff.order + "I", out, row + 8, at + distance)
                break
    return bytes(out)
