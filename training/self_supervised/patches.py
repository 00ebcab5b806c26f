"""Training pairs from one noisy picture y, by recorrupting it (Pang et al., 2021).

With z drawn like its noise, the noise of y + αz is unrelated to that of y − z/α. So the second
teaches what a clean picture would.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from scipy import ndimage

from sfarl_tf.errors import SfarlError
from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL

from ..recipe import Recipe
from .noise import Noise, fit_noise
from .pieces import Piece

ALPHA = 0.25
# The σ, in pixels, above which noise is not measured. At those scales the target is the starting
# model's result.
COARSE = 4.0
HELD_ROWS, MOST_HELD = 48, 24


class Example(NamedTuple):
    """A noisy picture with what is needed to learn from it. Each array is [H, W, C]."""

    noisy: Array
    aim: Array  # the noisy piece, with its coarsest part from `start`
    start: Array  # the starting model's result
    noise: Noise
    trust: float  # the weight of the fitted noise, against the starting model

    def cut(self, window: Any) -> "Example":
        return self._replace(
            noisy=self.noisy[window], aim=self.aim[window], start=self.start[window]
        )

    def more_noise(self, rng: np.random.Generator, borrowed: bool = False) -> Array:
        varied = ndimage.morphological_gradient(self.noisy[..., :1], (5, 5, 1)) > 0
        return (self.noise.borrow if borrowed else self.noise.draw)(self.noisy, rng) * varied


def examples(pieces: Sequence[Piece], start: SFARL) -> list[Example]:
    channels, sources = start.architecture.channels, defaultdict[Hashable, list[Array]](list)
    for source, values in pieces:
        if channels == 1 or values.ndim == 3:
            sources[source].append(luma(values)[..., None] if channels == 1 else values)
    restore, found = tf.function(start.restore, autograph=False, reduce_retracing=True), []
    for pictures in sources.values():
        guesses = [restore(y[None]).numpy()[0] for y in pictures]
        if noise := fit_noise(pictures, guesses):
            for y, x in zip(pictures, guesses, strict=True):
                aim = y + ndimage.gaussian_filter(x - y, (COARSE, COARSE, 0))
                found.append(Example(y, aim, x, noise, _trust(y, x, noise)))
    return found


def _trust(noisy: Array, start: Array, noise: Noise) -> float:
    """Return how far to move from the starting model's result towards the self-supervised target.

    The fitted variance may be a fifth out. Where the starting model already removes most of that
    much, either could be right, and their midpoint errs less than they do on average.
    """
    fitted = np.mean(noise.draw(noisy, np.random.default_rng(0)) ** 2)
    return float(np.interp(np.mean((noisy - start) ** 2) / fitted, [0.4, 0.7], [1, 0.5]))


class NoisyPatches:
    """Training batches from noisy pictures alone. `held` is what they are validated on."""

    periodic = False

    def __init__(self, scenes: Sequence[Path], recipe: Recipe, found: Sequence[Example]) -> None:
        self.scenes, self.recipe = scenes, recipe
        self.examples, self.held = _hold_out([e for e in found if min(e.noisy.shape[:2]) >= 32])
        if not (self.examples and self.held):
            raise SfarlError(f"{recipe.data.noisy}: holds too few noisy pixels to learn from")
        sizes = np.array([example.noisy.shape[:2] for example in self.examples])
        self.side = min(recipe.data.patch, int(np.median(sizes.min(1))) // 16 * 16)
        areas = sizes.prod(1) * (sizes.min(1) >= self.side)
        self._shares = areas / areas.sum()

    def sample(self, number: int) -> tuple[Array, Array]:
        """Neighbours take z and −z, so that most of what z adds to the gradient cancels."""
        rng = np.random.default_rng([self.recipe.seed, number // 2])
        example = self.place(rng)
        z = example.more_noise(rng) * (-1) ** number
        target = example.start + example.trust * (example.aim - z / ALPHA - example.start)
        return self.turned((example.noisy + ALPHA * z, target), rng)

    def place(self, rng: np.random.Generator) -> Example:
        example = self.examples[rng.choice(len(self.examples), p=self._shares)]
        top, left = (rng.integers(n - self.side + 1) for n in example.noisy.shape[:2])
        return example.cut(np.s_[top : top + self.side, left : left + self.side])

    def turned(self, pair: tuple[Array, Array], rng: np.random.Generator) -> tuple[Array, Array]:
        """Flip a pair at random, but never transpose it: a scanner's noise runs along its rows."""
        down, across = rng.choice([-1, 1], 2)
        return pair[0][::down, ::across], pair[1][::down, ::across]

    def batch(self, step: int, replica: int = 0, replicas: int = 1) -> tuple[Array, Array]:
        size = self.recipe.data.batch
        numbers = range(step * size, (step + 1) * size)[replica::replicas]
        inputs, targets = zip(*map(self.sample, numbers), strict=True)
        return np.stack(inputs), np.stack(targets)


def _hold_out(found: Sequence[Example]) -> tuple[list[Example], list[Example]]:
    """Hold out a strip of each large piece for validation, or some whole small pieces."""
    kept, held, step = [], [], -(-len(found) // MOST_HELD)
    for number, example in enumerate(found):
        if len(example.noisy) >= HELD_ROWS + 64 and number % step == 0:
            kept.append(example.cut(np.s_[:-HELD_ROWS]))
            held.append(example.cut(np.s_[-HELD_ROWS:]))
        else:
            small = len(example.noisy) < HELD_ROWS + 64
            (held if small and number % max(step, 8) == 1 else kept).append(example)
    return kept, held
