"""JPEG previews that cameras hide in their own data, which would go on showing the old pixels."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress

from PIL import Image, JpegImagePlugin

_START = re.compile(rb"\xff\xd8\xff[\xc4\xdb\xe0-\xef\xfe]")
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_MOST = 16  # the most previews that are looked for in one block


def find(data: bytes) -> Iterator[tuple[slice, int]]:
    """Where each JPEG in `data` lies, and its longer side. One that is cut short has no stop."""
    at = 0
    for _ in range(_MOST):
        if not (found := _START.search(data, at)):
            return
        at = found.end()
        with suppress(SyntaxError, OSError, ValueError):
            side = max(JpegImagePlugin.JpegImageFile(io.BytesIO(data[found.start() :])).size)
            stop = _end(data, found.start())
            yield slice(found.start(), stop), side
            at = stop or at


def redrawn(block: bytes, image: Image.Image, skip: int | None) -> tuple[bytes, bool]:
    """The block with each preview replaced where it lies; and whether every one could be.

    `skip` is the offset of one that shows the new pixels already.
    """
    out, complete = bytearray(block), True
    for place, side in find(block):
        if place.start == skip:
            continue
        new = place.stop and _fitting(image, side, place.stop - place.start)
        if new:
            out[place] = new
        complete &= bool(new)
    return bytes(out), complete


def _fitting(image: Image.Image, side: int, room: int) -> bytes | None:
    (preview := image.copy()).thumbnail((side, side))
    for quality in (85, 70, 50, 30, 10):
        preview.save(buffer := io.BytesIO(), "JPEG", quality=quality, optimize=quality < 85)
        if buffer.tell() <= room:
            return buffer.getvalue().ljust(room, b"\0")
    return None


def _end(data: bytes, at: int) -> int | None:
    while found := _MARKER.search(data, at):
        if found[0] == b"\xff\xd9":
            return found.end()
        at = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
    return None
