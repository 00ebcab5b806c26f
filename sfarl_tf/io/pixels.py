"""Pixel values on the scale 0..1, and back."""

import math
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from PIL import Image

Array = NDArray[Any]
Window = tuple[slice, slice]
WHOLE: Window = np.s_[:, :]


def to_unit(pixels: Array) -> Array:
    """Convert to float32, with white at 1."""
    values = pixels.astype(np.float32)
    if pixels.dtype.kind != "f":
        values /= np.float32(np.iinfo(pixels.dtype).max)
    return values


def from_unit(values: Array, dtype: DTypeLike) -> Array:
    values = np.clip(values, 0, 1)
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype)
    return np.rint(values * np.iinfo(dtype.name).max).astype(dtype)


def resized(planes: Array, height: int, width: int) -> Array:
    """Floats [P, H, W] at another size, by Lanczos's filter."""
    if planes.shape[1:] == (height, width):
        return planes
    images = (Image.fromarray(plane.astype(np.float32)) for plane in planes)
    return np.array([image.resize((width, height), Image.Resampling.LANCZOS) for image in images])


def interpolated(values: Array, shape: tuple[int, ...]) -> Array:
    """Floats in another shape, by Lanczos's filter. Other channels all get the old ones' mean."""
    if values.shape == shape:
        return values
    planes = resized(np.moveaxis(np.atleast_3d(values), 2, 0), *shape[:2])
    planes = planes if values.shape[2:] == shape[2:] else planes.mean(0, keepdims=True)
    return np.broadcast_to(np.moveaxis(planes, 0, 2) if shape[2:] else planes[0], shape)


def repeated(pixels: Array, shape: tuple[int, ...]) -> Array:
    """Pixels of any type in another shape, with each taken from the nearest old one."""
    if pixels.shape == shape:
        return pixels
    result = np.atleast_3d(pixels)
    for axis, length in enumerate((*shape, 1)[:3]):
        result = result.take(np.arange(length) * result.shape[axis] // length, axis)
    return result.reshape(shape)


def rescaled(values: Array, factor: float, shape: tuple[int, ...] = ()) -> Array:
    """[H, W] or [H, W, C], by exactly this factor, so that tiles agree; and cut to `shape`."""
    if factor == 1:
        return values
    height, width = shape[:2] or (math.ceil(n * factor - 1e-6) for n in values.shape[:2])
    box, spare = (0, 0, width / factor, height / factor), (0, math.ceil(1 / factor))
    planes = np.pad(np.moveaxis(np.atleast_3d(values), 2, 0), [(0, 0), spare, spare], "edge")
    images = (Image.fromarray(plane.astype(np.float32, copy=False)) for plane in planes)
    done = np.array(
        [image.resize((width, height), Image.Resampling.LANCZOS, box) for image in images]
    )
    return done[0] if values.ndim == 2 else np.moveaxis(done, 0, 2)


def in_windows(combine: np.ufunc, planes: Array, side: int) -> Array:
    """Combine the values in the square round each pixel of [..., H, W], mirrored at the frame.

    SciPy has such filters, but importing it takes a tenth of the time of deblurring a photograph.
    """
    (height, width), margin = planes.shape[-2:], (side // 2, (side - 1) // 2)
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [margin] * 2, "symmetric")
    rows = reduce(combine, (padded[..., at : at + height, :] for at in range(side)))
    return reduce(combine, (rows[..., at : at + width] for at in range(side)))


def box_filter(plane: Array, side: int) -> Array:
    return in_windows(np.add, plane, side) / side**2


def unmultiplied(channels: Array) -> Array:
    """[H, W, C] whose colours were multiplied by its last channel, with straight colours."""
    straight = to_unit(channels[..., :-1]) / np.maximum(to_unit(channels[..., -1:]), 1e-6)
    return np.dstack([from_unit(straight, channels.dtype), channels[..., -1]])


def is_grey(rgb: Array) -> bool:
    return rgb.shape[2] == 3 and all(
        (part[..., 1:] == part[..., :1]).all() for part in (rgb[::16], rgb)
    )


def rms(values: Array | list[Array]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
