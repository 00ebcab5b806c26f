"""Picture → file. Whatever the format cannot hold is added to the picture's notes."""

import io
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pillow_heif
from PIL import Image, PngImagePlugin, TiffImagePlugin

from sfarl_tf.errors import SfarlError, cause, naming
from sfarl_tf.files import write_bytes

from .picture import FORMATS, Picture
from .pixels import Array, from_unit, to_unit

QUALITY = 95
_BITS = {"TIFF": 32, "PNG": 16, "HEIF": 16}
_LACKS = {"JPEG": ["alpha"], "BMP": ["alpha", "icc", "exif"], "GIF": ["alpha", "icc", "exif"]}
_NAMES = {"alpha": "transparency", "icc": "colour profile", "exif": "EXIF data"}


def write_picture(picture: Picture, path: Path, quality: int = QUALITY) -> None:
    """In the format that the suffix names; with any other suffix, in the picture's own."""
    with naming(path):
        data = encode(picture, FORMATS.get(path.suffix.lower(), picture.format or "PNG"), quality)
    write_bytes(path, data)


def encode(picture: Picture, format: str, quality: int = QUALITY) -> bytes:
    picture = _fit(picture, format)
    try:
        if format == "TIFF":
            return _tiff(picture)
        if picture.pixels.dtype == np.uint16:
            return _deep_png(picture) if format == "PNG" else _deep_heif(picture, quality)
        return _pillow(picture, format, quality)
    except (OSError, ValueError, RuntimeError) as error:
        raise SfarlError(f"cannot be written as {format}: {cause(error)}") from error


def to_pil(picture: Picture) -> Image.Image:
    image = Image.fromarray(_channels(picture))
    image.info.update(_metadata(picture))
    return image


def _channels(picture: Picture) -> Array:
    if picture.alpha is None:
        return np.ascontiguousarray(picture.pixels)
    return np.dstack([picture.pixels, picture.alpha])


def _metadata(picture: Picture) -> dict[str, Any]:
    known = {"icc_profile": picture.icc, "exif": picture.exif, "xmp": picture.xmp}
    return {key: value for key, value in (known | {"dpi": picture.dpi}).items() if value}


def _fit(picture: Picture, format: str) -> Picture:
    has, holds = picture.pixels.itemsize * 8, _BITS.get(format, 8)
    if has > holds:
        picture.notes.append(f"{has}-bit values are written to {format} at {holds} bits")
        pixels, alpha = (
            part if part is None else from_unit(to_unit(part), f"uint{holds}")
            for part in (picture.pixels, picture.alpha)
        )
        picture = replace(picture, pixels=pixels, alpha=alpha)  # type: ignore[arg-type]
    for part in _LACKS.get(format, []):
        value = getattr(picture, part)
        if value is not None and not (part == "alpha" and value.min() == 255):
            picture.notes.append(f"its {_NAMES[part]} is not kept in {format}")
        picture = replace(picture, **{part: None})  # type: ignore[arg-type]
    if format == "GIF" and picture.pixels.ndim == 3:
        picture.notes.append("GIF holds only 256 colours")
    if picture.dpi and format in ("WEBP", "AVIF", "HEIF"):  # these hold it only in EXIF
        picture = replace(picture, exif=_exif(picture).tobytes())
    return picture


def _pillow(picture: Picture, format: str, quality: int) -> bytes:
    options = _metadata(picture)
    if format == "PNG":
        options |= {"compress_level": 3, "pnginfo": PngImagePlugin.PngInfo()}
        if picture.xmp:
            options["pnginfo"].add_itxt("XML:com.adobe.xmp", picture.xmp.decode(errors="replace"))
    elif format == "WEBP":
        options |= {"lossless": True, "exact": True, "quality": 25}  # quality is effort here
    elif format == "JPEG":
        options |= {"quality": quality, "subsampling": "4:4:4"}
        for key in ("exif", "xmp"):
            if len(options.get(key, b"")) > 65500:
                picture.notes.append(f"its {key.upper()} data is too long for JPEG")
                del options[key]
    elif format == "AVIF":
        grey = picture.pixels.ndim == 2
        options |= {"quality": quality, "subsampling": "4:0:0" if grey else "4:4:4", "speed": 8}
    elif format == "HEIF":
        options |= {"quality": quality}
    buffer = io.BytesIO()
    Image.fromarray(_channels(picture)).save(buffer, format, **options)
    return buffer.getvalue()


def _exif(picture: Picture) -> Image.Exif:
    exif = Image.Exif()
    if picture.exif:
        exif.load(picture.exif)
    if picture.dpi:
        x, y = map(TiffImagePlugin.IFDRational, picture.dpi)
        exif.update({282: x, 283: y, 296: 2})
    return exif


def _deep_png(picture: Picture) -> bytes:
    """imagecodecs writes the pixels, and Pillow the metadata, which is lifted from a tiny file."""
    import imagecodecs

    data = bytes(imagecodecs.png_encode(_channels(picture), level=3))
    tiny = _pillow(replace(picture, pixels=np.zeros((1, 1), np.uint8), alpha=None), "PNG", 0)
    header = 33  # the signature and IHDR
    return data[:header] + tiny[header : tiny.rindex(b"IDAT") - 4] + data[header:]


def _deep_heif(picture: Picture, quality: int) -> bytes:
    channels = np.atleast_3d(_channels(picture))
    height, width, count = channels.shape
    mode = ["L", "LA", "RGB", "RGBA"][count - 1] + ";16"
    picture.notes.append("16-bit values are written to HEIF at 10 bits")
    buffer = io.BytesIO()
    pillow_heif.encode(
        mode, (width, height), channels.tobytes(), buffer, quality=quality, **_metadata(picture)
    )
    return buffer.getvalue()


def _tiff(picture: Picture) -> bytes:
    """An EXIF block is a TIFF with no pixels, so this adds them.

    Pillow cannot write 16-bit colour, and tifffile cannot write EXIF.
    """
    channels = np.atleast_3d(_channels(picture))
    height, width, count = channels.shape
    exif = _exif(picture)
    exif.endian = exif.endian or "<"
    strip = zlib.compress(channels.astype(exif.endian + channels.dtype.char).tobytes(), 1)
    exif.update({256: width, 257: height, 258: (channels.itemsize * 8,) * count, 277: count})
    exif.update({259: 8, 262: 1 if count < 3 else 2})  # deflate; grey or RGB
    exif.update({273: 0, 278: height, 279: len(strip)})  # Pillow moves the strip past the tags
    exif[339] = (3 if channels.dtype.kind == "f" else 1,) * count
    extras = {338: None if picture.alpha is None else 2, 34675: picture.icc, 700: picture.xmp}
    exif.update({tag: value for tag, value in extras.items() if value})
    return exif.tobytes()[6:] + strip
