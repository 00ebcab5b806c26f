"""A valid file is read or refused with the true cause, and what a result lacks is named."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import largest_difference, load, one_line, photo, python, save
from PIL import Image
from samples import NOISY, coded, jpeg_with, segment

from sfarl_tf.io import decode, read_picture
from sfarl_tf.io.formats import boxes

C2PA_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
MANIFEST = b"a signed manifest"


def tiff(*pages, **options):
    with tifffile.TiffWriter(buffer := io.BytesIO()) as file:
        for page in pages:
            file.write(page, metadata=None, **options)
    return buffer.getvalue()


def bmp(bits, rows, palette=b"", more=b""):
    header = struct.pack("<IiiHH24x", 40 + len(more), 4, 1, 1, bits) + more
    start = 14 + len(header + palette)
    return struct.pack("<2sI4xI", b"BM", start + len(rows), start) + header + palette + rows


@pytest.fixture
def file(tmp_path):
    def write(suffix, data):
        (path := tmp_path / f"a.{suffix}").write_bytes(data)
        return path

    return write


def test_a_12_bit_jpeg():
    data = imagecodecs.jpeg8_encode(photo().astype(np.uint16) * 16, 100, bitspersample=12)
    picture = decode(data, "a.jpg")
    assert picture.bits == 12 and abs(picture.pixels / 257 - photo()).mean() < 3


def test_a_2_bit_bmp():
    palette = bytes([0, 0, 0, 0, 255, 0, 0, 0, 0, 255, 0, 0, 0, 0, 255, 0])
    pixels = decode(bmp(2, b"\x1b\0\0\0", palette), "a.bmp").pixels
    assert pixels.tolist() == [[[0, 0, 0], [0, 0, 255], [0, 255, 0], [255, 0, 0]]]


def test_cmyk_with_alpha():
    samples = np.full((8, 8, 5), [255, 0, 0, 0, 77], np.uint8)
    picture = decode(
        tiff(samples, photometric="separated", planarconfig="contig", extrasamples=[2]), "a.tif"
    )
    assert picture.channels[0, 0].tolist() == [0, 255, 255, 77]


def test_an_avif_whose_properties_are_in_two_boxes(monkeypatch):
    def box(kind, *parts):
        if kind != b"ipma":
            return real(kind, *parts)
        return b"".join(real(kind, struct.pack(">II", 1, 1), part) for part in parts[1:])

    data, real = coded(np.dstack([NOISY, NOISY[..., 0]]), "AVIF"), boxes.box
    with monkeypatch.context() as patch:
        patch.setattr(boxes, "box", box)
        split = boxes.serialise(boxes.parse(data))
    assert split.count(b"ipma") == 2
    np.testing.assert_array_equal(decode(split, "a.avif").channels, load(io.BytesIO(data)))


def test_a_last_strip_that_is_padded(file, denoise):
    strips = [zlib.compress(NOISY[at : at + 16, :, 0].tobytes()) for at in (0, 16)]
    options = {"shape": (20, NOISY.shape[1]), "dtype": "u1", "rowsperstrip": 16, "compression": 8}
    source = file("tif", tiff(iter(strips), **options))
    np.testing.assert_array_equal(read_picture(source).pixels, NOISY[:20, :, 0])
    assert load(denoise(source)).shape == options["shape"]


def test_floats_with_the_predictor_of_integers(file, denoise):
    values = NOISY[..., 0] / 255
    source = file("tif", tiff(values.view("i8"), compression="lzw", predictor=2))
    with tifffile.TiffFile(source, mode="r+") as opened:
        opened.pages.first.tags["SampleFormat"].overwrite(3)
    assert 0.01 < np.std(tifffile.imread(denoise(source)) - values) < 0.1


def test_pages_that_loop_end(file, denoise):
    data = bytearray(tiff(NOISY))
    link = 10 + 12 * data[8]
    data[link : link + 4] = data[4:8]
    assert load(denoise(file("tif", data))).shape == NOISY.shape


@pytest.mark.parametrize(
    "data", [coded().replace(b"\xff\xc0\0", b"\xff\xc5\0", 1), bmp(64, bytes(32))], ids=len
)
def test_a_valid_file_is_not_called_damaged(data, file, sfarl, tmp_path):
    one_line(sfarl("denoise", file("jpg", data), "-o", tmp_path / "out"), "not supported")


@pytest.mark.parametrize("compression", [None, "lzw", "packbits", "zstd", "adobe_deflate", "lzma"])
def test_a_tiff_keeps_its_compression_or_says_so(compression, file, denoise):
    source = file("tif", tiff(NOISY, compression=compression))
    was, now = (tifffile.TiffFile(path).pages.first for path in (source, denoise(source)))
    assert (now.compression == was.compression) != ("becomes Deflate" in denoise.said)
    assert bool(denoise.said) == (compression == "lzma")
    np.testing.assert_array_equal(now.asarray(), load(denoise(source, suffix=".png")))


def test_a_gifs_unpainted_canvas_stays_transparent(file, denoise):
    data = coded(format="GIF")
    wider = data[:6] + struct.pack("<H", NOISY.shape[1] + 9) + data[8:]
    alpha = np.asarray(Image.open(denoise(file("gif", wider))).convert("RGBA"))[..., 3]
    assert alpha[:, :-9].all() and not alpha[:, -9:].any()


def test_deep_grey_avif_follows_its_quality(file, denoise):
    deep = np.tile(NOISY[..., 0], (2, 2)).astype(np.uint16) * 4
    source = file("avif", imagecodecs.avif_encode(deep, 90, bitspersample=10))
    low, high = (denoise(source, "--quality", quality).stat().st_size for quality in (30, 90))
    assert low < 0.7 * high


def signed(suffix):
    tag = [(52545, 7, len(MANIFEST), MANIFEST)]
    if suffix in ("tif", "tiff"):  # a photograph, and a stack
        return tiff(*[NOISY] * (len(suffix) - 2), extratags=tag)
    if suffix == "gif":
        return coded(format="GIF")[:-1] + b"!\xff\x0bC2PA_GIF\1\0\0\x11" + MANIFEST + b"\0;"
    data = coded(format={"heic": "HEIF", "avif": "AVIF"}[suffix])
    return data + boxes.box(b"uuid", C2PA_UUID, MANIFEST)


@pytest.mark.parametrize("suffix", ["tif", "tiff", "gif", "avif", "heic"])
def test_content_credentials_go_with_the_old_pixels(suffix, file, denoise):
    source = file(suffix, signed(suffix))
    output = denoise(source)
    assert MANIFEST not in output.read_bytes() and "content credentials" in denoise.said
    assert (
        len(list(tifffile.TiffFile(output).pages)) == 2 if suffix == "tiff" else load(output).any()
    )
    assert MANIFEST in denoise(source, "--strength", 0).read_bytes()


def exif_with_strip_thumbnail():
    second = struct.pack("<HHHIIHHII4x", 2, 273, 4, 1, 44, 279, 4, 1, 9)
    return b"Exif\0\0II*\0\x08\0\0\0" + struct.pack("<HI", 0, 14) + second + b"oldpixels"


@pytest.mark.parametrize(
    ("suffix", "data", "words"),
    [
        ("jpg", jpeg_with(segment(0xE0, b"JFXX\0\x10" + coded())), "thumbnail is not kept"),
        ("jpg", jpeg_with(segment(0xE1, exif_with_strip_thumbnail())), "thumbnail is not kept"),
        ("jpg", jpeg_with(segment(0xE4, coded())), "still shows the old pixels"),
        ("gif", coded(format="GIF")[:-1] + b"!\1\x0c" + bytes(12) + b"\2Hi\0;", "plain-text"),
        ("bmp", bmp(24, bytes(range(0, 240, 20)), more=bytes(20) + b"\1" * 48), "gamma"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_small_losses_are_named(suffix, data, words, file, denoise):
    assert b"oldpixels" not in denoise(file(suffix, data)).read_bytes() and words in denoise.said


def test_a_preview_in_a_maker_note_is_redrawn(file, denoise):
    (exif := Image.Exif())[0x8769] = {0x927C: b"Maker\0" + coded(255 - NOISY, quality=90)}
    output = Image.open(denoise(file("jpg", coded(exif=exif.tobytes(), quality=95))))
    preview = load(io.BytesIO(output.getexif().get_ifd(0x8769)[0x927C][6:]))
    assert denoise.said == "" and largest_difference(preview, np.asarray(output)) < 40


def test_all_else_works_without_pillow_heif(tmp_path):
    for name in ("a.heic", "b.avif"):
        save(NOISY, tmp_path / "in" / name)
    said = python(
        "import sys; sys.modules['pillow_heif'] = None; sys.stderr = sys.stdout\n"
        "from sfarl_tf.cli import main; main(sys.argv[1:])",
        *("denoise", tmp_path / "in", "-o", tmp_path / "out"),
    )
    assert "a.heic: HEIC needs pillow_heif" in said and (tmp_path / "out/b.avif").exists()
