"""Deblurring, with a kernel that is given, or estimated and verified."""

from functools import partial
from typing import Any

import numpy as np

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import check_fit, is_disk
from sfarl_tf.kernels.shapes import is_line

from ..diagnosis import FOUND, LEAST_SIDE, WORDS, as_table, examine, possible
from ..runtime.session import Session
from ..runtime.tiles import Tiling
from .task import Findings, Hints, Opener, Task, Treatment

TILE, BLEND = 720, 24  # a blur's cost for each pixel grows with its tile
LEAST_REGION = 280  # a smaller region has too few edges to estimate a kernel from
NONE_FOUND = "it is left as it is: no blur was found (--insist treats it anyway)"
_NAMED = {
    "shake": ("shake", WORDS["shake"]),
    "defocus": ("defocus", WORDS["defocus"]),
    "softness": ("defocus", "softness of σ {:.1f}"),
}


class Blur(Task):
    models = ("deblur", "defocus")
    kinds = ("shake", "defocus")

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        usual = opened(self.models[0])
        # A model with no kernel input was trained for one blur.
        if "kernel" not in usual.metadata.inputs:
            return Treatment(usual, usual.restore)
        if hints.kernel is None:
            return self._found(pixels, hints, opened)
        check_fit(hints.kernel_name, hints.kernel, pixels.shape)
        return self._given(pixels, hints.kernel, opened)

    def _given(self, pixels: Array, kernel: Array, opened: Opener) -> Treatment:
        from sfarl_tf.kernels.estimation.photograph import Photograph

        session, findings = opened(self.models[is_disk(kernel)]), Findings(kernel=kernel)
        tiling = _tiling(session, kernel)
        # The authors' weights get none of our preparation, so that they give the paper's results.
        if session.metadata.plane == "studio-luma":
            return Treatment(session, partial(session.restore, kernel=kernel), findings, tiling)
        photo, restore = Photograph.within(pixels), partial(deblur, session, kernel=kernel)
        return Treatment(session, restore, findings, tiling, photo.window, photo.stamps)

    def _found(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        seen = hints.diagnosis or examine(pixels, hints.prior)
        facts: dict[str, Any] = {"diagnosis": as_table(seen)}
        if not (possible(seen, "shake") or hints.insist) and min(pixels.shape[:2]) >= LEAST_SIDE:
            facts["blur"] = {"kind": "none", "size": 0.0, "confidence": 0.0}
            return Treatment(opened(self.models[0]), None, Findings(NONE_FOUND, facts=facts))

        from sfarl_tf.kernels.estimation import finding, photograph, polish, regions

        # The less sure the diagnosis is, the better a kernel has to do in verification.
        chance, sure = np.clip([seen.chance("shake"), FOUND["shake"]], 1e-6, FOUND["shake"])
        doubt = -np.inf if hints.insist else np.log(sure / (1 - sure) * (1 - chance) / chance)
        photo = photograph.Photograph.within(pixels)
        blur = finding.find_blur(photo, hints.kernel_size, hints.estimator, doubt)
        if blur.rough and (usual := opened(self.models[0])).metadata.gated:
            truer = polish.polished(photo, blur.kernel, usual.restore, hints.kernel_size)
            blur = blur._replace(kernel=truer)
        facts["blur"] = blur.facts()
        if blur.refusal:
            findings = Findings(f"it is left as it is: {blur.refusal}", facts=facts)
            return Treatment(opened(self.models[0]), None, findings)
        session = opened(self.models[is_disk(blur.kernel)])
        kind, words = _NAMED[blur.kind]
        findings = Findings(None, blur.kernel, facts, {kind: words.format(blur.size)})

        def restore(values: Array) -> Array:
            whole = values.shape == photo.pixels.shape
            kernel = blur.kernel if whole else regions.refined(luma(values), blur)
            return deblur(session, values, kernel)

        tiling = _tiling(session, blur.kernel, _region_side(photo.pixels.shape, blur.kernel))
        return Treatment(session, restore, findings, tiling, photo.window, photo.stamps)


def _tiling(session: Session, kernel: Array, side: int = TILE) -> Tiling:
    model, span = session.metadata, max(kernel.shape)
    return Tiling(side, span // 2 + 8 if model.gated else model.overlap + span, BLEND)


def _region_side(shape: tuple[int, ...], kernel: Array) -> int:
    return min(max(max(shape) // 4, 5 * max(kernel.shape), LEAST_REGION), TILE)


def deblur(session: Session, values: Array, kernel: Array) -> Array:
    from scipy.ndimage import gaussian_filter

    from ..filters.chroma import with_coarse_chroma

    # Such a model trusts a crisp line to be exact. Real shake is only nearly a line, so the result
    # would ring.
    if session.metadata.trained_on == "estimated-kernels" and is_line(kernel):
        kernel = gaussian_filter(np.pad(kernel, 1), 0.62, mode="constant", radius=1)
    # The gated models were trained mostly on luma, whereas RBF models restore chroma in full.
    if values.ndim == 3 and session.metadata.gated and session.metadata.plane == "ycbcr":
        return keep_burnt_out(values, with_coarse_chroma(session.restore, values, kernel))
    return keep_burnt_out(values, session.restore(values, kernel))


def keep_burnt_out(blurred: Array, restored: Array) -> Array:
    """Keep clipped highlights white. Any darkening there is ringing from an edge nearby."""
    from scipy.ndimage import uniform_filter

    if (grey := luma(blurred)).max() <= 0.97:
        return restored
    burnt = ((uniform_filter(grey, 5) - 0.97) / 0.018).clip(0, 1)
    burnt = burnt if blurred.ndim == 2 else burnt[..., None]
    return restored + burnt * np.maximum(blurred - restored, 0)
