import numpy as np
import pytest
from helpers import noisy, photo, save
from PIL import Image, ImageSequence

CLEAN = [photo(48, 64, 20 * i) for i in range(3)]
HOLE = np.pad(np.zeros((16, 16), np.uint8), [(8, 24), (8, 40)], constant_values=255)


def frames(path):
    """Each as RGBA, with its duration."""
    found = ImageSequence.Iterator(Image.open(path))
    return [(np.asarray(frame.convert("RGBA"), float), frame.info["duration"]) for frame in found]


@pytest.mark.parametrize("suffix", ["gif", "png", "webp", "avif"])
@pytest.mark.parametrize("clear", [False, True])
def test_every_frame_is_restored_and_keeps_its_time(suffix, clear, tmp_path, denoise):
    holes = [[np.roll(HOLE, 10 * i, 1)] * clear for i in range(3)]
    first, *rest = (
        Image.fromarray(np.dstack([noisy(c, 20), *h])) for c, h in zip(CLEAN, holes, strict=True)
    )
    options = {"duration": [40, 120, 300], "loop": 3, "quality": 95, "subsampling": "4:4:4"}
    options |= {"disposal": 2} if suffix == "gif" else {}
    source = save(first, tmp_path / f"a.{suffix}", save_all=True, append_images=rest, **options)
    output = denoise(source)
    assert denoise.said == "" and Image.open(output).info.get("loop") == Image.open(
        source
    ).info.get("loop")
    for clean, (before, was), (after, lasts) in zip(
        CLEAN, frames(source), frames(output), strict=True
    ):
        seen = before[..., 3] > 127
        assert lasts == was and ((after[..., 3] > 127) == seen).all() and seen.all() != clear
        errors = [np.std((x[..., :3] - clean)[seen]) for x in (before, after)]
        assert errors[1] < 0.8 * errors[0]


def test_a_still_gif_keeps_its_transparency_and_comment(tmp_path, denoise):
    source = save(np.dstack([noisy(CLEAN[0], 20), HOLE]), tmp_path / "a.gif", comment=b"mine")
    image = Image.open(denoise(source))
    assert denoise.said == "" and image.info["comment"] == b"mine"
    np.testing.assert_array_equal(np.asarray(image.convert("RGBA"))[..., 3], HOLE)
