"""Random values from the ranges and chances that a recipe states."""

import numpy as np
from numpy.random import Generator

from sfarl_tf.io.pixels import Array, resized


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw evenly on a logarithmic scale; or on a linear one, if `low` is zero."""
    return low * (high / low) ** rng.random() if low > 0 else rng.uniform(low, high)


def happens(rng: Generator, chance: float) -> bool:
    """Draw an event. A chance of 0 uses no random number, so it does not disturb a seed's draws."""
    return chance > 0 and rng.random() < chance


def smooth_field(rng: Generator, shape: tuple[int, ...], size: float) -> Array:
    """Noise [H, W] of about unit variance, whose features are `size` pixels wide."""
    coarse = rng.standard_normal((1, *(2 + round(n / size) for n in shape[:2])), np.float32)
    return resized(coarse, *shape[:2])[0]
