"""Deblurs a colour picture for little more than the cost of a grey one.

A camera records chroma coarsely, so chroma is deblurred at a fraction of the size. A guided filter
then gives it luma's finest edges, where the two are correlated (He and Sun, 2015).
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from sfarl_tf import kernels
from sfarl_tf.io import colour
from sfarl_tf.io.pixels import Array, in_windows

from .guided import guided_filter

MOST_REDUCTION, LEAST_SIDE = 4, 96
# Chroma may reach so many times the strongest nearby, which is taken to be at least so strong.
MOST_GAIN, LEAST_TINT = 4, 0.0015


def with_coarse_chroma(
    restore: Callable[[Array, Array], Array], values: Array, kernel: Array
) -> Array:
    """Deblur RGB `values`. `restore` deblurs one plane, given a kernel."""
    planes, (height, width) = colour.split(values, "ycbcr"), values.shape[:2]
    factor = min(max(min(height, width) // LEAST_SIDE, 1), MOST_REDUCTION)
    luma = restore(planes[0], kernel)

    def down(plane: Array) -> Array:
        margins = (0, -height % factor), (0, -width % factor)
        return np.asarray(Image.fromarray(np.pad(plane, margins, "edge")).reduce(factor))

    def up(plane: Array) -> Array:
        return _taller(_taller(plane.T, factor)[:width].T, factor)[:height]

    guide, change = down(luma), luma - planes[0]
    fine, coarse_kernel, results = change - up(down(change)), _reduced(kernel, factor), [luma]
    for plane in planes[1:]:
        sharp = restore(blurred := down(plane), coarse_kernel)
        result = plane + up(sharp - blurred) + up(guided_filter(guide, sharp, 3, 1e-3)[0]) * fine
        # Overshoot past grey shows as the opposite hue, such as teal in a highlight on red paint.
        low, high = (
            outer(up(0.5 + MOST_GAIN * outer(in_windows(outer, blurred, 3) - 0.5, tint)), plane)
            for outer, tint in ((np.minimum, -LEAST_TINT), (np.maximum, LEAST_TINT))
        )
        results.append(np.minimum(np.maximum(result, low), high))
    return colour.merge(values, planes, np.stack(results), "ycbcr")


def _taller(plane: Array, factor: int) -> Array:
    """Interpolate linearly between rows. As a product, this is several times as fast as Pillow."""
    offsets = (np.arange(factor)[:, None] + 0.5) / factor - 0.5 - np.arange(-1, 2)
    rows = sliding_window_view(np.ascontiguousarray(np.vstack([plane[0], plane, plane[-1]])), 3, 0)
    shares = np.maximum(1 - abs(offsets), 0).astype(plane.dtype)
    return (shares @ rows.swapaxes(1, 2)).reshape(-1, plane.shape[1])


def _reduced(kernel: Array, factor: int) -> Array:
    """Reduce a kernel, sharing each weight between its four nearest coarse pixels."""
    reach = -(-(max(kernel.shape) // 2) // factor)
    offsets = ((np.arange(n) - (n - 1) // 2) / factor for n in kernel.shape)
    rows, columns = (
        np.maximum(1 - abs(x[:, None] - np.arange(-reach, reach + 1)), 0) for x in offsets
    )
    return kernels.normalise(np.einsum("ia,ib->ab", rows, np.einsum("ij,jb->ib", kernel, columns)))
