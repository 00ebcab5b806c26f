"""Between Pillow's images and pictures: the pixels of most formats go through here."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from ..picture import Animation, Picture, check_size
from ..pixels import Array

STRIP = 2**17  # pixels


def open_image(kind: Callable[..., Any], data: bytes, limit: float) -> Any:
    """Open with a format's own class, since Image.open has one size limit for the whole process."""
    image = kind(io.BytesIO(data))
    check_size(image.width, image.height, limit)
    return image


def from_channels(channels: Array) -> Picture:
    channels = np.atleast_3d(channels)
    return Picture(
        channels[..., 0] if channels.shape[2] < 3 else channels[..., :3],
        channels[..., -1] if channels.shape[2] in (2, 4) else None,
    )


def still(image: Image.Image) -> Picture:
    """The pixels and the colour profile of the present frame."""
    image.load()
    icc, notes = image.info.get("icc_profile") or None, []
    if image.mode in ("CMYK", "LAB"):
        notes.append(f"{image.mode} is converted to RGB")
        image, icc = _to_srgb(image, icc), None
    if image.mode.startswith("I"):
        pixels = np.asarray(image).clip(0, 65535).astype(np.uint16)
    elif image.mode == "F":
        pixels = np.asarray(image)
    else:
        palette = image.getpalette() if image.mode in ("P", "PA") else None
        grey = image.mode in ("1", "L", "LA", "La")
        grey |= not icc and palette is not None and palette[0::3] == palette[1::3] == palette[2::3]
        mode = ("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")
        if palette is not None and mode == "LA":
            image = image.convert("RGBA")
        pixels = _pixels_of(image if image.mode == mode else image.convert(mode))
    return replace(from_channels(pixels), icc=icc, notes=notes)


def _pixels_of(image: Image.Image) -> Array:
    """Copy a strip at a time. `np.asarray` would make two more copies of the whole picture."""
    (width, height), rows = image.size, STRIP // image.width + 1
    pixels = np.empty((height, width, len(image.getbands())), np.uint8)
    for top in range(0, height, rows):
        strip = image.crop((0, top, width, min(top + rows, height)))
        pixels[top : top + rows] = np.atleast_3d(np.asarray(strip))
    return pixels


def _to_srgb(image: Image.Image, icc: bytes | None) -> Image.Image:
    from PIL import ImageCms

    if icc:
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            if converted := ImageCms.profileToProfile(
                image, io.BytesIO(icc), srgb, outputMode="RGB"
            ):
                return converted
    return image.convert("RGB")


def frames(image: Any, limit: float, plays: int) -> Picture:
    """Read all frames. The first is the picture, and the others are its animation."""
    if (count := getattr(image, "n_frames", 1)) == 1:
        return still(image)
    check_size(image.width, image.height, limit, count)
    icc, stack, durations = image.info.get("icc_profile") or None, [], []
    grey = image.mode in ("L", "LA")
    for number in range(count):
        image.seek(number)
        stack.append(np.asarray(image.convert("LA" if grey else "RGBA")))
        durations.append(image.info.get("duration", 0))
    first, *rest = with_alpha_if_needed(stack)
    poster = bool(image.info.get("default_image"))
    return replace(first, icc=icc, animation=Animation(tuple(rest), durations, plays, poster))


def with_alpha_if_needed(stack: list[Array]) -> list[Picture]:
    """Frames from their channels, of which the last is alpha. It is dropped if all are opaque."""
    opaque = all(channels[..., -1].min() == 255 for channels in stack)
    return [from_channels(channels[..., : -1 if opaque else None]) for channels in stack]


def save(picture: Picture, format: str, **options: Any) -> bytes:
    first, *rest = (Image.fromarray(frame.channels) for frame in picture.frames)
    if moving := picture.animation:
        options = {"duration": moving.durations, "loop": moving.plays} | options
        options |= {"save_all": True, "append_images": rest}
    first.save(buffer := io.BytesIO(), format, **options)
    return buffer.getvalue()
