"""Writes a TIFF stack anew, for a result that cannot take the place of the old pixels."""

import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from .pixels import Array

NOTE = "only its axes, resolution, description and georeference are kept of its metadata"
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION = 33550, 33922, 34264
_GEO_KEYS, _RASTER_TYPE, _POINT = 34735, 1025, 2
_UNCHANGED = _GEO_KEYS, 34736, 34737, 42112, 42113, 34675  # GeoTIFF's keys, GDAL's tags, and ICC


def write_stack(
    file: BinaryIO, old: Any, arrays: Sequence[Array], scale: int, strip: bool = False
) -> None:
    """Write one array for each series of the open TIFF `old`, with its pixels `scale` as small."""
    import tifffile

    big = sum(array.nbytes for array in arrays) > 2**31
    with tifffile.TiffWriter(file, bigtiff=big, ome=False) as writer:
        for number, (series, array) in enumerate(zip(old.series, arrays, strict=True)):
            key, options = series.keyframe, dict[str, Any]()
            rgb = key.photometric in (2, 6) and array.shape[series.axes.index("S")] > 2
            if "S" in series.axes and array.shape[series.axes.index("S")] > 1:
                options["planarconfig"] = "contig" if series.axes[-1] == "S" else "separate"
            own_axes = (old.is_imagej or old.is_ome) and array.ndim == len(series.axes)
            if not strip:
                x, y = key.resolution
                options["resolution"] = x * scale, y * scale
                options |= {"resolutionunit": key.resolutionunit, "extratags": _tags(key, scale)}
            if number == 0 and (own_axes or not (strip or old.is_shaped)):
                options["description"] = _description(key.description, scale).encode()
            writer.write(
                array,
                photometric="rgb" if rgb else int(key.photometric != 0),
                compression=None if key.compression == 1 else "zlib",
                metadata=None if own_axes or not old.is_shaped else {"axes": series.axes},
                **options,
            )


def _description(text: str, scale: int) -> str:
    """OME's XML states the picture's size, and that of a pixel."""
    text = re.sub(r'( Size[XY]=")(\d+)', lambda m: f"{m[1]}{int(m[2]) * scale}", text)
    return re.sub(r'( PhysicalSize[XY]=")([^"]+)', lambda m: f"{m[1]}{float(m[2]) / scale}", text)


def _tags(page: Any, scale: int) -> list[tuple[Any, ...]]:
    kept = [page.tags[code].astuple() for code in _UNCHANGED if code in page.tags]
    keys = np.reshape(page.tags.valueof(_GEO_KEYS, ()), (-1, 4)).tolist()
    # Raster coordinates count from the first pixel's corner, or with "point" from its centre.
    shift = (scale - 1) / 2 * any(key[::3] == [_RASTER_TYPE, _POINT] for key in keys)
    for code in (
        code for code in (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION) if code in page.tags
    ):
        values = np.array(page.tags[code].value, float).ravel()
        if code == _PIXEL_SCALE:
            values[:2] /= scale
        elif code == _TIE_POINTS:
            values.reshape(-1, 6)[:, :2] = values.reshape(-1, 6)[:, :2] * scale + shift
        else:
            matrix = values.reshape(4, 4)
            matrix[:, :2] /= scale
            matrix[:, 3] -= shift * matrix[:, :2].sum(1)
        kept.append((code, "d", len(values), values.tolist(), False))
    return kept
