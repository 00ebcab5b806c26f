"""XMP packets. A property may be an attribute or an element; both are patched in place."""

import re

_ATTACHED = (
    rb"(?:G?Container:Directory|hdrgm:\w+|HDRGainMap:\w+|G?Camera:(?:MotionPhoto|MicroVideo)\w*"
    rb"|xmpNote:HasExtendedXMP)"
)


def _value(name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"""((?:\s%s\s*=\s*["']|<%s>)\s*)(\d+)""" % (name, name))


def orientation(packet: bytes | None) -> int | None:
    found = _value(b"tiff:Orientation").search(packet or b"")
    return int(found[2]) if found and re.fullmatch(b"[1-8]", found[2]) else None


def marks_places(packet: bytes | None) -> bool:
    """Whether it tags faces or holds a crop, in the coordinates of the stored pixels."""
    return bool(re.search(rb"""mwg-rs:Regions|MP:RegionInfo|crs:HasCrop\W+True""", packet or b""))


def describing(packet: bytes, size: tuple[int, int], turn: int) -> bytes:
    """The packet for pixels of this (height, width) and orientation, without its old thumbnails."""
    for name, number in [
        (b"(?:tiff:ImageLength|tiff:ImageHeight|exif:PixelYDimension)", size[0]),
        (b"(?:tiff:ImageWidth|exif:PixelXDimension)", size[1]),
        (b"tiff:Orientation", turn),
    ]:
        packet = _value(name).sub(rb"\g<1>%d" % number, packet)
    if re.search(rb"dcterms:provenance[^<]{0,400}(jumbf|c2pa)", packet):  # content credentials
        packet = _without(packet, b"dcterms:provenance")
    return _without(packet, b"x[ma]p:Thumbnails")


def without_attachments(packet: bytes) -> bytes:
    """Remove the packet's references to a gain map, a video or extended XMP."""
    return _without(packet, _ATTACHED)


def _without(packet: bytes, name: bytes) -> bytes:
    packet = re.sub(rb"""\s%s\s*=\s*("[^"]*"|'[^']*')""" % name, b"", packet)
    packet = re.sub(rb"<%s\b[^<>]*/>" % name, b"", packet)
    while found := re.search(rb"<(%s)\b" % name, packet):
        before, rest = packet[: found.start()], packet[found.start() :]
        _, closed, after = rest.partition(b"</%s>" % found[1])
        if not closed:
            break
        packet = before + after
    return packet
