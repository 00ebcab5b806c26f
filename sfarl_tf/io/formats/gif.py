"""GIF. Frames are composed as browsers do it: a canvas that no frame has painted is transparent."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image

from ..picture import COMMENT, SIGNED, Animation, Block, Picture, check_size
from ..pixels import Array
from . import pillow

HOLDS, BITS = {"alpha", "animation"}, 8
CLEAR = 255  # the palette's entry for transparency
_IMAGE, _CONTROL, _COMMENT, _TEXT = b",", b"!\xf9", b"!\xfe", b"!\x01"
_LOOPS = b"!\xff\x0bNETSCAPE2.0", b"!\xff\x0bANIMEXTS1.0"
_LOST = {
    b"!\xff\x0bXMP DataXMP": "its XMP data is not kept",
    b"!\xff\x0bICCRGBG1012": "its colour profile is not kept",
    b"!\xff\x0bC2PA_GIF": SIGNED,
    _TEXT: "its plain-text block is not kept",
    b"!": "its maker's data is not kept",
}
_TO_BACKGROUND, _TO_PREVIOUS = 2, 3  # what becomes of a frame when the next is shown


class _Frame(NamedTuple):
    control: bytes  # its graphic control extension, if it has one
    image: bytes


def read(data: bytes, limit: float) -> Picture:
    image = pillow.open_image(GifImagePlugin.GifImageFile, data, limit)
    repeats, comment = image.info.get("loop"), image.info.get("comment")
    header = data[: 13 + _palette_size(data[10])]
    frames, notes, control = [], [], b""
    for block in _blocks(data, len(header)):
        if block.startswith(_IMAGE):
            frames.append(_Frame(control, block))
        elif not block.startswith((_CONTROL, _COMMENT, *_LOOPS)):
            notes.append(next(note for start, note in _LOST.items() if block.startswith(start)))
        if block.startswith((_IMAGE, _TEXT, _CONTROL)):
            control = block if block.startswith(_CONTROL) and len(block) > 6 else b""
    if len(frames) < 2 and (not frames or _box(frames[0]) == (0, 0, *image.size)):
        picture = pillow.still(image)
    else:
        check_size(image.width, image.height, limit, len(frames))
        picture, *rest = pillow.with_alpha_if_needed(list(_composed(header, frames, image.size)))
        durations = [10.0 * int.from_bytes(frame.control[4:6], "little") for frame in frames]
        plays = 1 if repeats is None else repeats and repeats + 1
        picture = replace(
            picture, animation=Animation(tuple(rest), durations, plays) if rest else None
        )
    picture.notes.extend(dict.fromkeys(notes))
    return replace(picture, blocks=(Block("comment", COMMENT, comment),) if comment else ())


def _palette_size(flags: int) -> int:
    return 3 << (flags & 7) + 1 if flags & 0x80 else 0


def _blocks(data: bytes, at: int) -> Iterator[bytes]:
    """Each image and extension. Stray bytes between them are passed over, as viewers do."""
    while data[(start := at) : at + 1] not in (b";", b""):
        if data[at : at + 1] == _IMAGE and at + 10 < len(data):
            at += 11 + _palette_size(data[at + 9])
        elif data[at : at + 1] == b"!":
            at += 2
        else:
            at += 1
            continue
        while at < len(data) and data[at]:
            at += data[at] + 1
        yield data[start : (at := at + 1)]


def _box(frame: _Frame) -> tuple[int, ...]:
    """Its left, top, width and height."""
    return struct.unpack_from("<4H", frame.image, 1)


def _composed(header: bytes, frames: list[_Frame], size: tuple[int, int]) -> Iterator[Array]:
    """The RGBA canvas after each frame. Pillow decodes each as a file of its own."""
    canvas = np.zeros((size[1], size[0], 4), np.uint8)
    for frame in frames:
        left, top, width, height = _box(frame)
        shown, place = canvas.copy(), np.s_[top : top + height, left : left + width]
        if (under := shown[place]).size:
            alone = header[:6] + frame.image[5:9] + header[10:] + frame.control
            alone += _IMAGE + bytes(4) + frame.image[5:] + b";"
            (image := GifImagePlugin.GifImageFile(io.BytesIO(alone))).load()
            over = np.asarray(image.convert("RGBA"))[: under.shape[0], : under.shape[1]]
            np.copyto(under, over, where=over[..., 3:] > 0)
        yield shown
        disposal = frame.control[3] >> 2 & 7 if frame.control else 0
        if disposal != _TO_PREVIOUS:
            canvas[place] = 0 if disposal == _TO_BACKGROUND else under


def write(picture: Picture, quality: int | None) -> bytes:
    if picture.format != "GIF" and picture.pixels.ndim == 3:
        picture.notes.append("GIF holds only 256 colours")
    options: dict[str, Any] = {"comment": b"\n".join(block.data for block in picture.blocks)}
    if picture.alpha is not None:
        options |= {"transparency": CLEAR, "disposal": 2}
        if (picture.alpha % 255).any():
            picture.notes.append("GIF cannot hold partial transparency")
    first, *rest = map(_indexed, picture.frames)
    if moving := picture.animation:
        options |= {"save_all": True, "append_images": rest, "duration": moving.durations}
        options |= {} if moving.plays == 1 else {"loop": max(moving.plays - 1, 0)}
    first.save(buffer := io.BytesIO(), "GIF", optimize=False, **options)
    return buffer.getvalue()


def _indexed(frame: Picture) -> Image.Image:
    image = Image.fromarray(np.ascontiguousarray(frame.pixels)).convert("RGB")
    if frame.alpha is None:
        return image.quantize(256)
    image = image.quantize(CLEAR)
    image.putpalette(bytes(image.getpalette() or ()).ljust(768, b"\0"))
    image.paste(CLEAR, mask=Image.fromarray(frame.alpha < 128))
    return image
