import subprocess

import numpy as np
import pytest
import tifffile
from helpers import COMMAND, load, one_line, photo
from PIL import Image

from sfarl_tf import Restorer, SfarlError

RNG = np.random.default_rng(0)
# [Z, C, Y, X], in counts on an offset. The second channel is twenty times as bright.
CLEAN = np.array(
    [[photo(48, 64, 9 * z)[..., c] * (1.0, 20.0)[c] for c in (0, 1)] for z in range(3)]
)
NOISE = RNG.normal(0, 20, CLEAN.shape) * np.reshape([1, 20], (2, 1, 1))
CLEAN += 2000
STACK = np.rint(CLEAN + NOISE).astype(np.uint16)
GEO = [(33550, "d", 3, (30, 30, 0)), (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1))]
IMAGEJ = {
    "imagej": True,
    "resolution": (4, 4),
    "metadata": {"axes": "ZCYX", "spacing": 0.5, "unit": "um"},
}
OME = {"axes": "ZCYX", "Channel": {"Name": ["DAPI", "Grün"]}, "PhysicalSizeX": 0.25}


@pytest.fixture(scope="module")
def denoise():
    return Restorer.for_task("denoise")


@pytest.fixture(scope="module")
def expected(denoise):
    return denoise(STACK, axes="ZCYX")


def tags(path):
    moving = {"StripOffsets", "StripByteCounts", "TileOffsets", "TileByteCounts"}
    with tifffile.TiffFile(path) as file:
        pages = [
            {t.name: repr(t.value) for t in p.aspage().tags if t.name not in moving}
            for p in file.pages
        ]
        return pages, file.series[0].axes, file.series[0].dtype


def test_each_channel_is_denoised_in_any_order_of_axes(expected, denoise):
    errors = [np.std(x - CLEAN, axis=(0, 2, 3)) for x in (STACK, expected)]
    assert expected.dtype == np.uint16 and (errors[1] < 0.5 * errors[0]).all()
    turned = denoise(STACK.transpose(2, 1, 3, 0).astype(">u2"), axes="ycxt")
    assert turned.dtype == ">u2" and np.array_equal(turned.transpose(3, 1, 0, 2), expected)
    with pytest.raises(SfarlError, match="axes 'ZYX'"):
        denoise(STACK, axes="ZYX")


@pytest.mark.parametrize(
    "options",
    [
        IMAGEJ,
        IMAGEJ | {"byteorder": ">", "truncate": True},
        {"ome": True, "metadata": OME, "compression": "lzw", "predictor": True, "rowsperstrip": 7},
        {"ome": True, "metadata": OME, "bigtiff": True, "tile": (32, 32), "compression": "zlib"},
        {"metadata": {"axes": "ZCYX"}, "compression": "packbits", "byteorder": ">"},
    ],
)
def test_a_stack_keeps_its_axes_type_and_every_tag(options, expected, tmp_path, sfarl):
    tifffile.imwrite(source := tmp_path / "a.tif", STACK, **options)
    result = sfarl("denoise", source, "-o", output := tmp_path / "b.tif")
    assert result.status == 0 and result.err.startswith("1 restored") and "page" not in result.err
    assert tags(output) == tags(source)
    np.testing.assert_array_equal(tifffile.imread(output), expected)
    np.testing.assert_array_equal(load(output), expected[0, 0])  # by libtiff, through Pillow
    sfarl("denoise", source, "-o", tmp_path / "c.tif", "--strength", 0)
    assert (tmp_path / "c.tif").read_bytes() == source.read_bytes()


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_bands_keep_their_place_on_earth_and_their_gaps(layout, tmp_path, sfarl):
    bands, clean = (x.reshape(6, 48, 64) - 3000.0 for x in (STACK, CLEAN))
    bands[:, :9, :20] = -9999
    extras, axis = [*GEO, (42113, "s", 0, "-9999")], 2 if layout == "contig" else 0
    options = {"planarconfig": layout, "photometric": "minisblack", "compression": "zlib"}
    tifffile.imwrite(
        tmp_path / "a.tif", np.moveaxis(bands, 0, axis).astype("i2"), extratags=extras, **options
    )
    assert sfarl("denoise", tmp_path / "a.tif", "-o", tmp_path / "b.tif", "-q") == (0, "", "")
    assert tags(tmp_path / "b.tif") == tags(tmp_path / "a.tif")
    result = np.moveaxis(tifffile.imread(tmp_path / "b.tif"), axis, 0)
    np.testing.assert_array_equal(result == -9999, bands == -9999)
    errors = [np.std((x - clean)[:, 9:], axis=(1, 2)) for x in (bands, result)]
    assert (errors[1] < 0.55 * errors[0]).all()


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "jpeg"])
def test_pages_of_any_size_and_kind(compression, tmp_path, sfarl):
    cleans = [photo(48, 64), photo(56, 40)[..., 1]]
    pages = [
        Image.fromarray((x + RNG.normal(0, 20, x.shape)).clip(0, 255).astype("u1")) for x in cleans
    ]
    pages += [] if compression == "jpeg" else [pages[1].convert("1")]
    options = {"compression": compression} | ({"quality": 95} if compression == "jpeg" else {})
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:], **options)
    said = sfarl("denoise", tmp_path / "a.tif", "-o", tmp_path / "b.tif", "-q").err
    assert ("another kind" in said) == (len(pages) == 3)
    with Image.open(tmp_path / "b.tif") as image:
        assert image.n_frames == len(pages)
        for number, clean in enumerate(cleans):
            image.seek(number)
            assert np.std(np.asarray(image, float) - clean) < 11


