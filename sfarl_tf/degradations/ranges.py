"""Random values from the ranges and chances that a recipe states."""

from numpy.random import Generator


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw evenly on a logarithmic scale; or on a linear one, if `low` is zero."""
    return low * (high / low) ** rng.random() if low > 0 else rng.uniform(low, high)


def happens(rng: Generator, chance: float) -> bool:
    """Draw an event. A chance of 0 uses no random number, so it does not disturb a seed's draws."""
    return chance > 0 and rng.random() < chance
