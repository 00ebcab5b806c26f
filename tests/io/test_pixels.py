import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from sfarl_tf.io.formats.pillow import still
from sfarl_tf.io.pixels import box_filter, in_windows


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (31, 18)])
@pytest.mark.parametrize("side", [3, 4, 12])
def test_the_window_filters_are_scipys(shape, side):
    planes = np.random.default_rng(0).random((2, *shape), np.float32)
    means = box_filter(planes[0], side)
    assert means.dtype == np.float32
    assert np.allclose(means, ndimage.uniform_filter(planes[0], side), atol=1e-6)
    greatest = ndimage.maximum_filter(planes, (1, side, side))
    assert np.array_equal(in_windows(np.maximum, planes, side), greatest)


@pytest.mark.parametrize("shape", [(700, 500), (700, 500, 2), (701, 500, 3), (3, 140_000, 4)])
def test_a_picture_of_several_strips_is_read_whole(shape):
    pixels = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert np.array_equal(still(Image.fromarray(pixels)).channels, pixels)
