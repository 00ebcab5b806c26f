"""Reads a file into an upright picture."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from PIL import Image, JpegImagePlugin, PngImagePlugin

from sfarl_tf.errors import SfarlError, cause

from . import formats, raw
from .files import read_bytes
from .formats import pillow
from .metadata import exif
from .orientation import upright
from .picture import MAX_MEGAPIXELS, Picture, TooLarge, Unsupported, check_size

# How the decoders say that they lack a feature.
_LACKING = re.compile(
    r"(?i)unsupported|not (yet )?(supported|implemented)|cannot handle|requires the"
)


def read_picture(path: Path, max_megapixels: float | None = None) -> Picture:
    """Read a file. If `max_megapixels` is given, a refusal for size mentions the command's flag."""
    return decode(read_bytes(path), str(path), max_megapixels)


def decode(data: bytes, name: str, max_megapixels: float | None = None) -> Picture:
    with naming_faults(name, has_option=max_megapixels is not None):
        if raw.is_raw(data, name):
            raise SfarlError(raw.REFUSAL)
        if not (format := formats.recognise(data[:64])):
            raise SfarlError(_why_unknown(data))
        limit = MAX_MEGAPIXELS if max_megapixels is None else max_megapixels
        picture = formats.module(format).read(data, limit)
        if not picture.pixels.size:
            raise SfarlError("has no pixels")
        lossy = picture.lossy and picture.lossy._replace(size=len(data))
        return _upright(replace(picture, format=format, lossy=lossy))


def from_pil(image: Image.Image) -> Picture:
    if image.format == "TIFF" and raw.DNG_VERSION in image.getexif():
        raise SfarlError(f"the picture {raw.REFUSAL}")
    picture, tags = pillow.still(image), image.getexif()
    packet = image.info.get("xmp")
    picture = replace(
        picture,
        exif=exif.bare(image.info.get("exif") or _as_block(tags)),
        xmp=packet if isinstance(packet, bytes) else None,
        dpi=image.info.get("dpi"),
        turn=turn if (turn := tags.get(exif.ORIENTATION, 1)) in range(1, 9) else 1,
    )
    return _upright(picture)


def _as_block(tags: Image.Exif) -> bytes | None:
    """Build an EXIF block from tags that came in none, such as a TIFF's."""
    kept = Image.Exif()
    # Cameras write malformed EXIF, which must not stop the picture from being read.
    with suppress(Exception):
        for tag in tags.keys() - exif.LAYOUT:
            kept[tag] = dict(tags.get_ifd(tag)) if tag in (exif.DETAILS, exif.GPS) else tags[tag]
        kept.get(exif.DETAILS, {}).pop(exif.INTEROPERABILITY, None)
        return kept.tobytes() if kept else None
    return None


def picture_size(path: Path) -> tuple[int, int]:
    """The upright height and width; for the commonest formats, from the header alone."""
    with naming_faults(path), path.open("rb") as file:
        kinds = {"PNG": PngImagePlugin.PngImageFile, "JPEG": JpegImagePlugin.JpegImageFile}
        if kind := kinds.get(formats.recognise(file.read(64)) or ""):
            file.seek(0)
            check_size(*(image := kind(file)).size, MAX_MEGAPIXELS)
            # The PNG plugin's own `getexif` would decode the whole picture.
            turn = Image.Image.getexif(image).get(exif.ORIENTATION)
            return image.size if turn in (5, 6, 7, 8) else (image.height, image.width)
    height, width = read_picture(path).pixels.shape[:2]
    return height, width


def _upright(picture: Picture) -> Picture:
    dots = [float(d) for d in picture.dpi or exif.dpi(picture.exif) or ()]
    dots = dots[:: -1 if picture.turn > 4 else 1]
    sane = len(dots) == 2 and all(1 < d < 65536 for d in dots)
    return upright(replace(picture, dpi=(dots[0], dots[1]) if sane else None))


def _why_unknown(data: bytes) -> str:
    if not data:
        return "is empty"
    if data[4:8] == b"ftyp":
        return "is damaged, or is a video"
    return "is not a picture (PNG, JPEG, TIFF, WebP, BMP, GIF, HEIC or AVIF)"


@contextmanager
def naming_faults(name: object, has_option: bool = False) -> Iterator[None]:
    """Turn a decoder's failure into one line that names the file and the true cause."""
    try:
        yield
    except TooLarge as error:
        advice = "; raise it with --max-megapixels" if has_option else ""
        raise TooLarge(f"{name}: {error}{advice}") from error
    except Unsupported as error:
        raise SfarlError(f"{name}: is of a kind that is not supported: {error}") from error
    except (SfarlError, FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise SfarlError(f"{name}: {cause(error)}") from error
    except Image.DecompressionBombError as error:
        raise SfarlError(f"{name}: is too large for the decoder of its format") from error
    except MemoryError as error:
        raise SfarlError(f"{name}: there is not enough memory for it") from error
    except Exception as error:  # each decoder has its own kinds
        lacking = isinstance(error, NotImplementedError) or _LACKING.search(cause(error))
        verdict = "is of a kind that is not supported" if lacking else "is damaged or truncated"
        raise SfarlError(f"{name}: {verdict}: {cause(error)}") from error
