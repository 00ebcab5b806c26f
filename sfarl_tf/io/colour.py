"""Between a picture's channels and the planes that a model restores."""

import numpy as np

from .pixels import Array

_BT601 = np.array([0.299, 0.587, 0.114])
GAMMA = 2.2  # a picture's values, raised to this power, are about linear light

# Rows: the three planes as mixtures of R, G and B.
YCBCR = np.array([_BT601, ([0, 0, 1] - _BT601) / 1.772, ([1, 0, 0] - _BT601) / 1.402])
# Orthogonal rows, so that noise that is independent in R, G and B stays independent.
OPPONENT = np.array([[1 / 3, 1 / 3, 1 / 3], [1 / 2, 0, -1 / 2], [1 / 4, -1 / 2, 1 / 4]])
_BASES = {"luma": YCBCR, "studio-luma": YCBCR, "ycbcr": YCBCR, "opponent": OPPONENT}


def mix(rgb: Array, weights: Array) -> Array:
    """Σ weight × channel. Spelt out, as a matrix product would start BLAS threads."""
    r, g, b = weights.astype(rgb.dtype)
    return rgb[..., 0] * r + rgb[..., 1] * g + rgb[..., 2] * b


def luma(values: Array) -> Array:
    """BT.601 luma at full range. A grey picture is its own luma."""
    return values if values.ndim == 2 else mix(values, _BT601)


def studio_luma(values: Array) -> Array:
    """BT.601 luma, with black at 16 and white at 235, rounded to 8 bits."""
    return values if values.ndim == 2 else np.rint(16 + 219 * luma(values)) / 255


def basis(plane: str) -> Array:
    return _BASES.get(plane, np.eye(3))


def split(values: Array, plane: str) -> Array:
    """[H, W] or [H, W, 3] in 0..1 → the planes [P, H, W] that a model of this `plane` restores."""
    if plane in ("colour", "bands") and values.ndim == 3:
        return np.moveaxis(values, 2, 0)
    if values.ndim == 2 or plane == "luma":
        return luma(values)[None]
    if plane == "studio-luma":
        return studio_luma(values)[None]
    # A colour difference is centred on 0.5, to lie in 0..1 like any plane.
    return np.stack([mix(values, row) + round(1 - float(row.sum())) / 2 for row in basis(plane)])


def seen_by(planes: Array, channels: int) -> Array:
    """The first plane [H, W] for a model of one channel; [H, W, C] for any other."""
    if channels == 1:
        return planes[0]
    return np.moveaxis(np.broadcast_to(planes, (channels, *planes.shape[1:])), 0, 2)


def merge(values: Array, planes: Array, restored: Array, plane: str) -> Array:
    """`values` with its `planes` replaced by `restored`. Other planes stay as they are."""
    if values.ndim == 2:
        return restored[0] if len(restored) == 1 else restored.mean(0)
    if plane in ("colour", "rgb"):
        return np.moveaxis(restored, 0, 2)
    change = restored - planes
    if len(change) == 1:
        return values + change[0, ..., None] * (255 / 219 if plane == "studio-luma" else 1)
    channels = np.einsum("cp,phw->chw", np.linalg.inv(basis(plane)).astype(change.dtype), change)
    channels += np.moveaxis(values, 2, 0)
    return np.moveaxis(channels, 0, 2)


def noise_gains(dimensions: int, plane: str) -> Array:
    """Each plane's σ, when every channel of a grey (2) or colour (3) picture has σ = 1."""
    return np.ones(1) if dimensions == 2 else np.linalg.norm(basis(plane), axis=1)
