"""Filling the pixels that a mask marks."""

from sfarl_tf.errors import UsageError
from sfarl_tf.io.pixels import Array

from .task import Findings, Hints, Opener, Task, Treatment

BLEND = 16  # a hole may be wider than the tiles' overlap, so they fade into each other


class Inpaint(Task):
    models = ("inpaint",)

    def diagnose(self, pixels: Array, hints: Hints, opened: Opener) -> Treatment:
        session, mask = opened(self.models[0]), hints.mask
        assert mask is not None
        if session.metadata.scale != 1:
            raise UsageError(f"{session.name} both fills and resizes, so run it with onnxruntime")
        facts = {"filled_pixels": int(mask.sum())}
        if not mask.any():
            note = "its mask has no white, so it is left as it is"
            return Treatment(session, None, Findings(note, facts=facts))

        def restore(values: Array, holes: Array) -> Array:
            return session.restore(values, hints.kernel, mask=holes) if holes.any() else values

        tiling = session.tiling._replace(blend=BLEND)
        return Treatment(
            session, restore, Findings(facts=facts), tiling, holes=mask, beside=(mask,)
        )
