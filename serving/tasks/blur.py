"""Blur. Its kernel is given, or found and proven; and its tiles are blended."""

from dataclasses import replace
from functools import partial

import numpy as np

from sfarl_tf.kernels import check_fit, is_disk
from sfarl_tf.pictures.colour import luma
from sfarl_tf.pictures.pixels import Array

from ..session import Session
from ..tiles import Tiling
from .task import Findings, Hints, Opener, Task, Treatment

TILE, BLEND = 720, 24  # a blur's cost for each pixel grows with its tile
LEAST_REGION = 280  # a smaller one holds too few edges to have a kernel of its own


class Blur(Task):
    models = ("deblur", "defocus")

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        from sfarl_tf.kernels.estimation import finding, photograph, regions

        usual = opened(self.models[0])
        if "kernel" not in usual.metadata.inputs:  # it has learned its blur
            return Treatment(usual, usual.restore)
        if hints.kernel is None:
            photo = photograph.Photograph.within(pixels)
            blur = finding.find_blur(photo, hints.kernel_size, hints.estimator)
            findings = Findings(None, blur.kernel, {"blur": blur.facts()})
            if blur.doubt:
                note = f"no blur was found ({blur.doubt}), so it is left as it is"
                return Treatment(usual, None, replace(findings, note=note))
            kernel, side = blur.kernel, _region_side(photo.pixels.shape, blur.kernel)
        else:
            check_fit(hints.kernel_name, kernel := hints.kernel, pixels.shape)
            if usual.metadata.plane == "studio-luma":  # the authors' weights, run as they ran them
                restore = partial(usual.restore, kernel=kernel)
                return Treatment(usual, restore, Findings(kernel=kernel), _tiling(usual, kernel))
            photo, findings, side = (
                photograph.Photograph.within(pixels),
                Findings(kernel=kernel),
                TILE,
            )
        session = opened(self.models[is_disk(kernel)])

        def restore_tile(values: Array) -> Array:
            own = hints.kernel is None and values.shape != photo.pixels.shape
            return deblur(session, values, regions.refined(luma(values), blur) if own else kernel)

        tiling = _tiling(session, kernel, side)
        return Treatment(session, restore_tile, findings, tiling, photo.window, photo.stamps)


def _tiling(session: Session, kernel: Array, side: int = TILE) -> Tiling:
    model, span = session.metadata, max(kernel.shape)
    return Tiling(side, model.overlap + span if model.grid == 1 else span // 2 + 8, BLEND)


def _region_side(shape: tuple[int, ...], kernel: Array) -> int:
    return min(max(max(shape) // 4, 5 * max(kernel.shape), LEAST_REGION), TILE)


def deblur(session: Session, values: Array, kernel: Array) -> Array:
    from ..chroma import with_coarse_chroma

    # The gated models were taught to spend little on chroma; RBF models restore all of it.
    if values.ndim == 3 and session.metadata.grid > 1 and session.metadata.plane == "ycbcr":
        return keep_burnt_out(values, with_coarse_chroma(session.restore, values, kernel))
    return keep_burnt_out(values, session.restore(values, kernel))


def keep_burnt_out(blurred: Array, restored: Array) -> Array:
    """Where even the blurred picture is white, any darkening is ringing from an edge nearby."""
    from scipy.ndimage import uniform_filter

    if (grey := luma(blurred)).max() <= 0.97:
        return restored
    burnt = ((uniform_filter(grey, 5) - 0.97) / 0.018).clip(0, 1)
    burnt = burnt if blurred.ndim == 2 else burnt[..., None]
    return restored + burnt * np.maximum(blurred - restored, 0)
