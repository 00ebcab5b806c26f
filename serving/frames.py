"""What the frames of an animation or a stack share, so that they are treated alike."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfarl_tf.pictures import Picture

from .tasks import AnyRestorer, Hints

SURVEYED = 9  # frames


def with_shared_noise(restorer: AnyRestorer, frames: Sequence[Picture], hints: Hints) -> Hints:
    """With the median of some frames' noise models, which one odd frame cannot move."""
    if len(frames) < 2:
        return hints
    chosen = np.unique(np.linspace(0, len(frames) - 1, SURVEYED).round().astype(int))
    models = [restorer.noise_of(frames[index], hints) for index in chosen]
    found = [model for model in models if model is not None]
    found = [model for model in found if model.shape == found[0].shape]
    return replace(hints, noise=np.median(found, 0)) if found else hints
