import json

import numpy as np
import pytest
import skimage.data
import tifffile
from helpers import largest_difference, load, one_line, photo, save
from PIL import Image, ImageDraw, ImageFont

from sfarl_tf import Restorer, upscale
from sfarl_tf.metrics import psnr

CLEAN = skimage.data.coffee()[60:252, 200:440]


def resized(pixels, factor, resampling=Image.Resampling.BICUBIC):
    size = round(pixels.shape[1] * factor), round(len(pixels) * factor)
    return np.asarray(Image.fromarray(pixels).resize(size, resampling))


@pytest.mark.parametrize("scale", [2, 3, 4])
@pytest.mark.parametrize("kernel", [[], ["--kernel", "bicubic"]])
def test_it_beats_lanczos(scale, kernel, tmp_path, sfarl):
    source = save(
        resized(CLEAN, 1 / scale), tmp_path / ("a.png" if kernel else "a.jpg"), quality=70
    )
    paths = "-o", tmp_path / "b.png", "--report", tmp_path / "r.json"
    assert sfarl("upscale", source, *paths, "--scale", scale, *kernel, "-q") == (0, "", "")
    plain = resized(load(source), scale, Image.Resampling.LANCZOS)
    assert psnr(load(tmp_path / "b.png") / 255, CLEAN / 255) > psnr(plain / 255, CLEAN / 255) + 0.3
    assert json.loads((tmp_path / "r.json").read_text())["files"][0]["scale"] == scale


def test_tiles_agree_with_the_whole():
    whole, tiled = (Restorer("upscale-3", tile=side)(CLEAN[:101, :150]) for side in (0, 40))
    assert whole.shape == (303, 450, 3) and np.quantile(abs(whole - tiled.astype(int)), 0.999) <= 1


def test_text_has_fainter_halos_than_with_lanczos():
    page = Image.new("L", (240, 96), 200)
    ImageDraw.Draw(page).text((8, 20), "Halo 26", 60, ImageFont.load_default(52))
    small = np.asarray(page.reduce(2))
    ours, plain = upscale(small), resized(small, 2, Image.Resampling.LANCZOS)
    halos = [np.mean(abs(x - x.clip(60, 200).astype(int))) for x in (ours, plain)]
    assert halos[0] < halos[1]
    assert psnr(ours / 255, np.asarray(page) / 255) > psnr(plain / 255, np.asarray(page) / 255) + 1


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
def test_it_prints_as_large_as_before(suffix, tmp_path, sfarl):
    exif = Image.Exif()
    exif.update({282: 150, 283: 150, 296: 2})
    exif.get_ifd(0x8769).update({0xA002: 80, 0xA003: 64, 0xA20E: 1000})
    xmp = b'<x tiff:XResolution="150/1" exif:PixelXDimension="80" />'
    options = {} if suffix == "tif" else {"exif": exif, "xmp": xmp}
    source = save(photo(), tmp_path / f"a.{suffix}", dpi=(150, 150), **options)
    assert sfarl("upscale", source, "-o", tmp_path / "out", "--scale", "x3").status == 0
    with Image.open(tmp_path / "out" / source.name) as result:
        tags = result.getexif()
        assert result.size == (240, 192) and tags[282] == tags[283] == 450
        assert result.info.get("dpi", (450,))[0] == pytest.approx(450, abs=0.1)
        if options:
            assert [tags.get_ifd(0x8769)[tag] for tag in (0xA002, 0xA003, 0xA20E)] == [
                240,
                192,
                3000,
            ]
        if suffix in ("jpg", "webp"):
            assert result.info["xmp"] == xmp.replace(b"150", b"450").replace(b"80", b"240")


def test_an_animation_with_alpha(tmp_path, sfarl):
    alpha = np.uint8(255 * (np.hypot(*(np.indices((64, 80)) - 32)) < 20))
    first, second = (Image.fromarray(np.dstack([photo(at=at), alpha])) for at in (0, 9))
    save(first, tmp_path / "a.png", save_all=True, append_images=[second], duration=70)
    assert sfarl("upscale", tmp_path / "a.png", "-o", tmp_path / "b.png", "--compare").status == 0
    with Image.open(tmp_path / "b.png") as result:
        assert (result.n_frames, result.size, result.info["duration"]) == (2, (160, 128), 70)
        enlarged = np.asarray(result)[..., 3]
    distance = np.hypot(*(np.indices((128, 160)) - 64.5))
    assert (enlarged[distance < 35] == 255).all() and not enlarged[distance > 45].any()


def test_an_instruments_stack_keeps_its_units_and_its_place_on_earth(tmp_path, sfarl):
    counts = np.stack([photo(at=at)[..., 1] for at in (0, 9)]).astype("i2") * 4 - 3000
    tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (1, 2, 0, 500, 900, 0))]
    tifffile.imwrite(tmp_path / "a.tif", counts, photometric=1, planarconfig=2, extratags=tags)
    tifffile.imwrite(
        tmp_path / "b.tif", counts, imagej=True, resolution=(5, 5), metadata={"axes": "ZYX"}
    )
    assert sfarl("upscale", tmp_path, "-o", tmp_path / "out", "--kernel", "bicubic").status == 0
    with (
        tifffile.TiffFile(tmp_path / "out/a.tif") as a,
        tifffile.TiffFile(tmp_path / "out/b.tif") as b,
    ):
        assert a.pages.first.tags[33550].value == (15, 15, 0)
        assert a.pages.first.tags[33922].value == (2, 4, 0, 500, 900, 0)
        assert b.series[0].axes == "ZYX" and b.pages.first.resolution == (10, 10)
        for result in (a.asarray(), b.asarray()):
            assert result.dtype == counts.dtype
            assert np.mean(abs(result.reshape(2, 64, 2, 80, 2).mean((2, 4)) - counts)) < 12


def test_arrays_keep_their_kind():
    small = photo(5, 7)
    assert upscale(small[..., :1] / 255, 4).shape == (20, 28, 1)
    assert upscale(np.stack([small] * 2), axes="TYXS").shape == (2, 10, 14, 3)
    deep = upscale(small.astype("u2") * 257)
    assert deep.dtype == np.uint16 and largest_difference(deep / 257, upscale(small)) < 0.6
    plain = Restorer("upscale-2", strength=0)(photo())
    assert np.mean(abs(plain - resized(photo(), 2, Image.Resampling.LANCZOS).astype(int))) < 0.5


def test_the_size_limit_counts_the_result(tmp_path, sfarl):
    source, out = save(photo(), tmp_path / "a.png"), ("-o", tmp_path / "b.png")
    one_line(sfarl("upscale", source, *out, "--max-megapixels", 0.01), "a.png", "160×128")
    one_line(sfarl("upscale", source, *out, "--scale", 5), "2, 3 or 4", status=2)
    one_line(sfarl("upscale", source, *out, "--scale", 3, "--model", "upscale-2"), "by 2", status=2)
