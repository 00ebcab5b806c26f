import struct

import numpy as np
import pytest

from sfarl_tf.io import read_picture


@pytest.mark.parametrize(
    ("bits", "masks"),
    [
        (16, (0x0F00, 0x00F0, 0x000F, 0xF000)),
        (16, (0x001F, 0x07E0, 0xF800, 0)),
        (32, (0x3FF00000, 0x000FFC00, 0x000003FF, 0)),
        (32, (0xFF, 0xFF000000, 0xFF00, 0xFF0000)),
    ],
)
@pytest.mark.parametrize("height", [2, -2])
def test_any_bit_fields_are_read(bits, masks, height, tmp_path):
    red, green, blue, alpha = masks
    rows = [[red | alpha, green | alpha, blue], [0, red | green | alpha, alpha]]
    data = b"".join(
        np.array(row, f"<u{bits // 8}").tobytes() + bytes(bits // 8 % 4) for row in rows
    )
    header = struct.pack("<IiiHHI20x4I", 56, 3, height, 1, bits, 3, *masks)
    (tmp_path / "a.bmp").write_bytes(
        struct.pack("<2sI4xI", b"BM", 70 + len(data), 70) + header + data
    )
    expected = [
        [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 0]],
        [[0, 0, 0, 0], [1, 1, 0, 1], [0, 0, 0, 1]],
    ]
    expected = 255 * np.array(expected)[:: -np.sign(height), :, : 4 if alpha else 3]
    np.testing.assert_array_equal(read_picture(tmp_path / "a.bmp").channels, expected)
