"""Masks, in which white marks the pixels to fill."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from sfarl_tf.errors import SfarlError

from .colour import luma
from .pixels import Array, to_unit
from .read import from_pil, read_picture


def load_mask(mask: Any) -> Array:
    """Return booleans [H, W], from a picture's path, a PIL image or an array."""
    if isinstance(mask, str | os.PathLike | Image.Image):
        picture = from_pil(mask) if isinstance(mask, Image.Image) else read_picture(Path(mask))
        values, alpha = picture.pixels, picture.alpha
    else:
        values, alpha = np.asarray(mask), None
        values = values[..., 0] if values.shape[2:] == (1,) else values
    if values.dtype.kind not in "buif" or values.ndim < 2 or values.shape[2:] not in ((), (3,)):
        raise SfarlError(f"the mask must be a picture [H, W], not {values.dtype} {values.shape}")
    values = luma(values.astype(np.float32))
    values = values if alpha is None or not alpha.any() else values * to_unit(alpha)
    # White is the mask's own highest value, since programs store it as 1, as 255 or as 65535.
    return values > np.nanmax(values, initial=0) / 2


def blanked(pixels: Array, mask: Array) -> Array:
    """Put one of the picture's own colours under the mask, so that what was there has no effect."""
    if mask.shape != pixels.shape[:2]:
        (h, w), (height, width) = mask.shape, pixels.shape[:2]
        raise SfarlError(f"is {width}×{height}, but its mask is {w}×{h}")
    if mask.all():
        raise SfarlError("its mask is all white, which leaves nothing to fill it from")
    result, known = pixels.copy(), np.flatnonzero(~mask)
    sample = result.reshape(mask.size, -1)[known[:: len(known) // 999 + 1]]
    result[mask] = sample[np.argsort(sample.sum(1))[len(sample) // 2]]
    return result


def in_own_colours(pixels: Array, mask: Array) -> Array:
    """Give each filled pixel the nearest of the other pixels' colours, so that a palette holds."""
    from scipy.spatial import KDTree

    result = np.atleast_3d(pixels).copy()
    colours = np.unique(result[~mask], axis=0)
    result[mask] = colours[KDTree(colours).query(result[mask])[1]]
    return result.reshape(pixels.shape)
