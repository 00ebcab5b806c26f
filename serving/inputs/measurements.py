"""Scales an instrument's pictures to the models' range, and their results back again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PIL import Image

from sfarl_tf.io import Picture
from sfarl_tf.io.pixels import Array, is_grey, repeated
from sfarl_tf.io.units import Survey, Units

from ..tasks import Hints, Restored

CELL, REGION = 4, 8.0  # pixels; the mean is kept under a Gaussian of this σ


def units_for(pixels: Array, hints: Hints, stretch: bool) -> Units | None:
    """Return the range to scale from, or None for an ordinary photograph.

    With `stretch`, dim counts are scaled up.
    """
    may_be_dim = stretch and (pixels.ndim == 2 or is_grey(pixels))
    if pixels.dtype == np.uint8 and not (hints.units or may_be_dim):
        return None
    units = hints.units or Survey().add(pixels).units()
    units = units.stretched() if stretch else units
    return units if hints.units or units.scaled or units.missing(pixels).any() else None


def magnification(units: Units) -> float:
    """How many of the models' grey levels one of the picture's own becomes."""
    return 255 * units.grey_level / (units.high - units.low)


def in_true_units(
    treat: Callable[[Picture, Hints], Restored],
    picture: Picture,
    hints: Hints,
    units: Units,
    keep_means: bool,
) -> Restored:
    """Run `treat` on the scaled picture. With `keep_means`, regional means are preserved."""
    pixels, levels = picture.pixels, magnification(units)
    values, seen = units.to_values(pixels), ~np.atleast_3d(units.missing(pixels)).any(2)
    seen &= picture.alpha is None or not picture.alpha.any() or picture.alpha != 0
    sigma = hints.sigma and min(hints.sigma * levels, 255)
    restored = treat(Picture(values, np.asarray(seen, np.uint8)), replace(hints, sigma=sigma))
    if facts := restored.findings.facts:
        facts = facts | ({"sigma": facts["sigma"] / levels} if facts.get("sigma") else {})
        if table := facts.get("noise"):
            facts["noise"] = {
                k: np.round(np.divide(v, levels), 3).tolist() for k, v in table.items()
            }
        restored = restored._replace(findings=replace(restored.findings, facts=facts))
    if hints.dry_run or not restored.changed:
        return restored._replace(picture=picture)
    values, pixels = (repeated(x, restored.picture.pixels.shape) for x in (values, pixels))
    change = restored.picture.pixels - values
    for plane in np.moveaxis(np.atleast_3d(change), 2, 0) if keep_means else ():
        plane -= _regional_mean(plane) * seen
    return restored._replace(
        picture=replace(picture, pixels=units.changed(pixels, change, keep_means))
    )


def _regional_mean(plane: Array) -> Array:
    from scipy.ndimage import gaussian_filter

    height, width = plane.shape
    cells = Image.fromarray(np.ascontiguousarray(plane)).reduce(CELL)
    smooth = Image.fromarray(gaussian_filter(np.asarray(cells), REGION / CELL))
    box = 0, 0, width / CELL, height / CELL
    return np.asarray(smooth.resize((width, height), Image.Resampling.BILINEAR, box))
