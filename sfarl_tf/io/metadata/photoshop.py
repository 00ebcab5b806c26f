"""Photoshop's resources, which hold IPTC data in JPEG and TIFF."""

import struct

_THUMBNAILS = (b"\x04\x09", b"\x04\x0c")


def without_thumbnails(resources: bytes) -> bytes:
    kept, at = [], 0
    while resources.startswith(b"8BIM", at) and at + 12 <= len(resources):
        length_at = at + 6 + (resources[at + 6] + 2 & ~1)  # after a name that is padded to even
        if length_at + 4 > len(resources):
            break
        end = length_at + 4 + (struct.unpack_from(">I", resources, length_at)[0] + 1 & ~1)
        kept += [] if resources[at + 4 : at + 6] in _THUMBNAILS else [resources[at:end]]
        at = end
    return b"".join(kept) + resources[at:]
