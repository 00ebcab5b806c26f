from functools import cache

import numpy as np
import pytest
import tifffile
from helpers import FIXTURES, load, noisy, photo, save
from PIL import Image, JpegImagePlugin

from sfarl_tf import Restorer
from sfarl_tf.serving.batch import run

PIXELS = noisy(photo(160, 192), 6)
SHARPENER = FIXTURES / "released/deblur-exact.onnx"  # the sizes must not move with each new model


sharpener = cache(lambda: Restorer(SHARPENER))


@pytest.mark.parametrize("suffix", ["jpg", "webp", "avif", "heic", "tif"])
@pytest.mark.parametrize("quality", [50, 85])
def test_a_lossy_file_keeps_its_quality_and_size(suffix, quality, tmp_path, sfarl, monkeypatch):
    monkeypatch.setattr(run, "open_restorer", lambda *_: sharpener())  # it is slow to open
    options = {"compression": "jpeg"} if suffix == "tif" else {}
    source = save(PIXELS, tmp_path / f"a.{suffix}", quality=quality, **options)
    # Sharpening is what would swell a file.
    command = [
        "deblur",
        source,
        "--kernel",
        "gaussian:0.6",
        "-o",
        output := tmp_path / f"b.{suffix}",
    ]
    assert sfarl(*command, "--model", SHARPENER).status == 0
    least = 0.6 if suffix == "tif" else 0.7  # Pillow codes a TIFF as RGB, which takes more bytes
    assert least < output.stat().st_size / source.stat().st_size < 1.5
    sharp = sharpener()(load(source), kernel="gaussian:0.6")
    again = load(save(sharp, tmp_path / f"c.{suffix}", quality=quality, **options))
    assert np.std(load(output) - sharp.astype(float)) < 1.35 * np.std(again - sharp.astype(float))
    assert suffix != "tif" or tifffile.imread(output).shape == PIXELS.shape


@pytest.mark.parametrize("quality", [15, 80])
def test_heic_keeps_its_size_as_avif(quality, tmp_path, sfarl):
    source, output = save(PIXELS, tmp_path / "a.heic", quality=quality), tmp_path / "b.avif"
    assert sfarl("denoise", source, "-o", output, "--strength", 0).status == 0
    assert 0.5 < output.stat().st_size / source.stat().st_size < 1.5


@pytest.mark.parametrize("subsampling", [0, 1, 2])
def test_a_jpeg_keeps_its_own_tables(subsampling, tmp_path, denoise):
    tables = [list(range(2, 66)), [9] * 64]
    source = save(
        PIXELS, tmp_path / "a.jpg", qtables=tables, subsampling=subsampling, progressive=True
    )
    image = Image.open(denoise(source))
    assert list(image.quantization.values()) == tables and image.info["progressive"]
    assert JpegImagePlugin.get_sampling(image) == subsampling


def test_webp_is_lossless_only_if_it_was_and_no_quality_is_given(tmp_path, denoise):
    source = save(PIXELS, tmp_path / "a.webp", lossless=True)
    assert denoise(source).read_bytes()[12:16] == b"VP8L"
    assert denoise(source, "--quality", 80).read_bytes()[12:16] == b"VP8 "


def test_a_picture_that_is_left_is_copied(tmp_path, sfarl):
    source = save(photo(256, 256), tmp_path / "a.jpg", quality=80, comment=b"mine")
    assert "left as it is" in sfarl("deblur", source, "-o", tmp_path / "b.jpg").err
    assert (tmp_path / "b.jpg").read_bytes() == source.read_bytes()


def test_a_coarse_jpeg_comes_back_better_and_not_much_larger(tmp_path, sfarl):
    clean = photo(160, 192)
    source, output = save(clean, tmp_path / "a.jpg", quality=20), tmp_path / "b.jpg"
    assert "--quality 90" in sfarl("denoise", source, "-o", output).err
    before, after = (np.std(load(path) - clean.astype(float)) for path in (source, output))
    assert after < 0.97 * before and output.stat().st_size < 1.5 * source.stat().st_size
