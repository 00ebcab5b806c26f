import io
import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
from helpers import load, save
from PIL import Image, ImageOps
from samples import NOISY, coded

from sfarl_tf.io import read_picture
from sfarl_tf.io.formats import boxes

GAIN_MAP = "urn:com:apple:photo:2020:aux:hdrgainmap"


def heic(pixels, mode="RGB", **options):
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize("suffix", [".heic", ".avif"])
@pytest.mark.parametrize(("primaries", "transfer"), [(9, 16), (9, 18), (12, 13)])
def test_hdr_keeps_its_tags_and_depth(suffix, primaries, transfer, tmp_path, denoise, exiftool):
    source, deep = tmp_path / f"a{suffix}", NOISY.astype(np.uint16) * 4
    if suffix == ".avif":
        source.write_bytes(
            imagecodecs.avif_encode(
                deep, 80, bitspersample=10, primaries=primaries, transfer=transfer
            )
        )
    else:
        light = {"max_content_light_level": 1000, "max_pic_average_light_level": 200}
        tags = {"color_primaries": primaries, "transfer_characteristics": transfer}
        source.write_bytes(heic(deep * 64, "RGB;16", quality=70, content_light_level=light, **tags))
    output = denoise(source)
    before, after = exiftool(source), exiftool(output)
    assert denoise.said == "" and np.abs(load(output) - NOISY.astype(float)).mean() < 12
    for key in ("ColorPrimaries", "TransferCharacteristics", "ImagePixelDepth"):
        assert after[f"QuickTime:{key}"] == before[f"QuickTime:{key}"]
    assert after["QuickTime:ImagePixelDepth"] == "10 10 10"
    assert (b"clli" in output.read_bytes()) == (suffix == ".heic")
    assert bytes([*b"cICP", primaries, transfer]) in denoise(source, suffix=".png").read_bytes()


@pytest.mark.parametrize("suffix", ["heic", "avif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_rotation_and_mirroring(suffix, orientation, tmp_path):
    (exif := Image.Exif())[274] = orientation
    source = save(NOISY, tmp_path / f"a.{suffix}", exif=exif.tobytes())
    np.testing.assert_array_equal(
        read_picture(source).pixels, ImageOps.exif_transpose(Image.open(source))
    )


def test_premultiplied_colours_are_straightened(tmp_path, denoise):
    half = np.full((32, 32, 4), [100, 50, 20, 128], np.uint8)
    (tmp_path / "a.heic").write_bytes(heic(half, "RGBa", quality=95))
    straight = np.full((32, 32, 4), [200, 100, 40, 128], np.uint8)
    (tmp_path / "a.avif").write_bytes(coded(straight, "AVIF", alpha_premultiplied=True, quality=95))
    for name in ("a.heic", "a.avif"):
        np.testing.assert_allclose(load(denoise(tmp_path / name, "--strip")), straight, atol=5)


def test_an_avif_crop_is_applied(tmp_path):
    container = boxes.parse(data := coded(format="AVIF"))
    aperture = struct.pack(">4IiIiI", 32, 1, 20, 1, -12, 2, 4, 1)
    container.items[container.primary].properties.append(boxes.Property(b"clap", aperture, True))
    (tmp_path / "a.avif").write_bytes(boxes.serialise(container))
    np.testing.assert_array_equal(
        read_picture(tmp_path / "a.avif").pixels, load(io.BytesIO(data))[18:38, 10:42]
    )


@pytest.mark.parametrize("turn", [[], [boxes.Property(b"irot", b"\3", True)]])
def test_a_gain_map_is_carried_over(turn, tmp_path, denoise):
    container = boxes.parse(heic(NOISY, quality=80))
    small = boxes.parse(heic(np.tile(NOISY[..., 0], (2, 1))[:64].copy(), "L", quality=80))
    container.items[9] = gains = small.items[small.primary]
    gains.properties += [boxes.Property(b"auxC", bytes(4) + GAIN_MAP.encode() + b"\0", True), *turn]
    container.items[container.primary].properties += turn
    container.links.append(boxes.Link(b"auxl", 9, (container.primary,)))
    (source := tmp_path / "a.heic").write_bytes(boxes.serialise(container))

    before, after = (pillow_heif.open_heif(path) for path in (source, denoise(source)))
    assert (
        denoise.said == "" and 1 < np.abs(np.asarray(after, float) - np.asarray(before)).mean() < 12
    )
    maps = [np.asarray(f.get_aux_image(f.info["aux"][GAIN_MAP][0])) for f in (before, after)]
    np.testing.assert_array_equal(*maps)
    denoise(source, suffix=".jpg")
    assert "gain map" in denoise.said


def test_further_pictures_are_kept_and_named(tmp_path, denoise):
    more = [Image.fromarray(NOISY[::-1])]
    source = save(NOISY, tmp_path / "a.heic", save_all=True, append_images=more)
    before, after = (pillow_heif.open_heif(path) for path in (source, denoise(source)))
    assert "other pictures" in denoise.said and len(after) == 2
    np.testing.assert_array_equal(after[1 - after.primary_index], before[1])
