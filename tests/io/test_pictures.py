import struct
import zlib

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from helpers import largest_difference, load, one_line, photo, rainy, save
from PIL import Image, ImageCms, ImageOps

from sfarl_tf.io import Picture, picture_size, read_picture, write_picture

WET = rainy(photo(40, 56))


ALPHA = (np.arange(40 * 56).reshape(40, 56) % 255 + 1).astype(np.uint8)


ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.mark.parametrize("name", ["a.png", "A.TIF", "a.bmp", "a.webp", "雨 [1] (é).PNG"])
def test_lossless_formats(name, restore, derain, tmp_path):
    output = restore(save(WET, tmp_path / name, lossless=True))
    assert output.name == name and Image.open(output).format == Image.open(tmp_path / name).format
    np.testing.assert_array_equal(load(output), derain(WET))
    assert largest_difference(derain(WET), WET) > 10


@pytest.mark.parametrize("name", ["a.jpg", "a.heic", "a.avif"])
def test_lossy_formats_take_a_quality(name, restore, derain, tmp_path):
    source = save(WET, tmp_path / name, quality=90)
    assert (
        np.abs(load(restore(source, "--quality", 95)).astype(float) - derain(load(source))).mean()
        < 2
    )


def test_a_wrong_suffix_keeps_the_real_format(restore, derain, tmp_path):
    np.testing.assert_array_equal(
        load(restore(save(WET, tmp_path / "a.jpg", format="PNG"))), derain(WET)
    )


@pytest.mark.parametrize("suffix", ["png", "tif", "webp", "bmp"])
def test_alpha_is_kept(suffix, restore, derain, tmp_path):
    source = tmp_path / f"a.{suffix}"
    write_picture(Picture(WET, ALPHA), source)
    np.testing.assert_array_equal(load(restore(source)), np.dstack([derain(WET), ALPHA]))


@pytest.mark.parametrize(
    ("mode", "plain"), [("L", "L"), ("LA", "LA"), ("1", "L"), ("P", "RGB"), ("CMYK", "RGB")]
)
def test_modes(mode, plain, restore, derain, tmp_path):
    image = Image.fromarray(WET).convert(mode)
    output = Image.open(restore(save(image, tmp_path / "a.tif")))
    assert output.mode == plain
    np.testing.assert_array_equal(output, derain(image.convert(plain)))


def test_palette_transparency_is_kept(restore, tmp_path):
    image = Image.fromarray(WET).quantize(16)
    output = load(restore(save(image, tmp_path / "a.png", transparency=3)))
    np.testing.assert_array_equal(output[..., 3] == 0, np.asarray(image) == 3)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_16_bits_keep_their_precision(suffix, channels, restore, tmp_path):
    deep = np.random.default_rng(0).integers(0, 65536, (20, 30, channels), np.uint16).squeeze()
    source = tmp_path / f"a.{suffix}"
    if suffix == "png":
        source.write_bytes(imagecodecs.png_encode(deep))
    else:
        kind = {"photometric": "rgb" if channels > 2 else "minisblack", "byteorder": ">"}
        tifffile.imwrite(
            source, deep, extrasamples=[2] * (1 - channels % 2), compression="lzw", **kind
        )
    output = restore(source, "--strength", 0, "--strip")
    found = (
        imagecodecs.png_decode(output.read_bytes()) if suffix == "png" else tifffile.imread(output)
    )
    np.testing.assert_array_equal(found, deep)


def test_deep_phone_pictures_are_read_in_full(tmp_path):
    ramp = np.dstack([np.tile(np.arange(1024, dtype=np.uint16), (16, 1))] * 3)
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(ramp, level=100, bitspersample=10))
    pillow_heif.encode("RGB;16", (1024, 16), (ramp << 6).tobytes(), tmp_path / "a.heic", quality=-1)
    for path in tmp_path.iterdir():
        pixels = read_picture(path).pixels
        assert len(np.unique(pixels)) > 800 and largest_difference(pixels, ramp * 64.06) < 200


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_pictures_are_read_upright(suffix, orientation, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = orientation
    source = save(WET, tmp_path / f"a.{suffix}", exif=exif)
    like = source if suffix != "tif" else save(WET, tmp_path / "like.png", exif=exif)
    upright = np.asarray(ImageOps.exif_transpose(Image.open(like)))
    np.testing.assert_array_equal(read_picture(source).pixels, upright)
    assert picture_size(source) == upright.shape[:2]


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "avif", "heic"])
@pytest.mark.parametrize("deep", [False, True])
def test_metadata_is_carried_over(suffix, deep, restore, tmp_path):
    exif = Image.Exif()
    exif.update(
        {0x0112: 6, 0x010F: "Maker", 0x8769: {0x9003: "2020:01:02 03:04:05"}, 0x8825: {1: "N"}}
    )
    pixels = WET[..., 0].astype(np.uint16) * 257 if deep else WET
    source = save(pixels, tmp_path / "a.png", exif=exif, icc_profile=ICC, dpi=(300, 300))
    between = restore(source, "--format", suffix).rename(tmp_path / f"b.{suffix}")
    image = Image.open(restore(between))
    exif = image.getexif()
    assert image.size == (40, 56) and exif.get(0x0112, 1) == 1
    assert (exif[0x010F], exif.get_ifd(0x8769)[0x9003], exif.get_ifd(0x8825)[1]) == (
        "Maker",
        "2020:01:02 03:04:05",
        "N",
    )
    assert image.info["icc_profile"] == ICC
    assert float(image.info.get("dpi", [exif.get(282)])[0]) == pytest.approx(300, abs=0.1)


def test_losses_are_told(restore, tmp_path):
    frames = [Image.fromarray(WET), Image.fromarray(WET[::-1])]
    restore(
        save(frames[0], tmp_path / "a.tif", save_all=True, append_images=frames[1:]),
        "--format",
        "png",
    ).unlink()
    assert "a.tif: holds 2 pages" in restore.said
    moving = save(frames[0], tmp_path / "a.png", save_all=True, append_images=frames[1:])
    restore(moving, "--format", "bmp").unlink()
    assert "2 frames" in restore.said
    (tmp_path / "b.png").write_bytes(
        imagecodecs.png_encode(np.dstack([WET, ALPHA]).astype(np.uint16))
    )
    restore(tmp_path / "b.png", "--format", "jpg")
    assert "at 8 bits" in restore.said and "transparency" in restore.said


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "bmp", "heic", "avif"])
def test_a_truncated_file_gets_one_line(suffix, sfarl, tmp_path):
    source = save(WET, tmp_path / f"a.{suffix}")
    for kept in (source.stat().st_size * 2 // 3, 20, 0):
        source.write_bytes(source.read_bytes()[:kept])
        one_line(sfarl("derain", source, "-o", tmp_path / "out"), source.name)
    assert not (tmp_path / "out").exists()


def test_a_huge_picture_is_refused_from_its_header(sfarl, tmp_path):
    data = bytearray(save(WET, tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", 30000, 20000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    one_line(
        sfarl("derain", tmp_path / "a.png", "-o", tmp_path / "out"),
        "30000×20000",
        "--max-megapixels",
    )
