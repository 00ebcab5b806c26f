"""File → upright picture."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from PIL import Image, JpegImagePlugin, PngImagePlugin

from sfarl_tf.errors import SfarlError, cause
from sfarl_tf.files import read_bytes

from . import formats
from .formats import pillow
from .metadata import exif
from .orientation import upright
from .picture import MAX_MEGAPIXELS, Picture, TooLarge, check_size


def read_picture(path: Path, max_megapixels: float | None = None) -> Picture:
    """A command that has the option gives `max_megapixels`, and a refusal then names it."""
    return decode(read_bytes(path), str(path), max_megapixels)


def decode(data: bytes, name: str, max_megapixels: float | None = None) -> Picture:
    with _naming_damage(name, has_option=max_megapixels is not None):
        if not (format := formats.recognise(data[:64])):
            raise SfarlError(_why_unknown(data))
        limit = MAX_MEGAPIXELS if max_megapixels is None else max_megapixels
        picture = formats.module(format).read(data, limit)
        if not picture.pixels.size:
            raise SfarlError("has no pixels")
        lossy = picture.lossy and picture.lossy._replace(size=len(data))
        return _upright(replace(picture, format=format, lossy=lossy))


def from_pil(image: Image.Image) -> Picture:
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
    """For an image whose tags came from no EXIF block, such as a TIFF's."""
    kept = Image.Exif()
    with suppress(Exception):  # cameras write all sorts; the picture itself is still good
        for tag in tags.keys() - exif.LAYOUT:
            kept[tag] = dict(tags.get_ifd(tag)) if tag in (exif.DETAILS, exif.GPS) else tags[tag]
        kept.get(exif.DETAILS, {}).pop(exif.INTEROPERABILITY, None)
        return kept.tobytes() if kept else None
    return None


def picture_size(path: Path) -> tuple[int, int]:
    """The upright height and width; for the commonest formats, from the header alone."""
    with _naming_damage(path), path.open("rb") as file:
        kinds = {"PNG": PngImagePlugin.PngImageFile, "JPEG": JpegImagePlugin.JpegImageFile}
        if kind := kinds.get(formats.recognise(file.read(64)) or ""):
            file.seek(0)
            check_size(*(image := kind(file)).size, MAX_MEGAPIXELS)
            turn = Image.Image.getexif(image).get(exif.ORIENTATION)  # PNG's own would decode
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
def _naming_damage(name: object, has_option: bool = False) -> Iterator[None]:
    try:
        yield
    except TooLarge as error:
        advice = "; raise it with --max-megapixels" if has_option else ""
        raise TooLarge(f"{name}: {error}{advice}") from error
    except (SfarlError, FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise SfarlError(f"{name}: {cause(error)}") from error
    except Image.DecompressionBombError as error:
        raise SfarlError(f"{name}: is too large for the decoder of its format") from error
    except MemoryError as error:
        raise SfarlError(f"{name}: there is not enough memory for it") from error
    except Exception as error:  # each decoder has its own kinds
        raise SfarlError(f"{name}: is damaged or truncated: {cause(error)}") from error
