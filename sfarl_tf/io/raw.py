"""Recognising camera raw files. Most begin like a TIFF, whose first picture is only a preview."""

import mmap
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import cast

from .formats import recognise
from .metadata.ifd import MALFORMED, Entry, Tiff

REFUSAL = "is a camera's raw file; develop it first, and restore the TIFF or JPEG"
_SUFFIXES = """.3fr .ari .arq .arw .cr2 .cr3 .crw .dcr .dcs .dng .erf .fff .gpr .iiq .k25 .kdc .mdc
.mef .mos .mrw .nef .nrw .orf .ori .pef .raf .rw2 .rwl .sr2 .srf .srw .x3f"""
SUFFIXES = frozenset(_SUFFIXES.split())
_SIGNATURES = re.compile(
    rb"(?s)II\*\0....CR\x02|(II\*\0|MM\0\*)....(IIII.waR|MMMMRaw.)"  # Canon, Phase One
    rb"|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|II\x1a\0\0\0HEAPCCDR|....ftypcrx |\0MRM|FOVb"
)
_SUBFILE, _COMPRESSION, _PHOTOMETRIC, _SUB_IFDS, DNG_VERSION = 254, 259, 262, 330, 50706
_SENSOR_DATA = 32803, 34892  # photometric interpretations: a colour filter array, and linear raw
_MAKERS_COMPRESSIONS = 262, 32767, 32769, 32770, 32772, 32867, 34713, 65000, 65535
# A colour filter pattern, and Kodak's, Leaf's and Sony's private data. An editor may copy these
# into a developed TIFF, so they count only where the first picture is a preview or is missing.
_MAKERS_TAGS = {33421, 33422, 33424, 34310, 50740, 65024}
_MOST_DIRECTORIES = 32


def is_raw(source: Path | bytes, name: str = "") -> bool:
    """By its content. A raw file's suffix counts too, unless it holds some other known format."""
    if isinstance(source, Path):
        with suppress(OSError, ValueError):
            if source.is_file():
                with (
                    source.open("rb") as file,
                    mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
                ):
                    return is_raw(cast(bytes, data), source.name)
        return source.suffix.lower() in SUFFIXES
    format = recognise(source[:64])
    if _SIGNATURES.match(source[:64]):
        return True
    if format in (None, "TIFF") and Path(name).suffix.lower() in SUFFIXES:
        return True
    with suppress(*MALFORMED):
        return format == "TIFF" and _holds_sensor_data(Tiff(source))
    return False


def _holds_sensor_data(tiff: Tiff) -> bool:
    def number(entries: dict[int, Entry], tag: int) -> int:
        return int(tiff.number(entries[tag])) if tag in entries else 0

    first = tiff.directory(tiff.first)
    preview = number(first, _SUBFILE) & 1 or _PHOTOMETRIC not in first
    if DNG_VERSION in first or (preview and first.keys() & _MAKERS_TAGS):
        return True
    return any(
        number(entries, _PHOTOMETRIC) in _SENSOR_DATA
        or number(entries, _COMPRESSION) in _MAKERS_COMPRESSIONS
        for entries in _directories(tiff)
    )


def _directories(tiff: Tiff) -> Iterator[dict[int, Entry]]:
    """Yield the first few directories, from the main chain and from below it."""
    offsets = [tiff.first]
    for count, offset in enumerate(offsets):
        with suppress(*MALFORMED):
            if offset and count < _MOST_DIRECTORIES:
                yield (entries := tiff.directory(offset))
                offsets += tiff.numbers(entries[_SUB_IFDS])[:8] if _SUB_IFDS in entries else []
                offsets.append(tiff.following(offset))
