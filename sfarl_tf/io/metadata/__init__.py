"""Blocks of metadata. They stay as bytes, and only what describes the pixels is patched."""

from . import exif, xmp


def orientation(tags: bytes | None, packet: bytes | None) -> int:
    return exif.orientation(tags) or xmp.orientation(packet) or 1
