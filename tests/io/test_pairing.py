from pathlib import Path

import pytest

from sfarl_tf.io import pairing


@pytest.mark.parametrize(
    ("degraded", "clean"),
    [
        (["a.png", "b.png"], ["a.jpg", "B.PNG"]),
        (["rain-001.png", "rain-010.png"], ["norain-001.png", "norain-010.png"]),
        (["12_3.jpg", "1_12.jpg"], ["12.jpg", "1.jpg"]),
        (["001_in.png", "002_IN.png"], ["001_GT.png", "002_gt.png"]),
        (["norain-1x2.png", "norain-12x2.png"], ["norain-1.png", "norain-12.png"]),
        (["x/a/1.png", "x/b/1.png"], ["y/a/1.png", "y/b/1.png"]),
    ],
)
def test_files_pair_up_as_data_sets_name_them(degraded, clean):
    degraded, clean = list(map(Path, degraded)), list(map(Path, clean))
    assert pairing.match(degraded, clean[::-1], "partner") == dict(
        zip(degraded, clean, strict=True)
    )
