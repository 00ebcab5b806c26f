"""The container of HEIC and AVIF (ISO/IEC 23008-12): items, their properties and their links.

No encoder lets us add an item that it does not know, so its file is taken apart and put together.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


class Property(NamedTuple):
    kind: bytes
    data: bytes
    essential: bool = False


class Link(NamedTuple):
    kind: bytes
    source: int
    targets: tuple[int, ...]


@dataclass
class Item:
    type: bytes
    info: bytes = b"\0"  # its name, and the content type of a "mime" item
    data: bytes = b""
    hidden: int = 0
    properties: list[Property] = field(default_factory=list)

    def find(self, kind: bytes, *starts: bytes) -> bytes | None:
        matches = (p.data for p in self.properties if p.kind == kind)
        return next((data for data in matches if data.startswith(starts or b"")), None)


@dataclass
class Container:
    brands: bytes
    primary: int = 0
    items: dict[int, Item] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    groups: bytes = b""

    def sources(self, kind: bytes, target: int) -> list[int]:
        """The items that point at this one."""
        found = (link.source for link in self.links if link.kind == kind and target in link.targets)
        return [number for number in found if number in self.items]

    def with_parts(self, numbers: set[int]) -> set[int]:
        """These items, and the tiles that they are made of."""
        made = (
            link.targets for link in self.links if link.kind == b"dimg" and link.source in numbers
        )
        more = {number for targets in made for number in targets} - numbers
        return self.with_parts(numbers | more) if more else numbers


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at + 8 <= len(data):
        (size, kind), start = struct.unpack_from(">I4s", data, at), at + 8
        if size == 1:
            size, start = int.from_bytes(data[start : start + 8]), start + 8
        end = max(at + size, start) if size else len(data)
        yield kind, data[start:end]
        at = end


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


class _Fields(io.BytesIO):
    def number(self, size: int) -> int:
        if len(data := self.read(size)) < size:
            raise ValueError("a box ends too soon")
        return int.from_bytes(data)


def parse(data: bytes) -> Container:
    """Parse a HEIC or AVIF file. Raises ValueError if it is truncated."""
    top = dict(boxes(data))
    container, meta = Container(top.get(b"ftyp", b"")), dict(boxes(top.get(b"meta", b"")[4:]))
    if not {b"pitm", b"iinf"} <= meta.keys():
        return container  # a bare sequence
    container.primary, container.groups = int.from_bytes(meta[b"pitm"][4:]), meta.get(b"grpl", b"")
    for _, entry in boxes(meta[b"iinf"][8 if meta[b"iinf"][:1] > b"\0" else 6 :]):
        fields = _Fields(entry)
        version, hidden = fields.number(1), fields.number(3) & 1
        number, _ = fields.number(4 if version > 2 else 2), fields.number(2)
        container.items[number] = Item(fields.read(4), fields.read(), hidden=hidden)
    wide = 4 if meta.get(b"iref", b"")[:1] > b"\0" else 2
    for kind, entry in boxes(meta.get(b"iref", b"")[4:]):
        source = (fields := _Fields(entry)).number(wide)
        targets = tuple(fields.number(wide) for _ in range(fields.number(2)))
        container.links.append(Link(kind, source, targets))
    _read_properties(meta.get(b"iprp", b""), container.items)
    if b"iloc" in meta:
        _read_data(_Fields(meta[b"iloc"]), [data, meta.get(b"idat", b"")], container.items)
    return container


def _read_properties(data: bytes, items: dict[int, Item]) -> None:
    shared = list(boxes(dict(boxes(data)).get(b"ipco", b"")))
    for fields in (_Fields(entry) for kind, entry in boxes(data) if kind == b"ipma"):
        version, size = fields.number(1), 1 + (fields.number(3) & 1)
        for _ in range(fields.number(4)):
            item = items.get(fields.number(4 if version else 2), Item(b""))
            for _ in range(fields.number(1)):
                essential, index = divmod(fields.number(size), 1 << (8 * size - 1))
                if 0 < index <= len(shared):
                    item.properties.append(Property(*shared[index - 1], bool(essential)))


def _read_data(fields: _Fields, stores: list[bytes], items: dict[int, Item]) -> None:
    version, _ = fields.number(1), fields.number(3)
    offset, length, base, index = (*divmod(fields.number(1), 16), *divmod(fields.number(1), 16))
    wide, left = 4 if version > 1 else 2, 4 * len(stores[0])
    for _ in range(fields.number(wide)):
        item = items.get(fields.number(wide), Item(b""))
        store = stores[min(fields.number(2 if version else 0) & 15, 1)]
        _, origin, pieces = fields.number(2), fields.number(base), []
        for _ in range(fields.number(2)):
            _, start = fields.number(index if version else 0), origin + fields.number(offset)
            pieces.append(store[start : start + (fields.number(length) or len(store))])
            if (left := left - len(pieces[-1]) - 1) < 0:
                raise ValueError("its items overlap")
        item.data = b"".join(pieces)


def serialise(container: Container) -> bytes:
    head = box(b"ftyp", container.brands)
    start = len(head) + len(_meta(container, 0)) + 8
    content = (item.data for item in container.items.values())
    return head + _meta(container, start) + box(b"mdat", *content)


def _meta(container: Container, at: int) -> bytes:
    """Build the meta box, for items whose data lies end to end from the offset `at`."""
    items, short = container.items, struct.Struct(">H").pack
    shared = list(dict.fromkeys(p[:2] for item in items.values() for p in item.properties))
    infos, places, uses = [], [], []
    for number, item in items.items():
        infos.append(
            box(b"infe", struct.pack(">BxHHH", 2, item.hidden, number, 0), item.type, item.info)
        )
        if item.data:
            places.append(struct.pack(">HHHII", number, 0, 1, at, len(item.data)))
            at += len(item.data)
        if marks := [short(p.essential << 15 | shared.index(p[:2]) + 1) for p in item.properties]:
            uses.append(struct.pack(">HB", number, len(marks)) + b"".join(marks))
    links = [
        box(kind, short(source), short(len(targets)), *map(short, targets))
        for kind, source, targets in container.links
    ]
    associations = box(b"ipma", struct.pack(">II", 1, len(uses)), *sorted(uses))
    return box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", bytes(4), short(container.primary)),
        box(b"iloc", bytes(4), b"\x44\0", short(len(places)), *places),
        box(b"iinf", bytes(4), short(len(infos)), *infos),
        box(b"iref", bytes(4), *links) if links else b"",
        box(b"iprp", box(b"ipco", *(box(*p) for p in shared)), associations),
        box(b"grpl", container.groups) if container.groups else b"",
    )
