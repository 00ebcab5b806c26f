"""GIF."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from ..picture import COMMENT, Block, Picture
from . import pillow

HOLDS, BITS = {"alpha", "animation"}, 8
CLEAR = 255  # the palette's entry for transparency
_EXTENSIONS = {b"\xff\x0bXMP DataXMP": "XMP data", b"\xff\x0bICCRGBG1012": "colour profile"}


def read(data: bytes, limit: float) -> Picture:
    image = pillow.open_image(GifImagePlugin.GifImageFile, data, limit)
    repeats, comment = image.info.get("loop"), image.info.get("comment")
    picture = pillow.frames(image, limit, 1 if repeats is None else repeats and repeats + 1)
    picture.notes.extend(f"its {name} is not kept" for s, name in _EXTENSIONS.items() if s in data)
    return replace(picture, blocks=(Block("comment", COMMENT, comment),) if comment else ())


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