def test_a_stack_goes_through_pipes(expected, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **IMAGEJ)
    command, data = [*COMMAND, "denoise", "-", "-o", "-"], (tmp_path / "a.tif").read_bytes()
    (tmp_path / "b.tif").write_bytes(subprocess.check_output(command, input=data))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), expected)


def test_a_truncated_stack_leaves_no_output(tmp_path, sfarl):
    tifffile.imwrite(source := tmp_path / "a.tif", STACK, **IMAGEJ)
    source.write_bytes(source.read_bytes()[:20_000])
    one_line(sfarl("denoise", source, "-o", tmp_path / "b.tif", "-q"), "a.tif", "truncated")
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    "options",
    [
        IMAGEJ | {"metadata": {"axes": "ZCYX", "unit": "secret", "Info": "secret"}},
        IMAGEJ | {"byteorder": ">", "truncate": True},
        {"ome": True, "metadata": OME | {"Name": "secret"}, "bigtiff": True, "compression": "zlib"},
        {"metadata": {"axes": "ZCYX", "owner": "secret"}, "tile": (32, 32), "compression": "lzw"},
    ],
)
def test_strip_leaves_pixels_axes_and_colour(options, expected, tmp_path, sfarl):
    source, output, profile = tmp_path / "a.tif", tmp_path / "b.tif", bytes(range(200))
    extras = [*GEO, (315, "s", 0, "secret artist")]
    tifffile.imwrite(source, STACK, extratags=extras, iccprofile=profile, **options)
    source.write_bytes(source.read_bytes() + b"a secret that no tag points to")
    assert sfarl("denoise", source, "-o", output, "--strip", "-q") == (0, "", "")
    assert not any(word.encode() in output.read_bytes() for word in ("secret", "DAPI"))
    with tifffile.TiffFile(output) as file, tifffile.TiffFile(source) as old:
        assert (file.series[0].axes, file.series[0].kind) == ("ZCYX", old.series[0].kind)
        assert file.pages.first.iccprofile == profile and not file.is_geotiff
        np.testing.assert_array_equal(file.asarray(), expected)
    np.testing.assert_array_equal(load(output), expected[0, 0])


@pytest.mark.parametrize("compression", ["jpeg", "webp"])
def test_lossy_pages_keep_their_size_unless_a_quality_is_given(compression, tmp_path, sfarl):
    pages = (photo(96, 128) + RNG.normal(0, 12, (2, 96, 128, 3))).clip(0, 255).astype("u1")
    coding = {"compression": compression, "compressionargs": {"level": 70, "lossless": False}}
    tifffile.imwrite(source := tmp_path / "a.tif", pages, rowsperstrip=48, **coding)
    growth = []
    for name, options in (("b.tif", ()), ("c.tif", ("--quality", 100))):
        assert sfarl("denoise", source, "-o", tmp_path / name, "-q", *options) == (0, "", "")
        growth.append((tmp_path / name).stat().st_size / source.stat().st_size)
        assert np.std(tifffile.imread(tmp_path / name) - photo(96, 128).astype(float)) < 10
    assert growth[0] < 1.1 and growth[1] > 1.5
