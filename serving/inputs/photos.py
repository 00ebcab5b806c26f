"""Converts what a program passes in to a `Picture`, and the result back to the same kind."""

import os
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from PIL import Image

from sfarl_tf.errors import SfarlError, SfarlWarning, naming
from sfarl_tf.io import MAX_MEGAPIXELS, Picture, decode, from_pil, read_picture, to_pil
from sfarl_tf.io.orientation import changed
from sfarl_tf.io.picture import check_enlarged
from sfarl_tf.io.pixels import Array, from_unit, to_unit

from ..tasks import AnyRestorer, Hints

Photo = TypeVar("Photo", Array, Image.Image, bytes)


def restore_photo(restorer: AnyRestorer, photo: Any, hints: Hints, axes: str | None) -> Any:
    """Restore an array, an image, a path or a file's bytes. `restore` says what each gives."""
    if axes is not None:
        from .stacks import restore_array

        return restore_array(restorer, _numbers(photo), axes, hints)
    if isinstance(photo, bytes | bytearray | memoryview):
        from ..batch.pipeline import Options, produce

        made = produce(restorer, Options(hints), "the picture", None, bytes(photo))
        _warn("the picture", made.notes if made.changed else [])
        return made.data

    def restore(picture: Picture) -> Picture:
        named = restorer.scale > 1 or hints.mask is not None
        with naming("the picture") if named else nullcontext():
            check_enlarged(picture.pixels.shape, restorer.scale, MAX_MEGAPIXELS)
            return restorer.treat(picture, hints).picture

    if isinstance(photo, str | os.PathLike):
        return to_pil(restore(_one_image(Path(photo))))
    if restorer.bands and isinstance(photo, np.ndarray):
        return restore(Picture(_numbers(photo))).pixels
    restored = restore(as_picture(photo))
    if isinstance(photo, Image.Image):
        return to_pil(restored)
    return restored.channels.reshape(*restored.pixels.shape[:2], *photo.shape[2:]).copy()


def _one_image(path: Path) -> Picture:
    """The file's picture, cut down to what a PIL image holds."""
    picture = read_picture(path)
    lost = picture.notes + ["only its first frame is restored"] * bool(picture.animation)
    if picture.channels.ndim == 3 and picture.pixels.itemsize > 1:
        lost.append("a PIL image holds its colours at 8 bits; pass its bytes to keep more")
        picture = changed(picture, lambda x: from_unit(to_unit(x), np.uint8))
    _warn(path, lost)
    return picture


def _warn(subject: object, notes: list[str]) -> None:
    if notes:
        warnings.warn(f"{subject}: {'; '.join(notes)}", SfarlWarning, stacklevel=4)


def as_picture(photo: Any) -> Picture:
    if isinstance(photo, bytes | bytearray | memoryview):
        return decode(bytes(photo), "the picture")
    if isinstance(photo, str | os.PathLike):
        return read_picture(Path(photo))
    if isinstance(photo, Image.Image):
        return from_pil(photo)
    channels = np.atleast_3d(_checked(photo))
    colours = channels[..., 0] if channels.shape[2] == 1 else channels[..., :3]
    return Picture(colours, channels[..., 3] if channels.shape[2] == 4 else None)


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
