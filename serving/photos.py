"""Between a program's arrays or PIL images, and pictures."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from PIL import Image

from sfarl_tf.errors import SfarlError
from sfarl_tf.pictures import Picture, from_pil, to_pil
from sfarl_tf.pictures.pixels import Array

from .tasks import AnyRestorer, Hints

Photo = TypeVar("Photo", Array, Image.Image)


def restore_photo(restorer: AnyRestorer, photo: Photo, hints: Hints, axes: str | None) -> Photo:
    if axes is None:
        return _in_kind(photo, lambda picture: restorer.treat(picture, hints).picture)
    from .stacks import restore_array

    return restore_array(restorer, _numbers(photo), axes, hints)  # type: ignore[return-value]


def _in_kind(photo: Photo, restore: Callable[[Picture], Picture]) -> Photo:
    if isinstance(photo, Image.Image):
        return to_pil(restore(from_pil(photo)))
    channels = np.atleast_3d(_checked(photo))
    colours = channels[..., 0] if channels.shape[2] == 1 else channels[..., :3]
    alpha = channels[..., 3] if channels.shape[2] == 4 else None
    restored = restore(Picture(colours, alpha)).pixels
    return np.dstack([restored, channels[..., 3:]]).reshape(photo.shape)


def _numbers(photo: Any) -> Array:
    if not isinstance(photo, np.ndarray):
        raise SfarlError(f"the picture must be a NumPy array, not {type(photo).__name__}")
    if photo.dtype.kind not in "uif":
        raise SfarlError(f"the picture's dtype must be of integers or floats, not {photo.dtype}")
    if not photo.size:
        raise SfarlError(f"the picture's shape {photo.shape} is empty")
    return photo


def _checked(photo: Any) -> Array:
    if not (_numbers(photo).ndim == 2 or photo.shape[2:] in ((1,), (3,), (4,))):
        raise SfarlError(
            f"the picture's shape {photo.shape} is ambiguous: give [H, W], or [H, W, C] with 1, 3"
            ' or 4 channels last, or name its axes, as in axes="ZYX"'
        )
    return photo
