"""The last try at a shake that is known to be there: a camera that rolled, so no kernel fits all.

The phase test decides, over the whole frame. Its constants are fitted on synthetic shake with roll.
"""

import math
from collections.abc import Callable

import numpy as np

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.photograph import Photograph
from sfarl_tf.kernels.shapes import spreads

from .finding import THIN, Blur, length_of, odds_from, search_area
from .non_uniform import PATCH, SIZE, Patches, estimate_poses
from .polish import Deblur
from .restarts import agreement, has_sharp_subject
from .verification import examine

GAMMAS = 1, 2  # the picture's tone curve is unknown, and a wrong one can collapse the estimate
FITS = 0.01  # a kernel that passes all over the frame, with this phase, needs no rival
MARGIN = 0.003  # the phase by which the poses must beat it, and beat leaving the picture alone
ODDS = 3.5  # the log odds that poses which do so give a better picture


def with_roll(
    photo: Photograph, first: Blur, extent: float, deblur: Deblur, size: int | None = None
) -> Blur | None:
    """Return poses that beat the `first` kernel, which may have been refused, if there are any.

    `extent` is the shake's rough length in pixels, and `size` bounds the sides of its kernels.
    """
    step = min(math.ceil(0.8 * extent / SIZE), int(min(photo.pixels.shape[:2]) / PATCH / 1.4))
    if step < 1 or _is_even_line(first.kernel) or has_sharp_subject(search_area(photo, size)[0]):
        return None
    patches = Patches.over(photo, step)
    shares = [np.hypot(*np.gradient(plane)).std() + 1e-9 for plane in patches.planes]

    def verified(kernel_at: Callable[[complex], Array]) -> Array:
        """Return the phase and the log odds, averaged over the frame."""
        found = []
        for window, kernel in zip(patches.windows, map(kernel_at, patches.places), strict=True):
            evidence = examine(photo.plane(window), kernel)
            found.append([evidence.phase, odds_from(evidence, kernel)])
        return np.average(found, 0, shares)

    usual, odds = (0, 0) if first.refusal else verified(lambda _: first.kernel)
    if usual > FITS and odds > 0:
        return None
    rivals = [estimate_poses(patches, gamma, deblur) for gamma in GAMMAS]
    rivals = [
        p for p in rivals if not size or max(len(p.kernel(x)) for x in patches.places) <= size
    ]
    phases = [verified(poses.kernel)[0] for poses in rivals]
    if max(phases, default=0) <= max(usual, 0) + MARGIN:
        return None
    poses = rivals[np.argmax(phases)]
    length = max(length_of(poses.kernel(place)) for place in patches.places)
    return Blur("shake", poses.kernel(0), length, ODDS, poses=poses)


def _is_even_line(kernel: Array) -> bool:
    """Such a kernel is the same when turned round, so the phase test cannot judge it."""
    across, along = spreads(kernel)
    return across < along / THIN and agreement(kernel, kernel[::-1, ::-1]) > 0.98
