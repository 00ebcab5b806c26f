"""TIFF's directories of tags, of which EXIF and JPEG's index of pictures are made too."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

BYTE, SHORT, LONG, RATIONAL, UNDEFINED = 1, 3, 4, 5, 7
_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4}
_SIZES |= {16: 8, 17: 8, 18: 8, 129: 1}  # BigTIFF's, and EXIF 3's UTF-8
_CODES = {1: "B", 3: "H", 4: "I", 5: "I", 7: "B", 8: "h", 9: "i", 13: "I", 16: "Q", 18: "Q"}
MALFORMED = (struct.error, ValueError, IndexError, KeyError, OverflowError)


class Entry(NamedTuple):
    tag: int
    type: int
    length: int  # in values
    value: bytes | memoryview
    at: int | None = None  # where the value lies; None if it is still to be written


class Tiff:
    """A reader of TIFF directories. Its methods raise one of `MALFORMED` on truncated data."""

    def __init__(self, data: bytes) -> None:
        self.data, self.order = data, {b"II": "<", b"MM": ">"}[data[:2]]
        self.big = self._unpack("H", 2) == 43
        self._count, self._word = ("Q", "Q") if self.big else ("H", "I")
        self.first = self._unpack(self._word, 8 if self.big else 4)

    def _unpack(self, code: str, at: int) -> int:
        return struct.unpack_from(self.order + code, self.data, at)[0]

    def _places(self, offset: int) -> range:
        start, size = offset + (8 if self.big else 2), 20 if self.big else 12
        return range(start, start + size * self._unpack(self._count, offset), size)

    def directory(self, offset: int) -> dict[int, Entry]:
        """Read a directory's entries by tag, leaving out any whose value lies outside the data."""
        entries, word = {}, 8 if self.big else 4
        for place in self._places(offset):
            tag, type, length = struct.unpack_from(f"{self.order}HH{self._word}", self.data, place)
            size, at = _SIZES.get(type, 0) * length, place + 4 + word
            at = at if size <= word else self._unpack(self._word, at)
            if size and at + size <= len(self.data):
                entries[tag] = Entry(tag, type, length, memoryview(self.data)[at : at + size], at)
        return entries

    def link(self, offset: int) -> int:
        """Return the offset of this directory's pointer to the next one."""
        return self._places(offset).stop

    def following(self, offset: int) -> int:
        at = self.link(offset)
        return self._unpack(self._word, at) if at + 4 <= len(self.data) else 0

    def number(self, entry: Entry) -> float:
        if entry.type == RATIONAL:
            above, below = struct.unpack_from(self.order + "II", entry.value)
            return above / below if below else 0
        return struct.unpack_from(self.order + _CODES[entry.type], entry.value)[0]

    def numbers(self, entry: Entry) -> list[int]:
        """All the values of an entry of whole numbers."""
        return list(struct.unpack(f"{self.order}{entry.length}{_CODES[entry.type]}", entry.value))

    def entry(self, tag: int, type: int, *numbers: int) -> Entry:
        value = struct.pack(f"{self.order}{len(numbers)}{_CODES[type]}", *numbers)
        return Entry(tag, type, len(value) // _SIZES[type], value)

    def append(self, out: bytearray, entries: Iterable[Entry]) -> int:
        """Add a last directory to `out`, after the values that it does not hold yet."""
        rows = []
        for tag, type, length, value, at in sorted(entries, key=lambda entry: entry.tag):
            if len(value) > 4 and at is None:
                at = place(out, value)
            field = struct.pack(self.order + "I", at) if len(value) > 4 else bytes(value)
            rows.append(struct.pack(self.order + "HHI4s", tag, type, length, field))
        return place(out, struct.pack(self.order + "H", len(rows)) + b"".join(rows) + bytes(4))

    def with_first(self, out: bytearray, entries: Iterable[Entry]) -> bytes:
        """`out` with a new first directory. All else stays where it is, as maker notes need."""
        out[4:8] = struct.pack(self.order + "I", self.append(out, entries))
        return bytes(out)


def place(out: bytearray, value: bytes | memoryview) -> int:
    """Append `value` at an even offset, and return that offset."""
    out += bytes(len(out) % 2)
    out += value
    return len(out) - len(value)
