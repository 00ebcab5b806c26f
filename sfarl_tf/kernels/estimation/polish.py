"""A kernel fitted again, to the edges of the picture that a model restores with it.

The model has learned to allow for a kernel's errors, so its edges are truer than an estimator's.
"""

from collections.abc import Callable

import numpy as np

from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels.photograph import Photograph
from sfarl_tf.kernels.shapes import MAX_SIZE

from .blind import centred
from .pyramid import Gradients, KernelFit, Scale, gradients, off_the_rim, tidy
from .window import best_region

Deblur = Callable[[Array, Array], Array]  # a plane and a kernel → the restored plane
ROUNDS, REGION = 2, 368
ROOM = 4  # pixels that the kernel may grow by on each side
EDGES = 0.25  # the share of pixels that count as edges. The rest would bring back the noise


def polished(photo: Photograph, kernel: Array, deblur: Deblur, size: int | None = None) -> Array:
    """Refit the kernel to the deblurred picture's edges. `size` bounds its sides."""
    plane = photo.plane(best_region(photo.pixels, max(REGION, 6 * len(kernel))))
    for _ in range(ROUNDS):
        room = np.clip(((size or MAX_SIZE) - len(kernel)) // 2, 0, ROOM)
        kernel = _refitted(plane, deblur(plane, kernel), np.pad(kernel, room))
    return kernel


def strong_edges(restored: Array, kernel: Array) -> Gradients:
    """Return the strongest gradients, laid out as a `Scale` for this kernel is."""
    sharp = Scale(restored, kernel, finest=True)
    down, across = gradients(sharp.blurred)
    strength = down * down + across * across
    kept = strength >= np.quantile(strength[sharp.trusted], 1 - EDGES)
    return down * kept, across * kept


def _refitted(plane: Array, restored: Array, kernel: Array) -> Array:
    fit = KernelFit(Scale(plane, kernel, finest=True), strong_edges(restored, kernel))
    if not fit.energy > 0:
        return kernel
    better = fit.solve(kernel, ridge=3e-3 * fit.energy, l1=0, steps=100)
    return centred(off_the_rim(tidy(better, floor=0.025, least_island=0.02)), len(kernel))
