"""Writes a picture to a file. Whatever the format cannot hold is added to the picture's notes."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from PIL import Image

from sfarl_tf.errors import SfarlError, cause, naming

from . import formats
from .files import write_bytes
from .metadata import exif, previews, xmp
from .orientation import changed, stored
from .picture import COMMENT, OLD_PREVIEW, PHOTOSHOP, Block, Picture
from .pixels import from_unit, to_unit
from .quality import at_own_quality
from .units import Survey

_NAMES = {
    "alpha": "transparency",
    "icc": "colour profile",
    "cicp": "colour tags",
    "exif": "EXIF data",
    "xmp": "XMP data",
}
_TRAVELS = {COMMENT: ("JPEG", "PNG", "GIF"), PHOTOSHOP: ("JPEG", "TIFF")}
_LIKE_SRGB = {(primaries, transfer) for primaries in (1, 2) for transfer in (1, 2, 6, 13)}
THUMBNAIL = 160


def write_picture(picture: Picture, path: Path, quality: int | None = None) -> None:
    """In the format that the suffix names; with any other suffix, in the picture's own."""
    format = formats.FORMATS.get(path.suffix.lower(), picture.format or "PNG")
    with naming(path):
        data = encode(picture, format, quality)
    write_bytes(path, data)


def encode(picture: Picture, format: str, quality: int | None = None, strip: bool = False) -> bytes:
    """Return the file's bytes. With no `quality`, a lossy picture keeps about its own."""
    picture = replace(picture, exif=exif.bare(picture.exif))
    picture = _described(_fit(_stripped(picture) if strip else picture, format))
    try:
        if quality is None and picture.lossy:
            return at_own_quality(picture, format)
        lossy = picture.lossy if format == picture.format == "TIFF" else None
        return formats.module(format).write(replace(picture, lossy=lossy), quality)
    except (OSError, ValueError, RuntimeError) as error:
        raise SfarlError(f"cannot be written as {format}: {cause(error)}") from error


def to_pil(picture: Picture) -> Image.Image:
    picture = _described(picture, may_stay_turned=False)
    image, tags = Image.fromarray(picture.channels), picture.exif and exif.PREFIX + picture.exif
    known = {"icc_profile": picture.icc, "exif": tags, "xmp": picture.xmp, "dpi": picture.dpi}
    image.info.update({key: value for key, value in known.items() if value})
    return image


def _stripped(picture: Picture) -> Picture:
    kept = tuple(block for block in picture.blocks if block.colour)
    if lost := _names([block for block in picture.blocks if block.aligned and not block.colour]):
        picture.notes.append(f"--strip also drops its {', '.join(lost)}")
    return replace(picture, exif=None, xmp=None, dpi=None, blocks=kept)


def _names(blocks: list[Block]) -> list[str]:
    return list(dict.fromkeys(block.name for block in blocks if block.name))


