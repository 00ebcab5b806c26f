"""Batches for the small networks, which learn from a sample far faster than it can be drawn."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from .patches import Patches

RECENT = 3000  # a sample is used again while it is among so many of the newest


class ReusedPatches(Patches):
    """Each sample is drawn once, and gives several examples. A subclass says how."""

    uses = 1

    def draw(self, number: int) -> Any:
        raise NotImplementedError

    def example(self, drawn: Any, rng: Generator) -> tuple[Any, ...]:
        raise NotImplementedError

    @cached_property
    def _drawn(self) -> Any:
        return lru_cache(2 * RECENT + 1)(self.draw)

    def batch(self, step: int, replica: int = 0, replicas: int = 1) -> Any:
        size, examples = self.recipe.data.batch, []
        for number in range(step * size, (step + 1) * size)[replica::replicas]:
            rng, newest = np.random.default_rng([self.recipe.seed, number, 1]), number // self.uses
            back = int(rng.integers(min(newest + 1, RECENT))) if number % self.uses else 0
            examples.append(self.example(self._drawn(newest - back), rng))
        return tuple(map(np.stack, zip(*examples, strict=True)))

    def held_out(self, most: int) -> Any:
        """One batch for validation, which is the same in every run."""
        rng, count = np.random.default_rng(0), min(most, 20 * len(self.scenes))
        examples = [self.example(self.draw(self.reuse * n), rng) for n in range(count)]
        return tuple(map(np.stack, zip(*examples, strict=True)))
