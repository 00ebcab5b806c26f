import io

import numpy as np
import pytest
from helpers import load
from PIL import Image, ImageOps
from samples import (
    ARTIST,
    ICC,
    LENS,
    NOISY,
    camera_exif,
    coded,
    jpeg_with,
    packet,
    segment,
    xmp_segment,
)

from sfarl_tf import Restorer

SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"]


@pytest.fixture
def shot(tmp_path):
    def write(*more, **settings):
        block = segment(0xE1, b"Exif\0\0" + camera_exif(**settings))
        (tmp_path / "a.jpg").write_bytes(jpeg_with(block, *more))
        return tmp_path / "a.jpg"

    return write


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("order", "<>")
def test_text_and_maker_notes_survive_twice(suffix, order, shot, denoise, exiftool):
    sizes = (
        "tiff:Orientation='6' tiff:ImageWidth=\"64\"",
        "<exif:PixelYDimension>48</exif:PixelYDimension>",
    )
    source = shot(xmp_segment(*sizes), order=order)
    tags = exiftool(denoise(denoise(source, suffix=suffix), "--strength", 2))
    assert denoise.said == ""
    assert (tags["IFD0:Artist"], tags["Canon:LensModel"], tags["XMP-xmp:Label"]) == (
        ARTIST,
        LENS,
        "Café",
    )
    assert tags["IFD0:Orientation"] == tags["XMP-tiff:Orientation"] == 1
    assert tags["ExifIFD:ExifImageWidth"] == tags["XMP-tiff:ImageWidth"] == 48
    assert tags["ExifIFD:ExifImageHeight"] == tags["XMP-exif:ExifImageHeight"] == 64
    assert not any("offset" in str(value) for key, value in tags.items() if "Warning" in key)


def test_the_thumbnail_shows_the_new_pixels(shot, denoise):
    image = Image.open(denoise(shot()))
    second = image.getexif().get_ifd(-1)
    thumbnail = load(io.BytesIO(image.info["exif"][6 + second[513] :][: second[514]]))
    assert np.abs(thumbnail - np.asarray(image, float)).mean() < 5


def test_tagged_faces_keep_their_pixels_unturned(shot, denoise):
    source = shot(xmp_segment("", "<mwg-rs:Regions/>"))
    result = Image.open(denoise(source))
    assert result.size == (64, 48) and result.getexif()[274] == 6
    assert np.abs(np.asarray(result, float) - load(source)).mean() < 12


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_strip_leaves_only_colour(suffix, shot, denoise):
    profile = segment(0xE2, b"ICC_PROFILE\0\1\1" + ICC)
    source = denoise(shot(profile, xmp_segment(), segment(0xFE, b"Cafe")), suffix=suffix)
    output = denoise(source, "--strip", "--strength", 0)
    assert b"Canon" in source.read_bytes()
    assert not any(word in output.read_bytes() for word in (b"Canon", b"Caf", LENS.encode()))
    assert Image.open(output).info["icc_profile"] == ICC and Image.open(output).size == (48, 64)


def test_a_damaged_block_is_kept_as_it_is(tmp_path, denoise):
    block = segment(0xE1, b"Exif\0\0II*\0\xff\xff\0\0 a name")
    (tmp_path / "a.jpg").write_bytes(jpeg_with(block))
    assert block in denoise(tmp_path / "a.jpg").read_bytes()


def test_a_pil_image_comes_back_upright_with_its_text(shot):
    result = Restorer("denoise-colour")(image := Image.open(shot()))
    assert ImageOps.exif_transpose(result).size == result.size == image.size[::-1]
    assert ARTIST.encode() in result.info["exif"]


def test_xmp_loses_its_old_thumbnail(tmp_path, denoise):
    (tmp_path / "a.webp").write_bytes(
        coded(NOISY, "WEBP", xmp=packet("", "<xmp:Thumbnails>old</xmp:Thumbnails>"))
    )
    assert Image.open(denoise(tmp_path / "a.webp")).info["xmp"] == packet()


def test_a_pil_image_of_a_tiff_keeps_its_tags(shot, denoise):
    tags = Restorer("denoise-colour")(Image.open(denoise(shot(), suffix=".tif"))).getexif()
    assert tags[271] == "Canon" and 273 not in tags and tags.get_ifd(0x8769)[0xA002] == 48
