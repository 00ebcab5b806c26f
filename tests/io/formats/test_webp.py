import numpy as np
import pytest
from PIL import Image
from samples import ICC, NOISY, coded

from sfarl_tf import SfarlError
from sfarl_tf.io import decode
from sfarl_tf.io.formats import webp


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"icc_profile": ICC}])
def test_our_limit_holds_and_not_pillows(options, monkeypatch):
    expected = decode(data := coded(NOISY, "WEBP", **options), "a")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    monkeypatch.setattr(webp, "PILLOW_TAKES", 100)
    np.testing.assert_array_equal(decode(data, "a").pixels, expected.pixels)
    with pytest.raises(SfarlError, match="is 64×48, over the limit"):
        decode(data, "a", 0.003)
