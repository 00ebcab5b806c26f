"""The scales at which to derain a picture, chosen by what the model takes from samples of it.

The diagnosis gives the rain's size. But long streaks may be thin, and the model goes by width.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, rescaled, rms, to_unit

SCALES = 1, 1.5, 2, 3, 4, 6, 8
# In pixels: a sample's side in the picture, and the least sides of a reduced sample and picture.
SAMPLE, LEAST_VIEW, LEAST_SIDE = 128, 64, 160


class Trial(NamedTuple):
    scale: float
    taken: Array  # [count, H, W]: the rain that was removed from each reduced sample
    amount: float  # of it, in the samples' centres at full size, which every scale has seen


def choose(pixels: Array, derain: Callable[[Array], Array], size: float) -> list[Trial]:
    """Try the scales up to a little over `size`. Returns those to use, the finest first."""
    shape, most = (
        np.array(pixels.shape[:2]),
        max(min(1.4 * size, min(pixels.shape[:2]) / LEAST_SIDE), 1),
    )
    counts = np.minimum([2, 3] if shape[0] < shape[1] else [3, 2], np.maximum(shape // SAMPLE, 1))
    places = [(np.arange(k) + 0.5) * n / k for k, n in zip(counts, shape, strict=True)]

    def trial(scale: float) -> Trial:
        side = max(SAMPLE, LEAST_VIEW * scale)
        views = (rescaled(to_unit(_square(pixels, p, side)), 1 / scale) for p in product(*places))
        taken = np.array([luma(view - derain(view)) for view in views])
        whole = (rescaled(x, scale) for x in taken)
        return Trial(scale, taken, rms([_square(x, np.divide(x.shape, 2), SAMPLE) for x in whole]))

    trials = [trial(scale) for scale in SCALES if scale <= most]
    best = max(trials, key=lambda t: t.amount / t.scale**0.1)  # a near tie goes to the finer one
    # Thin streaks among wide ones are removed first, or they would leave fringes.
    return [t for t in trials if t.scale == best.scale / 2 and _finest(t) > best.amount / 8] + [
        best
    ]


def _finest(trial: Trial) -> float:
    """Measure the part of the removed rain that is too fine to show at half the size."""
    return rms([x - rescaled(rescaled(x, 0.5), 2, x.shape) for x in trial.taken])


def _square(pixels: Array, middle: Array | tuple[float, ...], side: float) -> Array:
    top, left = (
        int(max(min(m - side / 2, n - side), 0)) for m, n in zip(middle, pixels.shape, strict=False)
    )
    return pixels[top : top + int(side), left : left + int(side)]
