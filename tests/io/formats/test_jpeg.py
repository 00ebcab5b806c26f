import struct

import numpy as np
import pytest
from helpers import load, save
from PIL import Image
from samples import ICC, NOISY, camera_exif, coded, jpeg_with, segment, xmp_segment

VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256))
KEYWORD = b"\x1c\x02\x19\0\x05heron"


def resource(number, data):
    return b"8BIM" + struct.pack(">HHI", number, 0, len(data)) + data + bytes(len(data) % 2)


def test_every_other_segment_is_kept(tmp_path, denoise, exiftool):
    digest = b"0" * 32
    kept = [
        xmp_segment(f'xmpNote:HasExtendedXMP="{digest.decode()}"'),
        segment(
            0xE1,
            b"http://ns.adobe.com/xmp/extension/\0" + digest + struct.pack(">II", 4, 0) + b"<a/>",
        ),
        segment(0xFE, "Grüße".encode()),
        segment(0xE7, b"a maker's own"),
    ]
    resources = b"Photoshop 3.0\0" + resource(0x40C, b"old thumbnail") + resource(0x404, KEYWORD)
    (source := tmp_path / "a.jpg").write_bytes(jpeg_with(*kept, segment(0xED, resources)))
    output = denoise(source)
    assert denoise.said == "" and all(part in output.read_bytes() for part in kept)
    assert b"old thumbnail" not in output.read_bytes()
    for path in (output, denoise(denoise(source, suffix=".tif"), suffix=".jpg")):
        assert exiftool(path)["IPTC:Keywords"] == "heron"
    png = Image.open(denoise(source, suffix=".png"))
    assert png.info["Comment"] == "Grüße" and b"HasExtendedXMP" not in png.info["xmp"]
    assert all(name in denoise.said for name in ("IPTC", "extended XMP", "maker's data"))


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_gain_map_and_a_video_stay_in_place(orientation, tmp_path, denoise):
    gains = Image.fromarray(NOISY[::2, ::2, 0])
    source = save(NOISY, tmp_path / "a.jpg", format="MPO", save_all=True, append_images=[gains])
    described = xmp_segment('hdrgm:Version="1.0" GCamera:MotionPhoto="1"')
    tags, data = segment(0xE1, b"Exif\0\0" + camera_exif(orientation)), source.read_bytes()
    source.write_bytes(data[:20] + tags + described + data[20:] + VIDEO)

    output = denoise(source)
    image, second = Image.open(output), data[data.rindex(b"\xff\xd8\xff") :]
    assert denoise.said == "" and output.read_bytes().endswith(second + VIDEO)
    assert (image.size, image.getexif()[274]) == ((64, 48), orientation)
    first, other = image._getmp()[0xB002]
    assert first["Size"] == output.stat().st_size - len(second + VIDEO)
    assert output.read_bytes()[image.info["mpoffset"] + other["DataOffset"] :] == second + VIDEO

    converted = Image.open(denoise(source, suffix=".png"))
    assert "video, gain map" in denoise.said
    assert not any(word in converted.info["xmp"] for word in (b"hdrgm:Version", b"MotionPhoto"))


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_a_converted_picture_has_no_old_profile(suffix, tmp_path, denoise):
    cmyk = Image.fromarray(NOISY).convert("CMYK")
    output = denoise(save(cmyk, tmp_path / f"a{suffix}", icc_profile=ICC[:16] + b"CMYK" + ICC[20:]))
    assert "CMYK is converted" in denoise.said and "icc_profile" not in Image.open(output).info
    assert np.abs(load(output) - NOISY.astype(float)).mean() < 12


def test_a_grey_profile_is_not_put_on_colour(tmp_path, denoise):
    (tmp_path / "a.jpg").write_bytes(
        coded(NOISY[..., 0], icc_profile=ICC[:16] + b"GRAY" + ICC[20:])
    )
    assert "icc_profile" not in Image.open(denoise(tmp_path / "a.jpg", suffix=".webp")).info
    assert "colour profile" in denoise.said


def test_a_cameras_previews_show_the_new_pixels(tmp_path, denoise):
    old = Image.new("RGB", (32, 24))
    source = save(NOISY, tmp_path / "a.jpg", format="MPO", save_all=True, append_images=[old])
    data = bytearray(source.read_bytes())
    second = data.index(b"MPF\0") + 70  # its kind, in the index that Pillow writes
    data[second : second + 4] = struct.pack("<I", 0x010001)
    source.write_bytes(data)
    image = Image.open(denoise(source))
    smaller = np.asarray(image.reduce(2), float)
    image.seek(1)
    assert denoise.said == "" and np.abs(smaller - np.asarray(image)).mean() < 8


@pytest.mark.parametrize("entry", [(0x010001, 2**32 - 1, None), (0, 700, 2**32 - 1)])
def test_an_index_that_points_beyond_the_file_costs_nothing(entry, tmp_path, denoise):
    second = Image.new("RGB", (32, 24))
    source = save(NOISY, tmp_path / "a.jpg", format="MPO", save_all=True, append_images=[second])
    data = bytearray(source.read_bytes())
    for place, value in enumerate(entry):
        if value is not None:
            struct.pack_into("<I", data, data.index(b"MPF\0") + 70 + 4 * place, value)
    source.write_bytes(data)
    assert denoise(source).read_bytes().endswith(data[data.rindex(b"\xff\xd8\xff") :])
