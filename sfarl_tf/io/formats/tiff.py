"""TIFF. tifffile or Pillow reads the pixels; the tags are carried as an EXIF block."""

import io
import zlib
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, TiffImagePlugin

from ..metadata import exif, orientation, photoshop
from ..metadata.ifd import BYTE, LONG, MALFORMED, SHORT, UNDEFINED, Entry, Tiff, place
from ..orientation import stored
from ..picture import IPTC, PHOTOSHOP, SIGNED, Block, Lossy, Picture, Unsupported, check_size
from ..pixels import Array, from_unit, to_unit, unmultiplied
from . import pillow, segments

HOLDS, BITS = {"alpha", "icc", "exif", "xmp"}, 32
XMP, RESOURCES, ICC, LAYERS = 700, 34377, 34675, 37724
_CMYK, _COMPRESSION = 5, b"compression"
_CODES = {"NONE": 1, "LZW": 5, "ADOBE_DEFLATE": 8, "DEFLATE": 8, "PACKBITS": 32773, "ZSTD": 50000}


def read(data: bytes, limit: float) -> Picture:
    tiff = Tiff(data)
    tags = {tag: bytes(e.value) for tag, e in tiff.directory(tiff.first).items() if tag >= XMP}
    try:
        block, notes = exif.from_tiff(tiff), []
    except MALFORMED:
        block, notes = None, ["its tags are damaged, and are not kept"]
    turn = orientation(block, tags.get(XMP))
    with open_tiff(io.BytesIO(data)) as file:
        page: Any = file.pages.first
        check_size(page.imagewidth, page.imagelength, limit)
        picture = _decode(data, page, turn)
        if (pages := count_pictures(file)) > 1:
            notes.append(f"holds {pages} pages; only the first is kept")
        if len(extra := page.extrasamples) > 1 or tuple(extra) == (0,):
            notes.append("its further bands are not kept")
        lossy = _loss(page) if page.compression in (6, 7) else None
        compression = getattr(page.compression, "name", "")
        notes += [SIGNED] if any(exif.C2PA in other.aspage().tags for other in file.pages) else []
    notes += ["its layers are not kept"] if LAYERS in tags else []
    resources = photoshop.without_thumbnails(tags.get(RESOURCES, b""))
    iptc = [Block(IPTC, PHOTOSHOP, resources)] if resources else []
    blocks = (*iptc, Block(None, _COMPRESSION, compression.encode()))
    picture.notes.extend(notes)
    return replace(picture, exif=block, xmp=tags.get(XMP), blocks=blocks, lossy=lossy, turn=turn)


def open_tiff(file: BinaryIO) -> Any:
    import tifffile

    file.seek(0)
    tiff = tifffile.TiffFile(file, name="picture", _multifile=False)
    # Counting the pages makes tifffile cut a looping chain, which iterating would follow for ever.
    len(tiff.pages)
    return tiff


def count_pictures(file: Any) -> int:
    """Its pages, less the reduced copies and the directories that hold no pixels."""
    return sum(bool(page.size) and not page.keyframe.is_reduced for page in file.pages)


def _decode(data: bytes, page: Any, turn: int) -> Picture:
    if page.photometric in (0, 1, 2) and page.compression not in (6, 7) and page.bitspersample != 1:
        return replace(pillow.from_channels(_samples(page)), icc=page.iccprofile)
    if page.photometric == _CMYK and page.samplesperpixel == 5 and any(page.extrasamples):
        return _from_cmyk(_samples(page, 4), page.iccprofile)
    try:
        image = TiffImagePlugin.TiffImageFile(io.BytesIO(data))
    except SyntaxError:
        return replace(pillow.from_channels(_samples(page)), icc=page.iccprofile)
    picture = pillow.still(image)
    if np.max(page.bitspersample) > 8:
        picture.notes.append(f"its {page.bitspersample}-bit colours are read at 8 bits")
    # Pillow has already applied the orientation.
    return stored(replace(picture, turn=turn))


def _from_cmyk(samples: Array, icc: bytes | None) -> Picture:
    """Convert CMYK with alpha, which Pillow does not read, to RGB with alpha."""
    channels, size = from_unit(to_unit(samples), np.uint8), samples.shape[1::-1]
    image = Image.frombytes("CMYK", size, channels[..., :4].tobytes())
    image.info["icc_profile"] = icc
    picture = replace(pillow.still(image), alpha=channels[..., 4])
    picture.notes.extend(["its colours are read at 8 bits"] if samples.itemsize > 1 else [])
    return picture


