"""A TIFF's bands as one array, for a model that takes them all at once."""

from pathlib import Path

import numpy as np

from sfarl_tf.errors import SfarlError

from .formats.tiff import open_tiff
from .pixels import Array
from .read import naming_faults, read_picture
from .stacks import is_stack


def band_axis(axes: str, shape: tuple[int, ...], count: int | None = None) -> int | None:
    """The axis that holds the bands: samples, channels, or else pages. It has `count` of them."""
    for names in ("S", "C", "IQ"):
        for axis, name in enumerate(axes):
            if name in names and shape[axis] > 1 and count in (None, shape[axis]):
                return axis
    return None


def read_bands(path: Path) -> Array:
    """Read a picture as [H, W, C], with any number of bands."""
    if not is_stack(path):
        return np.atleast_3d(read_picture(path).pixels)
    with naming_faults(path), path.open("rb") as file:
        series = open_tiff(file).series[0]
        array, axis = series.asarray(), band_axis(series.axes, series.shape)
        if array.ndim > 2 + (axis is not None):
            raise SfarlError(f"holds more than one picture, with the axes {series.axes}")
    return array[..., None] if axis is None else np.moveaxis(array, axis, 2)


def count_bands(path: Path) -> int | None:
    """The number of a TIFF's samples or channels, if it is neither grey nor RGB."""
    if not is_stack(path):
        return None
    with naming_faults(path), path.open("rb") as file:
        series = open_tiff(file).series[0]
        bands = series.axes in ("YXS", "SYX", "CYX") and series.keyframe.photometric != 2
        return series.shape[series.axes.index(series.axes.strip("YX"))] if bands else None
