"""A picture as the estimators see it: in the models' range, and with what its file states."""

from dataclasses import replace

import numpy as np

from sfarl_tf.io import Picture
from sfarl_tf.io.metadata import exif
from sfarl_tf.io.pixels import Array, is_grey
from sfarl_tf.io.units import Units
from sfarl_tf.noise import bayer

from ..diagnosis import Diagnosis, examine
from ..tasks import Hints
from ..tasks.noise import for_estimator
from .measurements import magnification, units_for


def hidden_in(picture: Picture) -> Array | None:
    """The fully transparent pixels. An alpha that is zero throughout is only padding."""
    alpha = picture.alpha
    return alpha == 0 if alpha is not None and alpha.any() and not alpha.all() else None


def with_prior(hints: Hints, picture: Picture) -> Hints:
    quality = picture.lossy.quality if picture.format == "JPEG" and picture.lossy else None
    iso, seconds = exif.exposure(picture.exif)
    return replace(hints, prior=(iso, quality or 0, seconds))


def as_evidence(picture: Picture, hints: Hints, units: Units | None) -> tuple[Array, Hints]:
    """The pixels in the models' range, and hints that hold the prior and the hidden pixels."""
    pixels, hidden = picture.pixels, hidden_in(picture)
    if units and (missing := np.atleast_3d(units.missing(pixels)).any(2)).any():
        hidden = np.asarray(missing if hidden is None else missing | hidden)
    hints = replace(with_prior(hints, picture), hidden=hidden)
    return units.to_values(pixels) if units else pixels, hints


def diagnosis_of(picture: Picture, hints: Hints, screening: bool = False) -> Diagnosis:
    """Diagnose a picture of any type. Its noise is given in its own grey levels."""
    units = units_for(picture.pixels, hints, stretch=True)
    pixels, hints = as_evidence(picture, hints, units)
    pixels = pixels[..., 0] if pixels.ndim == 3 and is_grey(pixels) else pixels
    pixels = for_estimator(pixels, hints, bayer.is_mosaic(pixels))
    seen = examine(pixels, hints.prior, screening=screening)
    sigma = seen.amount["noise"] / (magnification(units) if units else 1)
    return replace(seen, amount=seen.amount | {"noise": sigma})
