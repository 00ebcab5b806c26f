"""File → picture. Pillow reads the header and 8-bit pixels; deeper pixels need other decoders."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pillow_heif
from PIL import Image, ImageFile, UnidentifiedImageError

from sfarl_tf.errors import SfarlError, cause

from .picture import FORMATS, MAX_MEGAPIXELS, Picture
from .pixels import Array, from_unit, to_unit

pillow_heif.register_heif_opener()
ORIENTATION = 0x0112
# The tags that describe a TIFF's own layout, or that are carried apart from EXIF.
LAYOUT_TAGS = {*range(254, 267), 273, 277, 278, 279, 280, 281, 284, 317, 320, 322, 323, 324, 325}
LAYOUT_TAGS |= {330, 332, 338, 339, 340, 341, 347, 529, 530, 532, 700, 34675, 37724}


def read_picture(path: Path, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    with _naming_damage(path), path.open("rb") as file:
        return _read(file, max_megapixels)


def decode(data: bytes, name: str, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    with _naming_damage(name):
        return _read(io.BytesIO(data), max_megapixels)


def picture_size(path: Path) -> tuple[int, int]:
    """The upright height and width, from the header."""
    with _naming_damage(path), path.open("rb") as file:
        image = _open(file)
        if image is None:
            height, width = _read(file, MAX_MEGAPIXELS).pixels.shape[:2]
            return height, width
        exif = Image.Image.getexif(image)  # PNG's own method would decode the pixels
        turned = image.format != "TIFF" and exif.get(ORIENTATION) in (5, 6, 7, 8)
        return image.size if turned else (image.height, image.width)


@contextmanager
def _naming_damage(name: object) -> Iterator[None]:
    try:
        yield
    except (SfarlError, FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise SfarlError(f"{name}: {cause(error)}") from error
    except Exception as error:  # each decoder has its own kinds
        raise SfarlError(f"{name}: is damaged or truncated: {cause(error)}") from error


def _open(file: IO[bytes]) -> ImageFile.ImageFile | None:
    """The header; None for a TIFF of a layout that Pillow does not know."""
    Image.init()
    prefix = file.read(16)
    if not prefix:
        raise SfarlError("is empty")
    for name in sorted(set(FORMATS.values())):
        # Not Image.open, whose size limit is one setting for the whole process.
        factory, accept = Image.OPEN.get(name, (None, None))
        if factory and accept and accept(prefix) is True:
            file.seek(0)
            try:
                return factory(file, "")
            except (SyntaxError, UnidentifiedImageError):
                if name == "TIFF":
                    return None
                if name != "AVIF":  # it shares brands with HEIF, which comes later
                    raise
    if prefix[4:8] == b"ftyp":
        raise SfarlError("is damaged, or is a video")
    raise SfarlError("is not a picture (PNG, JPEG, TIFF, WebP, BMP, GIF, HEIC or AVIF)")


def _check_size(width: int, height: int, limit: float) -> None:
    if width * height > limit * 1e6:
        raise SfarlError(
            f"is {width}×{height}, over the limit of {limit:g} megapixels;"
            " raise it with --max-megapixels"
        )


def _read(file: IO[bytes], limit: float) -> Picture:
    image = _open(file)
    if image is None or image.format == "TIFF":
        return _read_tiff(file, image, limit)
    _check_size(*image.size, limit)
    frames = getattr(image, "n_frames", 1)
    deep = _deep_pixels(file, image)
    picture = from_pil(image) if deep is None else _describe(deep, image.getexif(), image.info)
    if frames > 1:
        picture.notes.append(f"holds {frames} frames; only the first is kept")
    return replace(picture, format="JPEG" if image.format == "MPO" else image.format)


def _deep_pixels(file: IO[bytes], image: Image.Image) -> Array | None:
    """All channels as uint16, if the file has more than 8 bits."""
    file.seek(0)
    head = file.read(4096)
    file.seek(0)
    if image.format == "PNG" and head[24] == 16:
        import imagecodecs

        return imagecodecs.png_decode(file.read())
    if image.format == "HEIF" and image.info.get("bit_depth", 8) > 8:
        return np.asarray(pillow_heif.open_heif(file, convert_hdr_to_8bit=False))
    if image.format == "AVIF" and (box := head.find(b"av1C")) > 0 and head[box + 6] & 0x40:
        import imagecodecs

        white = 4095 if head[box + 6] & 0x20 else 1023
        return from_unit(imagecodecs.avif_decode(file.read(), index=0) / np.float32(white), "u2")
    return None


def _read_tiff(file: IO[bytes], image: Image.Image | None, limit: float) -> Picture:
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="picture") as tiff:
        page: Any = tiff.pages.first
        _check_size(page.imagewidth, page.imagelength, limit)
        pages = sum(not getattr(other, "is_reduced", False) for other in tiff.pages)
        plain = page.photometric in (0, 1, 2) and page.compression not in (6, 7)
        if image is not None and not (page.bitspersample >= 8 and plain):
            picture = from_pil(image)
            if page.bitspersample > 8:
                picture.notes.append(f"its {page.bitspersample}-bit colours are read at 8 bits")
        else:
            pixels = _tiff_pixels(page)
            exif = Image.Exif()
            file.seek(0)
            exif.load_from_fp(file)
            unit = {2: 1.0, 3: 2.54}.get(exif.get(296, 2))
            dpi = unit and 282 in exif and tuple(float(exif.get(t, 0)) * unit for t in (282, 283))
            info = {"icc_profile": page.iccprofile, "dpi": dpi, "xmp": exif.get(700)}
            picture = _describe(pixels, exif, info)
    if pages > 1:
        picture.notes.append(f"holds {pages} pages; only the first is kept")
    return replace(picture, format="TIFF")


def _tiff_pixels(page: Any) -> Array:
    colours = {0: 1, 1: 1, 2: 3}.get(page.photometric)
    if colours is None or page.dtype.name not in (
        "uint8",
        "uint16",
        "float16",
        "float32",
        "float64",
    ):
        raise SfarlError(f"is a TIFF of a kind that is not supported ({page.dtype.name} samples)")
    pixels = page.asarray()
    pixels = np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels
    pixels = pixels.reshape(page.imagelength, page.imagewidth, -1)[..., : colours + 1]
    if pixels.dtype.kind == "f":
        pixels = pixels.astype(np.float32)
    elif page.bitspersample % 8:
        pixels = from_unit(pixels / np.float32(2**page.bitspersample - 1), pixels.dtype)
    if page.photometric == 0:  # zero is white
        pixels[..., 0] = from_unit(1 - to_unit(pixels[..., 0]), pixels.dtype)
    if tuple(page.extrasamples[:1]) == (1,):  # colours multiplied by alpha
        straight = to_unit(pixels[..., :-1]) / np.maximum(to_unit(pixels[..., -1:]), 1e-6)
        pixels[..., :-1] = from_unit(straight, pixels.dtype)
    return pixels


def from_pil(image: Image.Image) -> Picture:
    image.load()
    info, exif, notes = dict(image.info), image.getexif(), []
    if image.mode == "CMYK":
        image = _cmyk_to_rgb(image, info.pop("icc_profile", None))
        notes.append("CMYK is converted to RGB")
    if image.mode.startswith("I"):
        pixels = np.asarray(image).clip(0, 65535).astype(np.uint16)
    elif image.mode == "F":
        pixels = np.asarray(image)
    else:
        palette = image.getpalette() if image.mode in ("P", "PA") else None
        grey = image.mode in ("1", "L", "LA", "La")
        grey |= palette is not None and palette[0::3] == palette[1::3] == palette[2::3]
        mode = ("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")
        if palette is not None and mode == "LA":
            image = image.convert("RGBA")
        pixels = np.asarray(image if image.mode == mode else image.convert(mode))
    picture = _describe(pixels, exif, info)
    picture.notes.extend(notes)
    return picture


def _cmyk_to_rgb(image: Image.Image, icc: bytes | None) -> Image.Image:
    from PIL import ImageCms

    if icc:
        with suppress(ImageCms.PyCMSError):
            srgb = ImageCms.createProfile("sRGB")
            if converted := ImageCms.profileToProfile(
                image, io.BytesIO(icc), srgb, outputMode="RGB"
            ):
                return converted
    return image.convert("RGB")


def _describe(channels: Array, exif: Image.Exif, info: dict[Any, Any]) -> Picture:
    """Turn the channels upright, set alpha apart, and attach what the file said of itself."""
    orientation = exif.get(ORIENTATION)
    if orientation in (5, 6, 7, 8):
        channels = channels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        channels = channels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        channels = channels[::-1]
    channels = np.atleast_3d(channels)
    has_alpha = channels.shape[2] in (2, 4)
    xmp = info.get("xmp")
    if isinstance(xmp, bytes):
        xmp = re.sub(rb'(tiff:Orientation(?:="|>))[2-8]', rb"\g<1>1", xmp)
    dpi = tuple(float(d) for d in info.get("dpi") or ())
    notes: list[str] = []
    return Picture(
        pixels=channels[..., 0] if channels.shape[2] < 3 else channels[..., :3],
        alpha=channels[..., -1] if has_alpha else None,
        icc=info.get("icc_profile") or None,
        exif=_upright_exif(exif, notes),
        xmp=xmp if isinstance(xmp, bytes) else None,
        dpi=(dpi if orientation not in (5, 6, 7, 8) else dpi[::-1])
        if len(dpi) == 2 and all(1 < d < 65536 for d in dpi)
        else None,
        notes=notes,
    )


def _upright_exif(exif: Image.Exif, notes: list[str]) -> bytes | None:
    kept = Image.Exif()
    try:
        for tag in set(exif) - LAYOUT_TAGS - {ORIENTATION}:
            kept[tag] = dict(exif.get_ifd(tag)) if tag in (0x8769, 0x8825) else exif[tag]
        if 0xA005 in kept.get(0x8769, ()):
            kept[0x8769][0xA005] = exif.get_ifd(0xA005)
        return kept.tobytes() if len(kept) else None
    except Exception:  # cameras write all sorts; the picture itself is still good
        notes.append("its EXIF data is damaged, and is not kept")
        return None
