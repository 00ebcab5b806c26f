"""--strip for a TIFF that is changed where it lies: all but pixels, layout and colour is erased."""

import json
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO
from xml.etree import ElementTree

Span = tuple[int, int]  # an offset and a length
DESCRIPTION = 270
_LAYOUT = {*range(254, 260), 262, 266, 273, 274, 277, 278, 279, 284, 292, 293, 317, 322, 323, 324}
_LAYOUT |= {325, 330, 332, 338, 339, 347, 530, 531, 32997, 32998, 42113, 50674}
_COLOUR = {301, 318, 319, 320, 529, 532, 34675}
_IMAGEJ = "ImageJ", "images", "channels", "slices", "frames", "hyperstack", "mode", "order"
_OME_ELEMENTS = "Image", "Pixels", "Channel", "TiffData", "UUID"
_OME_ATTRIBUTES = re.compile(
    "(UU)?ID|DimensionOrder|(Size|First).|Type|SamplesPerPixel|Color|IFD|PlaneCount|Interleaved"
)
_CHUNK = 1 << 20


def strip(file: BinaryIO, tiff: Any, further: Iterable[Span]) -> None:
    """`further` holds the pixels that no directory points to, as in ImageJ's largest files."""
    kept, patches = [(0, 16 if tiff.is_bigtiff else 8), *further], []
    for page in _every(tiff.pages):
        tags = [tag for tag in page.tags if tag.code in _LAYOUT | _COLOUR]
        kept += [(tag.valueoffset, tag.valuebytecount) for tag in tags]
        kept += zip(page.dataoffsets, page.databytecounts, strict=False)
        patches += _directory(file, tiff.tiff, page, tags)
    end, size = 0, file.seek(0, 2)
    inside = sorted(span for span in kept if span[0] < size)  # a damaged offset may point anywhere
    for start, length in [*inside, (size, 0)]:
        for at in range(end, start, _CHUNK):
            file.seek(at)
            file.write(bytes(min(start - at, _CHUNK)))
        end = max(end, start + length)
    for at, data in patches:
        file.seek(at)
        file.write(data)


def drop_tag(file: BinaryIO, code: int) -> bool:
    """Erase a tag from the main chain of directories, and say whether there was one.

    A directory that held nothing else is unlinked.
    """

    def read(layout: str) -> Any:
        return struct.unpack(order + layout, file.read(struct.calcsize(order + layout)))

    file.seek(0)
    order = "<" if file.read(2) == b"II" else ">"
    count, word, link = ("Q", "Q", 8) if read("H") == (43,) else ("H", "I", 4)
    row, size, seen, found = f"HH{word}{word}", file.seek(0, 2), {0}, False
    with suppress(struct.error):
        while file.seek(link) and (offset := read(word)[0]) not in seen:
            seen.add(file.seek(min(offset, size)))
            rows = [read(row) for _ in range(read(count)[0])]
            following, kept = read(word)[0], [entry for entry in rows if entry[0] != code]
            for _, _, length, at in set(rows) - set(kept):
                found = True
                if struct.calcsize(word) < length <= size - at:
                    file.seek(at)
                    file.write(bytes(length))
            if kept:
                file.seek(offset)
                file.write(struct.pack(order + count, len(kept)))
                file.writelines(struct.pack(order + row, *entry) for entry in kept)
                link = file.tell()
            file.seek(link)
            file.write(struct.pack(order + word, following))
    return found


def _every(pages: Any) -> Iterator[Any]:
    for page in pages or ():
        yield (page := page.aspage())
        yield from _every(page.pages)


def _directory(file: BinaryIO, form: Any, page: Any, tags: list[Any]) -> list[tuple[int, bytes]]:
    """What to write where, so that the page has these tags and a description of its axes alone."""

    def read(at: int, length: int) -> bytes:
        file.seek(at)
        return file.read(length)

    rows, patches = {tag.code: read(tag.offset, form.tagsize) for tag in tags}, []
    if text := _axes_only(page).encode():
        old, text = page.tags[DESCRIPTION], text + b"\0"
        if len(text) > old.count:
            file.write(bytes(file.seek(0, 2) % 2 + len(text)))
        at = old.valueoffset if len(text) <= old.count else file.tell() - len(text)
        value = struct.pack(form.tagformat2, len(text), struct.pack(form.offsetformat, at))
        rows[DESCRIPTION] = struct.pack(form.tagformat1, DESCRIPTION, 2) + value
        patches.append((at, text))
    [count] = struct.unpack(form.tagnoformat, read(page.offset, form.tagnosize))
    link = read(page.offset + form.tagnosize + count * form.tagsize, form.offsetsize)
    entries = b"".join(rows[code] for code in sorted(rows))
    return [*patches, (page.offset, struct.pack(form.tagnoformat, len(rows)) + entries + link)]


def _axes_only(page: Any) -> str:
    if page.is_imagej:
        lines = page.description.splitlines(keepends=True)
        return "".join(line for line in lines if line.partition("=")[0] in _IMAGEJ)
    if page.is_ome:
        root = ElementTree.fromstring(page.description)
        return '<?xml version="1.0"?>' + ElementTree.tostring(_pruned(root), "unicode")
    if page.is_shaped and page.description.startswith("{"):
        table = json.loads(page.description)
        return json.dumps({k: table[k] for k in ("shape", "axes", "truncated") if k in table})
    return ""


def _pruned(element: ElementTree.Element, namespace: str = "") -> ElementTree.Element:
    own, _, name = element.tag.lstrip("{").rpartition("}")
    attributes = {k: v for k, v in element.items() if _OME_ATTRIBUTES.fullmatch(k)}
    pruned = ElementTree.Element(name, ({"xmlns": own} if own != namespace else {}) | attributes)
    pruned.text = element.text if name == "UUID" else None
    pruned.extend(_pruned(e, own) for e in element if e.tag.rpartition("}")[2] in _OME_ELEMENTS)
    return pruned
