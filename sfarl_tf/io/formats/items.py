"""What a HEIC or AVIF file holds beside its pixels: read from its items, and put back."""

import struct
from dataclasses import replace

import numpy as np

from ..metadata import exif, xmp
from ..orientation import turned
from ..picture import SIGNED, Block, Picture
from .boxes import Container, Item, Link, Property, box, boxes, parse, serialise

THUMBNAIL, _OTHERS, _TURNS, _VIDEO = b"thmb", b"meta", (b"irot", b"imir"), b"mpvd"
_CODING = b"hvcC av1C ispe pixi colr clap auxC a1lx a1op lsel rloc oinf tols".split()
_HDR = b"clli mdcv amve cclv ndwt reve".split()
_ALPHA = (b"urn:mpeg:hevc:2015:auxid:1\0", b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha")
_C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")  # the UUID of its box
_KNOWN_BOXES = {b"ftyp", b"meta", b"mdat", b"moov", b"free", b"skip", _VIDEO}
_XMP = b"application/rdf+xml"


def turn_of(item: Item) -> int:
    """The item's rotation and mirroring, as EXIF would number them. Viewers ignore EXIF's own."""
    seen = corners = np.arange(4).reshape(2, 2)
    for kind, data, _ in item.properties:
        if kind in _TURNS and data:
            seen = np.rot90(seen, data[0] & 3) if kind == b"irot" else np.flip(seen, data[0] & 1)
    return next(turn for turn in range(1, 9) if (turned(corners, turn) == seen).all())


def describe(picture: Picture, container: Container, data: bytes) -> Picture:
    """Add the container's metadata, orientation and further items to the decoded `picture`."""
    for kind, content in boxes(data):
        if kind == b"uuid" and content.startswith(_C2PA):
            picture.notes.append(SIGNED)
        elif kind not in _KNOWN_BOXES and kind.isalnum():
            picture.notes.append(f"its {kind.decode()!r} box is not kept")
    if (main := container.items.get(container.primary)) is None:
        return picture
    tags = packet = None
    spent = {container.primary, *container.sources(THUMBNAIL, container.primary)}
    for number in container.sources(b"cdsc", container.primary):
        item = container.items[number]
        if item.type == b"Exif" and not tags:
            tags = exif.bare(item.data[4 + int.from_bytes(item.data[:4]) :])
            spent.add(number)
        elif item.type == b"mime" and _XMP in item.info and not packet:
            packet = item.data
            spent.add(number)
    for number in [n for target in spent for n in container.sources(b"auxl", target)]:
        if any(urn in (container.items[number].find(b"auxC") or b"") for urn in _ALPHA):
            spent.add(number)

    blocks = [Block(None, THUMBNAIL, b"")] * bool(container.sources(THUMBNAIL, container.primary))
    blocks += _others(container, container.with_parts(spent), picture.notes)
    blocks += [Block("video", _VIDEO, video) for kind, video in boxes(data) if kind == _VIDEO]
    for kind, content, essential in main.properties:
        if kind in _TURNS or not (kind in _CODING or essential):
            blocks.append(Block("HDR tags" if kind in _HDR else None, kind, content, kind in _HDR))
    nclx, profile = main.find(b"colr", b"nclx"), main.find(b"colr", b"prof", b"rICC")
    cicp = (nclx[5], nclx[7]) if nclx and len(nclx) > 10 else None
    described = replace(picture, icc=profile and profile[4:], cicp=cicp, exif=tags, xmp=packet)
    return replace(described, blocks=tuple(blocks), turn=turn_of(main))


def _others(container: Container, spent: set[int], notes: list[str]) -> list[Block]:
    """Gain maps, depth maps, mattes and further pictures, as a container of their own."""
    items = {number: item for number, item in container.items.items() if number not in spent}
    if not items:
        return []
    if _unused(container) > 60_000:  # we write an item's number in 16 bits
        notes.append("its further items cannot be kept")
        return []
    links = [
        link._replace(targets=targets)
        for link in container.links
        if link.source in items
        and (targets := tuple(n for n in link.targets if n in items or n == container.primary))
    ]
    linked = {
        n
        for link in links
        for n in (link.source, *link.targets[: None if link.kind == b"dimg" else 0])
    }
    names = set()
    for number, item in items.items():
        if item.type == b"tmap" or b"gainmap" in (item.find(b"auxC") or b""):
            names.add("gain map")
        elif item.find(b"auxC"):
            names.add("depth map or mattes")
        elif item.find(b"ispe") and number not in linked:
            names.add("other pictures")
    data = serialise(replace(container, items=items, links=links))
    name = ", ".join(sorted(names)) or "maker's data"
    return [Block(name, _OTHERS, data, aligned=bool(names - {"other pictures"}))]


def with_metadata(coded: bytes, picture: Picture) -> bytes:
    """Add the picture's metadata and further items to an encoder's file of bare pixels."""
    container, blocks = parse(coded), {block.kind: block.data for block in picture.blocks}
    main = container.items[container.primary]
    main.properties = [_tagged(p, picture) for p in main.properties if p.kind not in _TURNS]
    main.properties[:0] = [Property(b"colr", b"prof" + picture.icc)] if picture.icc else []
    own = blocks.keys() - {THUMBNAIL, _OTHERS, _VIDEO, *_TURNS}
    main.properties[:0] = [Property(kind, blocks[kind]) for kind in sorted(own)]
    for item in container.items.values():
        item.properties += _turns(picture.turn) if item.find(b"ispe") else []
    if _OTHERS in blocks:
        container = _grafted(container, parse(blocks[_OTHERS]))
    packet = picture.xmp
    if packet and not blocks.keys() & {_OTHERS, _VIDEO}:
        packet = xmp.without_attachments(packet)
    extras = [Item(b"Exif", data=b"\0\0\0\6" + exif.PREFIX + picture.exif)] if picture.exif else []
    for item in extras + ([Item(b"mime", b"\0" + _XMP + b"\0", packet)] if packet else []):
        container.items[number := _unused(container)] = replace(item, hidden=1)
        container.links.append(Link(b"cdsc", number, (container.primary,)))
    return serialise(container) + (box(_VIDEO, blocks[_VIDEO]) if _VIDEO in blocks else b"")


def _tagged(old: Property, picture: Picture) -> Property:
    """Set a colour property's primaries and transfer, and keep its matrix and range."""
    if old.kind != b"colr" or not old.data.startswith(b"nclx"):
        return old
    cicp = picture.cicp or ((2, 2) if picture.icc else (1, 13))
    return old._replace(data=b"nclx" + struct.pack(">HH", *cicp) + old.data[8:])


def _turns(turn: int) -> list[Property]:
    choices = (
        [Property(b"irot", bytes([angle]), True)] * bool(angle) + mirror
        for mirror in ([], *([Property(b"imir", bytes([axis]), True)] for axis in (0, 1)))
        for angle in range(4)
    )
    return next(choice for choice in choices if turn_of(Item(b"", properties=choice)) == turn)


def _unused(container: Container) -> int:
    """A number that no item or group has."""
    groups = (int.from_bytes(group[4:8]) for _, group in boxes(container.groups))
    return max(container.primary, *container.items, *(n for n in groups if n < 60_000), 0) + 1


def _grafted(new: Container, old: Container) -> Container:
    """Merge the old file's other items into the new file. The picture keeps its item number."""
    numbers = {n: n + _unused(old) for n in new.items} | {new.primary: old.primary}
    items = {numbers[n]: item for n, item in new.items.items()} | old.items
    links = [Link(k, numbers[n], tuple(map(numbers.__getitem__, to))) for k, n, to in new.links]
    brands = new.brands + b"tmap" * any(item.type == b"tmap" for item in old.items.values())
    return Container(brands, old.primary, items, links + old.links, old.groups)
