import struct
import zlib

import numpy as np
import pytest
from helpers import load
from samples import chunk, png_with

from sfarl_tf.io import read_picture


def test_colour_and_text_chunks_are_kept(tmp_path, denoise):
    kept = [
        chunk(b"gAMA", struct.pack(">I", 100_000)),
        chunk(b"cHRM", struct.pack(">8I", *range(20_000, 60_000, 5000))),
        chunk(b"cICP", bytes([9, 16, 0, 1])),
        chunk(b"cLLI", bytes(8)),
        chunk(b"tEXt", b"Author\0Zo\xeb"),
        chunk(b"zTXt", b"Title\0\0" + zlib.compress(b"x" * 3_000_000)),
        chunk(b"iTXt", b"Note\0\0\0ja\0\0" + "写真".encode()),
        chunk(b"pHYs", struct.pack(">IIB", 2835, 5670, 1)),
        chunk(b"bKGD", struct.pack(">3H", 1, 2, 3)),
        chunk(b"prIv", b"safe to copy"),
    ]
    (source := tmp_path / "a.png").write_bytes(
        png_with(*kept, chunk(b"prIV", b"of the old pixels"))
    )
    data = denoise(source).read_bytes()
    assert denoise.said == "" and all(part in data for part in kept) and b"prIV" not in data
    stripped = denoise(source, "--strip").read_bytes()
    assert [part in stripped for part in kept[:7]] == [True] * 4 + [False] * 3
    denoise(source, suffix=".jpg")
    assert all(name in denoise.said for name in ("colour tags", "HDR tags", "text"))


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
def test_a_grey_key_is_transparent_at_every_depth(bits, tmp_path, denoise):
    values = np.random.default_rng(0).integers(0, min(2**bits, 4), (8, 16))
    digits = (values[..., None] >> np.arange(bits)[::-1] & 1).reshape(8, -1)
    rows = np.pad(np.packbits(digits, axis=1), [(0, 0), (1, 0)])
    (tmp_path / "a.png").write_bytes(
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBB3x", 16, 8, bits, 0))
        + chunk(b"tRNS", b"\0\1")
        + chunk(b"IDAT", zlib.compress(rows.tobytes()))
        + chunk(b"IEND", b"")
    )
    np.testing.assert_array_equal(read_picture(tmp_path / "a.png").alpha == 0, values == 1)
    np.testing.assert_array_equal(
        load(denoise(tmp_path / "a.png", "--strip"))[..., -1] == 0, values == 1
    )
