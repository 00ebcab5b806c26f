"""Deblurring, with a kernel that is given, or estimated and verified."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, box_filter
from sfarl_tf.kernels import check_fit, is_disk
from sfarl_tf.kernels.photograph import Photograph

from ..diagnosis import FAINT, LEAST_SIDE, WORDS, Diagnosis, as_table, examine, possible
from ..filters.chroma import with_coarse_chroma
from ..filters.sky import is_dark_and_linear, keeping_the_sky
from ..runtime.session import LARGE, Session
from ..runtime.tiles import Tiling, restore_in_tiles
from .task import Findings, Hints, Opener, Task, Treatment

TILE, VARYING_TILE, BLEND = 720, 416, 24  # a blur's cost for each pixel grows with its tile
SMALL_TILE = 352  # slower, but a large picture leaves less memory for its tiles
# The sides of a region that gets a kernel of its own. A smaller one has too few edges to fit it to.
REGIONS = 280, 800
ROLLED_TILE = 128  # the least side of a tile when the kernel changes from each to the next
NONE_FOUND = "it is left as it is: no blur was found (--insist treats it anyway)"
SOFT = 0.3  # the chance of defocus, in any part of the frame, from which `deblur` sharpens it


class Blur(Task):
    models = ("deblur", "defocus", "defocus-varying")
    kinds = ("shake", "defocus")

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        treatment = self._chosen(pixels, hints, opened)
        if treatment.restore and treatment.session.metadata.gated and is_dark_and_linear(pixels):
            return replace(treatment, restore=partial(keeping_the_sky, treatment.restore))
        return treatment

    def _chosen(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        usual = opened(self.models[0])
        # A model with no kernel input estimates the blur, or was trained for one.
        if "kernel" not in usual.metadata.inputs:
            return Treatment(usual, usual.restore)
        if hints.kernel is None:
            return self._found(pixels, hints, opened)
        check_fit(hints.kernel_name, hints.kernel, pixels.shape)
        return self._given(pixels, hints.kernel, opened)

    def _given(self, pixels: Array, kernel: Array, opened: Opener) -> Treatment:
        session, findings = opened(self.models[is_disk(kernel)]), Findings(kernel=kernel)
        tiling = _tiling(session, kernel, pixels)
        # The authors' weights get none of our preparation, so that they give the paper's results.
        if session.metadata.plane == "studio-luma":
            return Treatment(session, partial(session.restore, kernel=kernel), findings, tiling)
        photo, restore = Photograph.within(pixels), partial(deblur, session, kernel=kernel)
        return Treatment(session, restore, findings, tiling, photo.window, photo.stamps)

    def _found(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        seen = hints.diagnosis or examine(pixels, hints.prior)
        if possible(seen, "shake") or hints.insist or min(pixels.shape[:2]) < LEAST_SIDE:
            treatment = self._with_one_kernel(pixels, seen, hints, opened)
        else:
            facts: dict[str, Any] = {"blur": {"kind": "none", "size": 0.0, "confidence": 0.0}}
            treatment = Treatment(opened(self.models[0]), None, Findings(NONE_FOUND, facts=facts))
        if not treatment.restore and _is_soft(seen, hints):
            treatment = _by_depth(opened(self.models[2]), pixels, seen) or treatment
        facts = {"diagnosis": as_table(seen)} | treatment.findings.facts
        return replace(treatment, findings=replace(treatment.findings, facts=facts))

    def _with_one_kernel(
        self, pixels: Array, seen: Diagnosis, hints: Hints, opened: Opener
    ) -> Treatment:
        from sfarl_tf.kernels.estimation import regions

        from .kernel_search import search

        photo = Photograph.within(pixels)
        blur = search(photo, seen, hints, opened(self.models[0]))
        facts = {"blur": blur.facts()}
        if blur.refusal:
            findings = Findings(f"it is left as it is: {blur.refusal}", facts=facts)
            return Treatment(opened(self.models[0]), None, findings)
        session = opened(self.models[is_disk(blur.kernel)])
        tiling = _tiling(session, blur.kernel, pixels)
        words: dict[str, str] = {blur.kind: WORDS[blur.kind].format(blur.size)}
        findings = Findings(None, blur.kernel, facts, words)
        if blur.poses:
            return _by_place(session, photo, blur.poses.kernel, findings)

        def restore(values: Array) -> Array:
            if values.shape == photo.pixels.shape:
                return deblur(session, values, blur.kernel)
            kernel = regions.refined(luma(values), blur)
            return restore_in_tiles(values, partial(deblur, session, kernel=kernel), tiling)

        side = np.clip(max(max(photo.pixels.shape) // 4, 5 * max(blur.kernel.shape)), *REGIONS)
        by_region = tiling._replace(side=int(side))
        return Treatment(session, restore, findings, by_region, photo.window, photo.stamps)


def _by_place(
    session: Session, photo: Photograph, kernel_at: Callable[[complex], Array], findings: Findings
) -> Treatment:
    """Give each of many small tiles the kernel at its centre."""
    from sfarl_tf.kernels.estimation.poses import place_of

    shape = photo.pixels.shape[:2]
    corners = (kernel_at(place_of(y, x, shape)) for y in (0, shape[0]) for x in (0, shape[1]))
    tiling = _tiling(session, max(corners, key=len), photo.pixels)
    tiling = tiling._replace(side=min(max(max(shape) // 6, ROLLED_TILE), tiling.side))

    def tile(values: Array, rows: Array, columns: Array) -> Array:
        return deblur(session, values, kernel_at(place_of(rows.mean(), columns.mean(), shape)))

    def restore(values: Array, *indices: Array) -> Array:  # the user may have set a larger tile
        return restore_in_tiles(values, tile, tiling, beside=indices)

    indices = tuple(np.broadcast_arrays(*np.indices(shape, sparse=True)))
    return Treatment(session, restore, findings, tiling, photo.window, photo.stamps, beside=indices)


def _is_soft(seen: Diagnosis, hints: Hints) -> bool:
    """`restore` sharpens a picture that is soft all over, and `deblur` one with any soft part."""
    if hints.insist or "defocus" in seen.found:
        # Nothing verifies this result, and the model would sharpen the blotches of a strong noise.
        return hints.insist or hints.kinds is None or seen.amount["noise"] < FAINT
    # The model knows no motion, and would make a subject that has moved ring.
    soft, moved = (seen.maps[kind].max() for kind in ("defocus", "shake"))
    return hints.kinds is None and "shake" not in seen.found and soft >= max(SOFT, moved)


def _by_depth(session: Session, pixels: Array, seen: Diagnosis) -> Treatment | None:
    """Sharpen each place by its own radius. None if the user has named a model of another kind."""
    if "kernel" in session.metadata.inputs or min(pixels.shape[:2]) < LEAST_SIDE:
        return None
    chance = round(float(seen.maps["defocus"].max()), 3)
    blur = {"kind": "varying", "size": round(seen.amount["defocus"], 1), "confidence": chance}
    findings = Findings(facts={"blur": blur}, degradations={"defocus": "defocus"})
    photo, tiling = Photograph.within(pixels), session.tiling._replace(side=VARYING_TILE)
    return Treatment(session, session.restore, findings, tiling, photo.window, photo.stamps)


def _tiling(session: Session, kernel: Array, pixels: Array) -> Tiling:
    model, span = session.metadata, max(kernel.shape)
    overlap = span // 2 + 8 if model.gated else model.overlap + span
    least = SMALL_TILE if math.prod(pixels.shape[:2]) > LARGE else TILE
    return Tiling(min(max(least, 12 * overlap), TILE), overlap, BLEND)


def deblur(session: Session, values: Array, kernel: Array) -> Array:
    # The gated models were trained mostly on luma, whereas RBF models restore chroma in full.
    if values.ndim == 3 and session.metadata.gated and session.metadata.plane == "ycbcr":
        return keep_burnt_out(values, with_coarse_chroma(session.restore, values, kernel))
    return keep_burnt_out(values, session.restore(values, kernel))


def keep_burnt_out(blurred: Array, restored: Array) -> Array:
    """Keep clipped highlights white, in place. Any darkening there is a nearby edge's ringing."""
    if (grey := luma(blurred)).max() <= 0.97:
        return restored
    burnt = np.nonzero((means := box_filter(grey, 5)) > 0.97)
    share = np.minimum((means[burnt] - 0.97) / 0.018, 1).reshape(-1, *[1] * (blurred.ndim - 2))
    restored[burnt] += share * np.maximum(blurred[burnt] - restored[burnt], 0)
    return restored
