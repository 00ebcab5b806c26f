"""What holds for any supported file, and for any damage to one."""

import io
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from helpers import largest_difference, load, photo
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps
from samples import ARTIST, ICC, camera_exif, coded, packet
from scipy import signal

from sfarl_tf import Restorer, SfarlError
from sfarl_tf.cli import main
from sfarl_tf.io import decode, encode
from sfarl_tf.kernels import load_kernel

MODES = {
    "PNG": "1 L LA P RGB RGBA I;16",
    "TIFF": "1 L LA P RGB RGBA I;16 F",
    "WEBP": "RGB RGBA",
    "BMP": "1 L P RGB",
    "GIF": "L P",
    "JPEG": "L RGB CMYK",
    "AVIF": "L RGB RGBA",
    "HEIF": "L RGB RGBA",
}


@st.composite
def files(draw):
    format = draw(st.sampled_from(sorted(MODES)))
    mode, size = (
        draw(st.sampled_from(MODES[format].split())),
        draw(st.tuples(*[st.integers(1, 24)] * 2)),
    )
    image = Image.fromarray(np.random.default_rng(0).integers(1, 256, (*size, 4), np.uint8))
    image = (
        image.convert("L").convert(mode)
        if mode in ("I;16", "F")
        else image.convert("RGBA" if "A" in mode else "RGB").convert(mode)
    )
    image = image.point(lambda value: value / 255) if mode == "F" else image
    tags = b"Exif\0\0" + camera_exif(draw(st.integers(1, 8)), draw(st.sampled_from("<>")))
    options = {"exif": tags, "xmp": packet(), "icc_profile": ICC, "dpi": (300, 300)}
    options = {key: options[key] for key in draw(st.sets(st.sampled_from(sorted(options))))}
    image.save(buffer := io.BytesIO(), format, lossless=True, **options)
    return buffer.getvalue(), format, options


@settings(max_examples=40)
@given(files())
def test_strength_0_gives_the_file_back(tmp_path_factory, file):
    (data, format, options), folder = file, tmp_path_factory.mktemp("file")
    (folder / "a").write_bytes(data)
    assert main(["denoise", str(folder / "a"), "-o", str(folder / "b"), "--strength", "0"]) == 0
    assert (folder / "b/a").read_bytes() == data

    # The same holds when the file is really written again.
    again = encode(decode(data, "a"), format)
    before, after = (Image.open(io.BytesIO(d)) for d in (data, again))
    for key in {"icc_profile", "xmp"} & options.keys() & before.info.keys():
        assert before.mode == "CMYK" or after.info[key] == before.info[key]
    assert (ARTIST.encode() in again) == (ARTIST.encode() in data)
    before, after = (ImageOps.exif_transpose(image) for image in (before, after))
    assert before.size == after.size
    if format not in ("JPEG", "AVIF", "HEIF"):
        np.testing.assert_array_equal(
            after, before.convert(after.mode) if after.mode != "P" else after
        )
        np.testing.assert_array_equal(after.convert("RGBA"), before.convert("RGBA"))


@cache
def _whole(format):
    options = {"exif": b"Exif\0\0" + camera_exif(), "xmp": packet(), "icc_profile": ICC}
    return coded(photo(16, 16), format, **options)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=150)
@given(
    st.sampled_from(sorted(MODES)),
    st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 255)), max_size=4),
)
def test_damage_is_read_or_refused_by_name(format, changes):
    data = bytearray(_whole(format))
    for at, value in changes:
        data[at % len(data)] = value
    try:
        picture = decode(bytes(data), "a", 1)
    except SfarlError as error:
        assert changes and str(error).startswith("a: ") and "\n" not in str(error)
    else:
        with suppress(SfarlError):
            assert load(io.BytesIO(encode(picture, "PNG"))).size


@pytest.mark.parametrize("model", ["deblur", "denoise-colour"])
def test_hidden_colour_does_not_leak(model):
    clean, given_ = photo(96, 96), {"kernel": "motion:9,30"} if model == "deblur" else {}
    blurred = signal.fftconvolve(clean, load_kernel("motion:9,30")[..., None], "same").astype(
        np.uint8
    )
    hidden = np.hypot(*(np.indices((96, 96)) - 48)) > 36
    results = []
    for colour in ([0, 255, 0], [0, 0, 0]):
        pixels = np.dstack([np.where(hidden[..., None], colour, blurred), 255 * ~hidden]).astype(
            np.uint8
        )
        results.append(Restorer(model)(pixels, **given_))
        np.testing.assert_array_equal(results[-1][hidden], pixels[hidden])
    assert largest_difference(*(result[~hidden] for result in results)) == 0
    errors = [np.std((x[..., :3] - clean.astype(float))[~hidden]) for x in (blurred, results[0])]
    assert errors[1] < errors[0] * (0.8 if given_ else 1.05)
