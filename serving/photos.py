"""Between a program's arrays or PIL images, and pictures."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from PIL import Image

from sfarl_tf.errors import SfarlError
from sfarl_tf.pictures import Picture, from_pil, to_pil
from sfarl_tf.pictures.pixels import Array

Photo = TypeVar("Photo", Array, Image.Image)


def in_kind(photo: Photo, restore: Callable[[Picture], Picture]) -> Photo:
    if isinstance(photo, Image.Image):
        return to_pil(restore(from_pil(photo)))
    channels = np.atleast_3d(_checked(photo))
    colours = channels[..., 0] if channels.shape[2] == 1 else channels[..., :3]
    alpha = channels[..., 3] if channels.shape[2] == 4 else None
    restored = restore(Picture(colours, alpha)).pixels
    return np.dstack([restored, channels[..., 3:]]).reshape(photo.shape)


def _checked(photo: Any) -> Array:
    if not isinstance(photo, np.ndarray):
        raise SfarlError(
            f"the picture must be a NumPy array or a PIL image, not {type(photo).__name__}"
        )
    if photo.dtype.kind != "f" and photo.dtype.name not in ("uint8", "uint16"):
        raise SfarlError(f"the picture's dtype must be uint8, uint16 or float, not {photo.dtype}")
    if not photo.size or not (photo.ndim == 2 or photo.shape[2:] in ((1,), (3,), (4,))):
        raise SfarlError(
            f"the picture's shape {photo.shape} is ambiguous or empty:"
            " give [H, W], or [H, W, C] with 1, 3 or 4 channels last"
        )
    if photo.dtype.kind == "f" and not np.isfinite(photo[..., 3:]).all():
        raise SfarlError("the picture holds NaN or infinity")
    return photo


def check_values(picture: Picture) -> None:
    if picture.pixels.dtype.kind != "f":
        return
    low, high = float(picture.pixels.min()), float(picture.pixels.max())
    if not math.isfinite(low + high):
        raise SfarlError("the picture holds NaN or infinity")
    if high > 4 or low < -3:  # unclipped noise may stray past 0..1, but not this far
        raise SfarlError(f"a float picture must lie in 0..1, not {low:g}..{high:g}")
    if high > 1 or low < 0:
        picture.notes.append("its values outside 0..1 are clipped")
