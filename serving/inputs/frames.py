"""What the frames of an animation or a stack share, so that they are treated alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfarl_tf.io import Picture

from ..tasks import AnyRestorer, Findings, Hints, Restored

SURVEYED = 9  # how many frames the shared noise model is estimated from


def with_shared_noise(restorer: AnyRestorer, frames: Sequence[Picture], hints: Hints) -> Hints:
    """With the median of some frames' noise models, which one odd frame cannot move."""
    if len(frames) < 2:
        return hints
    chosen = np.unique(np.linspace(0, len(frames) - 1, SURVEYED).round().astype(int))
    models = [restorer.noise_of(frames[index], hints) for index in chosen]
    found = [model for model in models if model is not None]
    found = [model for model in found if model.shape == found[0].shape]
    return replace(hints, noise=np.median(found, 0)) if found else hints


def findings_of_all(frames: Sequence[Restored]) -> tuple[Findings, str]:
    """What was found in any of a file's frames, and the models that were used.

    The measurements are those of the middle one, by σ, of the frames that were changed.
    """
    if len(frames) == 1:
        return frames[0].findings, frames[0].model
    changed = [frame for frame in frames if frame.changed]
    ranked = sorted(changed or frames, key=lambda frame: frame.findings.facts.get("sigma") or 0)
    typical = ranked[len(ranked) // 2].findings
    every = [frame.findings for frame in frames]
    kinds = {
        kind: words for found in (*every, typical) for kind, words in found.degradations.items()
    }
    facts = {key: value for found in (*every, typical) for key, value in found.facts.items()}
    facts |= {"damage": list(kinds)} if "damage" in facts else {}
    facts |= {"frames": len(frames), "frames_changed": len(changed)}
    left = len(frames) - len(changed)
    note = f"{left} of its {len(frames)} frames needed no change" if changed and left else None
    models = dict.fromkeys(name for frame in frames for name in frame.model.split(", ") if name)
    findings = replace(typical, note=note or typical.note, facts=facts, degradations=kinds)
    return findings, ", ".join(models)
