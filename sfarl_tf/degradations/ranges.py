"""Random values from the ranges and chances that a recipe states."""

from numpy.random import Generator


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Even on a logarithmic scale, so that each doubling is as likely; plain even from zero."""
    return low * (high / low) ** rng.random() if low > 0 else rng.uniform(low, high)


def happens(rng: Generator, chance: float) -> bool:
    """A chance of 0 draws nothing, so a setting that is off leaves a seed's damage as it was."""
    return chance > 0 and rng.random() < chance
