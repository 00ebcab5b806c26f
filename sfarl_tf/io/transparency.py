"""Fills fully transparent or masked pixels, so that their hidden colours cannot affect a model."""

import numpy as np
from PIL import Image

from .pixels import Array, from_unit, to_unit


def fill_hidden(pixels: Array, hidden: Array) -> Array:
    """The visible colours, continued smoothly over the `hidden` pixels."""
    result, weight = pixels.copy(), (~hidden).astype(np.float32)
    for plane in np.moveaxis(np.atleast_3d(result), 2, 0):
        plane[hidden] = from_unit(_filled(to_unit(plane) * weight, weight)[hidden], pixels.dtype)
    return result


def _filled(weighted: Array, weight: Array) -> Array:
    """Push–pull interpolation: a pixel's missing weight is filled from a copy of half the size."""
    if max(weight.shape) == 1 or weight.min() > 0:
        return weighted / np.maximum(weight, 1e-12)
    smaller, share = (np.asarray(Image.fromarray(x).reduce(2)) for x in (weighted, weight))
    boost = np.minimum(4, 1 / np.maximum(share, 1e-12))
    coarse = Image.fromarray(_filled(smaller * boost, share * boost))
    coarse = coarse.resize((weight.shape[1], weight.shape[0]), Image.Resampling.BILINEAR)
    return weighted + (1 - weight) * np.asarray(coarse)
