"""A photograph's kernel, refined for one part of it. Shake turns the camera; focus has depth."""

import numpy as np
from scipy import ndimage

from sfarl_tf.kernels.shapes import disk, normalise, on_canvas
from sfarl_tf.pictures.pixels import Array

from .blind import best_region
from .defocus import fit_lens
from .finding import Blur
from .l0 import l0_from
from .proof import examine

WINDOW = 360  # the side of what is fitted
LEAST_CONTRAST = 0.03
CLEAR_RINGS = 0.6


def refined(plane: Array, blur: Blur) -> Array:
    """This plane's own kernel if the evidence here is for it, and otherwise the photograph's."""
    side = len(blur.kernel)
    part = plane[best_region(plane, max(WINDOW, 5 * side))]
    if blur.kind == "softness" or part.std() < LEAST_CONTRAST or min(part.shape) < 3 * side:
        return blur.kernel
    if blur.kind == "defocus":
        lens = fit_lens(part, 2 * blur.size)
        return disk(lens.radius) if lens.rings > CLEAR_RINGS else blur.kernel
    own = _in_line(l0_from(part, blur.kernel), blur.kernel)
    # Left alone, a fit takes the region's own softness for shake. That shows as ringing.
    new, old = (examine(part, on_canvas(k, max(len(own), side))) for k in (own, blur.kernel))
    calmer = new.overshoot < old.overshoot + 0.05 and new.clipping < old.clipping + 0.05
    truer = new.phase > max(old.phase - 0.008, 0.005) and new.imprint > old.imprint - 0.1
    return own if calmer and truer else blur.kernel


def _in_line(kernel: Array, other: Array) -> Array:
    """With its weight exactly where the other's is, so that neighbouring regions meet."""

    def offset(k: Array) -> Array:
        return np.array(ndimage.center_of_mass(k)) - len(k) // 2

    shift = offset(other) - offset(kernel)
    kernel = on_canvas(kernel, len(kernel) + 2 * int(abs(shift).max() + 1))
    return normalise(ndimage.shift(kernel, shift, order=3).clip(0))