def _samples(page: Any, colours: int | None = None) -> Array:
    if not (colours := colours or {0: 1, 1: 1, 2: 3}.get(page.photometric)):
        space = getattr(page.photometric, "name", page.photometric)
        raise Unsupported(f"{page.samplesperpixel} samples in the colour space {space}")
    if page.dtype is None or page.dtype.kind not in "uif":
        raise Unsupported(f"samples of {page.bitspersample} bits in format {page.sampleformat}")
    pixels = segments.read(page).reshape(page.shape)
    pixels = np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels
    pixels = pixels.reshape(page.imagelength, page.imagewidth, -1)
    # An extra sample of unspecified meaning is a band, and not alpha.
    pixels = pixels[..., : colours + any(page.extrasamples[:1])]
    if pixels.dtype.name not in ("uint8", "uint16"):
        pixels = pixels.astype(np.float32)
    elif isinstance(page.bitspersample, int) and page.bitspersample % 8:
        pixels = from_unit(pixels / np.float32(2**page.bitspersample - 1), pixels.dtype)
    if page.photometric == 0:  # zero is white
        pixels[..., 0] = from_unit(1 - to_unit(pixels[..., 0]), pixels.dtype)
    return unmultiplied(pixels) if tuple(page.extrasamples[:1]) == (1,) else pixels


def _loss(page: Any) -> Lossy:
    return Lossy(subsampling="4:2:0" if page.subsampling == (2, 2) else "4:4:4")


def write(picture: Picture, quality: int | None) -> bytes:
    """Write a TIFF by adding pixels to the EXIF block, which is itself a TIFF that has none.

    Neither library would do: Pillow cannot write 16-bit colour, and tifffile cannot write EXIF.
    """
    try:
        tiff = Tiff(picture.exif or exif.EMPTY)
        described = tiff.directory(tiff.first)
    except MALFORMED:
        picture.notes.append("its EXIF data is damaged, and is not kept")
        tiff, described = Tiff(exif.EMPTY), {}
    blocks = {block.kind: block.data for block in picture.blocks}
    channels = np.atleast_3d(picture.channels)
    height, width, count = channels.shape
    shorts = {258: [channels.itemsize * 8] * count, 262: [1 if count < 3 else 2], 277: [count]}
    shorts[339] = [3 if channels.dtype.kind == "f" else 1] * count
    shorts |= {} if picture.alpha is None else {338: [2]}
    if picture.lossy and picture.alpha is None and channels.dtype == np.uint8:
        sampling = picture.lossy.subsampling
        strip = pillow.save(picture, "JPEG", quality=quality, subsampling=sampling)
        shorts[259] = [7]
        shorts |= {262: [6], 530: [2, 2] if sampling == "4:2:0" else [1, 1]} if count == 3 else {}
    else:
        own = blocks.get(_COMPRESSION, b"DEFLATE").decode()
        picture.notes.extend([] if own in _CODES else [f"its {own} compression becomes Deflate"])
        shorts[259] = [code := _CODES.get(own, 8)]
        strip, shorts[317] = _compressed(channels, tiff.order, code)

    out = bytearray(tiff.data)
    longs = {256: width, 257: height, 273: place(out, strip), 278: height, 279: len(strip)}
    resources = blocks.get(PHOTOSHOP)
    raw = [(ICC, UNDEFINED, picture.icc), (XMP, BYTE, picture.xmp), (RESOURCES, BYTE, resources)]
    entries = [entry for tag, entry in described.items() if tag not in exif.LAYOUT]
    entries += [tiff.entry(tag, SHORT, *numbers) for tag, numbers in shorts.items()]
    entries += [tiff.entry(tag, LONG, number) for tag, number in longs.items()]
    entries += [Entry(tag, type, len(value), value) for tag, type, value in raw if value]
    return tiff.with_first(out, entries)


def _compressed(channels: Array, order: str, code: int) -> tuple[bytes, list[int]]:
    """The strip and its predictor: whole numbers pack better as differences along a row."""
    predicted = channels.dtype.kind == "u" and code not in (_CODES["NONE"], _CODES["PACKBITS"])
    if predicted:
        channels = np.diff(channels, axis=1, prepend=channels.dtype.type(0))
    strip = channels.astype(order + channels.dtype.char).tobytes()
    if code == _CODES["DEFLATE"]:
        strip = zlib.compress(strip, 1)
    elif code != _CODES["NONE"]:
        import tifffile

        # PackBits encodes each row separately.
        rows = np.frombuffer(strip, np.uint8).reshape(len(channels), -1)
        strip = bytes(tifffile.TIFF.COMPRESSORS[code](rows))
    return strip, [1 + predicted]