def _fit(picture: Picture, format: str) -> Picture:
    """Drop what this format cannot hold from the picture, and add a note for each loss."""
    holds, bits = formats.module(format).HOLDS, formats.module(format).BITS
    if (has := picture.bits or picture.pixels.itemsize * 8) > bits:
        picture.notes.append(f"{has}-bit values are written to {format} at {bits} bits")
    if picture.pixels.itemsize > (size := 1 if bits == 8 else 2 if bits <= 16 else 4):
        picture = changed(_in_range(picture), lambda x: from_unit(to_unit(x), f"u{size}"))
    if picture.animation and "animation" not in holds:
        picture.notes.append(f"holds {len(picture.frames)} frames; only the first is kept")
        picture = replace(picture, animation=None)

    missed = {name: getattr(picture, name) is not None for name in _NAMES}
    missed["alpha"] = picture.alpha is not None and float(to_unit(picture.alpha.min())) < 1
    missed["cicp"] &= picture.cicp not in _LIKE_SRGB and not (picture.icc and "icc" in holds)
    grey_profile = picture.icc is not None and picture.icc[16:20] == b"GRAY"
    if grey_profile and (picture.pixels.ndim == 3 or format in ("WEBP", "BMP")):
        holds = holds - {"icc"}  # the pixels are stored as RGB
    lost = [_NAMES[name] for name in _NAMES if missed[name] and name not in holds]
    picture = replace(picture, **cast(Any, dict.fromkeys(_NAMES.keys() - holds)))
    if picture.format != format:
        kept = [block for block in picture.blocks if format in _TRAVELS.get(block.kind, ())]
        lost += _names([block for block in picture.blocks if block not in kept])
        packet = picture.xmp and xmp.without_attachments(picture.xmp)
        picture = replace(picture, blocks=tuple(kept), xmp=packet)
    if any("other pictures" in name for name in _names(list(picture.blocks))):
        picture.notes.append("the other pictures in it are kept as they were")
    picture.notes.extend([f"{format} cannot hold its {', '.join(lost)}"] if lost else [])
    if picture.dpi and "dpi" not in holds and "exif" in holds:
        stored_dpi = picture.dpi[::-1] if picture.turn > 4 else picture.dpi
        picture = replace(picture, exif=exif.with_dpi(picture.exif, stored_dpi))
    return picture


def _in_range(picture: Picture) -> Picture:
    """Stretch floats in an instrument's units to 0..1, for a format that holds only integers."""
    if picture.pixels.dtype.kind != "f":
        return picture
    units, known = (
        Survey().add(picture.pixels).units(),
        np.nan_to_num(picture.pixels, posinf=0, neginf=0),
    )
    if known.min() >= 0 and known.max() <= 1:
        return replace(picture, pixels=known)
    if units.low >= 0 and units.high <= 255 * 1.1 and known.max() > 64:  # as ImageJ makes of 8 bits
        units = units._replace(low=0, high=255)
    picture.notes.append(f"its values {units.low:g} to {units.high:g} become black to white")
    return replace(picture, pixels=units.to_values(picture.pixels))


def _described(picture: Picture, may_stay_turned: bool = True) -> Picture:
    """The pixels as they are to be stored, with metadata that agrees with them.

    They stay upright, unless something that is kept lies over them as they were.
    """
    pinned = any(block.aligned for block in picture.blocks) or xmp.marks_places(picture.xmp)
    stated = picture.format in ("HEIF", "AVIF") or picture.turn in (
        exif.orientation(picture.exif),
        xmp.orientation(picture.xmp),
    )
    swapped = picture.turn > 4
    if may_stay_turned and pinned and stated:
        dpi = picture.dpi[::-1] if picture.dpi and swapped else picture.dpi
        picture, swapped = replace(stored(picture), dpi=dpi), False
    else:
        picture = replace(picture, turn=1)
    size, turn = (len(picture.pixels), picture.pixels.shape[1]), picture.turn
    if tags := picture.exif:
        tags = exif.describing(tags, size, turn, swapped, lambda: _thumbnail(picture))
        if (own := exif.thumbnail_offset(tags)) is None and exif.thumbnail_offset(picture.exif):
            picture.notes.append("its thumbnail is not kept")
        if sides := [side for place, side in previews.find(tags) if place.start != own]:
            tags, complete = previews.redrawn(tags, _reduced(picture, max(sides)), own)
            picture.notes.extend([] if complete else [OLD_PREVIEW])
    return replace(picture, exif=tags, xmp=picture.xmp and xmp.describing(picture.xmp, size, turn))


def _reduced(picture: Picture, side: int) -> Image.Image:
    step = max(max(picture.pixels.shape[:2]) // (4 * side), 1)
    image = Image.fromarray(from_unit(to_unit(picture.pixels[::step, ::step]), np.uint8))
    image.thumbnail((side, side))
    return image


def _thumbnail(picture: Picture) -> bytes:
    _reduced(picture, THUMBNAIL).save(buffer := io.BytesIO(), "JPEG", quality=75, optimize=True)
    return buffer.getvalue()
