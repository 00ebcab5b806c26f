"""Blur. Its kernel is given or estimated, and its tiles are blended."""

from dataclasses import replace

import numpy as np

from sfarl_tf.kernels import check_fit
from sfarl_tf.pictures.colour import luma
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.specs.metadata import Metadata

from ..tiles import Tiling
from .task import Hints, Task, Treatment

TILE, BLEND = 640, 24  # a blur's cost for each pixel grows with its tile


class Blur(Task):
    models = ("deblur",)

    def diagnose(self, pixels: Array, model: Metadata, hints: Hints) -> Treatment:
        if "kernel" not in model.inputs:  # it has learned its blur
            return super().diagnose(pixels, model, hints)
        if (kernel := hints.kernel) is not None:
            check_fit(hints.kernel_name, kernel, pixels.shape)
        else:
            from sfarl_tf.kernels.estimation import estimate_kernel, is_negligible

            if is_negligible(kernel := estimate_kernel(pixels, hints.kernel_size, hints.estimator)):
                return Treatment(None, kernel, note="no blur was found, so it is left as it is")
        treatment = Treatment(Tiling(TILE, model.overlap + max(kernel.shape), BLEND), kernel)
        as_published = model.plane == "studio-luma"  # the authors' weights
        return treatment if as_published else replace(treatment, finish=keep_burnt_out)


def keep_burnt_out(blurred: Array, restored: Array) -> Array:
    """Where even the blurred picture is white, any darkening is ringing from an edge nearby."""
    from scipy.ndimage import uniform_filter

    burnt = ((uniform_filter(luma(blurred), 5) - 0.97) / 0.018).clip(0, 1)
    burnt = burnt if blurred.ndim == 2 else burnt[..., None]
    return restored + burnt * np.maximum(blurred - restored, 0)
