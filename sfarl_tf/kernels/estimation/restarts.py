"""A second try at a shake that is known to be there: several estimates, which verify each other.

Runs with different settings end in the same kernel if it is the true one, and seldom otherwise.
A scene's own repeats could lead them all astray, so this is only for a picture that is shaken.
"""

import math

import numpy as np
from scipy import fft, ndimage

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.photograph import Photograph
from sfarl_tf.kernels.photograph.sharpness import SHARP, of_subject, sharpness_map

from .blind import centred, is_negligible
from .finding import CERTAIN, Blur, as_estimated, search_area, shake_odds
from .l0 import l0_at_half_size

WEIGHTS = (0.015, 1e-3), (0.03, 3e-3), (0.06, 0.01)  # the L0 weight at the start and at the end
SUPPORTS = 1, 0.6  # as shares of the greatest side
SAME = 0.9  # the agreement from which two estimates are of one kernel
RINGING = -5.0  # under these log odds no agreement counts: clipped lights mislead all estimates


def restarted(photo: Photograph, first: Blur, size: int | None = None) -> Blur | None:
    """Return a better kernel than the `first`, which may have been refused, if there is one."""
    planes, bound = search_area(photo, size)
    if has_sharp_subject(planes):
        return None  # the estimates would agree on a panned background, and spoil its subject
    kernels = (
        centred(l0_at_half_size(planes[0], int(share * bound), weights), bound)
        for share in SUPPORTS
        for weights in WEIGHTS
    )
    blurs = [as_estimated(k, shake_odds(planes, k)) for k in kernels if not is_negligible(k)]
    blurs += [] if first.refusal else [first]

    def odds(blur: Blur) -> float:
        """The constants are fitted to the gain in PSNR on synthetic shake."""
        others = (agreement(blur.kernel, other.kernel) for other in blurs if other is not blur)
        return blur.odds - 11 * math.log((1.03 - max(others, default=0)) / 0.155)

    best = max((blur for blur in blurs if blur.odds > RINGING), key=odds, default=first)
    # A sure kernel that is only confirmed stays, because its detail is twice as fine.
    confirmed = first.odds > CERTAIN and agreement(best.kernel, first.kernel) > SAME
    return None if best is first or confirmed or odds(best) < 0 else best._replace(odds=odds(best))


def has_sharp_subject(planes: list[Array]) -> bool:
    return max(of_subject(sharpness_map(plane)) for plane in planes) > 0.7 * SHARP


def agreement(a: Array, b: Array) -> float:
    """The correlation of two kernels at their best shift, with their finest detail left out."""
    a, b = (ndimage.gaussian_filter(np.pad(kernel, 3), 1) for kernel in (a, b))
    shape = np.add(a.shape, b.shape)
    overlaps = fft.irfft2(fft.rfft2(a, shape) * fft.rfft2(b, shape).conj(), shape)
    return float(overlaps.max() / (np.linalg.norm(a) * np.linalg.norm(b)))
