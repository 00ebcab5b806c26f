"""Synthetic pictures, each labelled with what is wrong with it.

The labels are soft: a degradation that can hardly be seen counts as half present.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from numpy.random import Generator
from scipy import ndimage

from sfarl_tf.degradations import Degraded, Jpeg
from sfarl_tf.degradations.blur import with_kernel_error
from sfarl_tf.degradations.ranges import happens, log_uniform
from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, from_unit, rms, to_unit
from sfarl_tf.kernels.shapes import on_canvas, span, spreads
from sfarl_tf.model import implementations, load_model
from sfarl_tf.model.diagnoser import CELLS, Diagnoser
from sfarl_tf.model.filter_bank import reoriented
from sfarl_tf.noise.noise_model import VISIBLE

from ..data.mix import MixEntry
from ..data.noise_models import plausible_prior
from ..data.reuse import ReusedPatches
from ..data.scenes import Scene
from ..recipe import Recipe

# Where each kind counts as half present: JPEG's quality, the streaks' contrast, and a kernel's σ
# along its longest axis, in pixels of a picture that was not enlarged.
BLOCKY, WET, SHAKEN, SOFT = 62, 1.5 / 255, 1.25, 1.0


class Labelled(NamedTuple):
    pixels: Array  # [H, W, 3], in 8 bits
    present: Array  # [5], from 0 to 1
    sizes: Array  # [3]; 1 where there is no such degradation
    cells: Array  # [H / 16, W / 16, 3], from 0 to 1
    sigma: float
    quality: int


class Examples(ReusedPatches):
    """A sample's features are computed once, and each example is those, flipped or turned."""

    uses = 8

    def __init__(self, model: Diagnoser, scenes: Sequence[Scene], recipe: Recipe) -> None:
        super().__init__(scenes, recipe, model.architecture)
        self._features = tf.function(model.features, autograph=False)

    def draw(self, number: int) -> tuple[Array, ...]:
        return self.featured(self.labelled(number), np.random.default_rng([number, 2]))

    def featured(self, sample: Labelled, rng: Generator) -> tuple[Array, ...]:
        """The diagnoser's features and prior; then what is present, the sizes, and the cells."""
        prior = plausible_prior(sample.sigma, sample.quality, rng)
        prior = np.append(prior, _exposure(sample.present, rng)).astype(np.float32)
        with implementations.using(implementations.fastest()):
            features = self._features(to_unit(sample.pixels)[None], prior[None])
        blocks, [noise] = (x.numpy() for x in features)
        across = len(sample.cells) // CELLS
        cells = sample.cells.reshape(across, CELLS, across, CELLS, -1).swapaxes(1, 2)
        cells = cells.reshape(-1, *cells.shape[2:]).astype(np.float32)
        return blocks.astype(np.float16), noise, prior, sample.present, sample.sizes, cells

    def example(self, drawn: tuple[Array, ...], rng: Generator) -> tuple[Array, ...]:
        blocks, noise, prior, present, sizes, cells = drawn
        turned = bool(present[2] < 0.05 and rng.random() < 0.5)  # rain never falls sideways
        down, across = rng.choice([1, -1], 2)
        blocks, cells = (
            x[:, ::down, ::across].swapaxes(1, 1 + turned)
            for x in (reoriented(blocks, down != across, turned), cells)
        )
        return blocks, noise, prior, present, sizes, cells

    def labelled(self, number: int) -> Labelled:
        clean, entry, zoom, rng = self.clean_patch(number)
        grey = happens(rng, entry.grey)
        scene, soft = entry.scenery.apply(luma(clean) if grey else clean, rng)
        present, sizes = np.zeros(5, np.float32), np.ones(3, np.float32)
        cells = np.dstack([0 * soft[..., 0], soft])
        if entry.rain:
            sizes[0] = scale = log_uniform(rng, *entry.rain.scale)
            entry = replace(entry, rain=replace(entry.rain, scale=(scale, scale)))
        sample = entry.apply(scene, rng)

        # Only the noise counts that has outlived the clipping and the JPEG.
        added = sample.added.noise
        noise = max(np.mean((sample.degraded - sample.clean) * added), 0) / (rms(added) + 1e-9)
        noise = min(noise, rms(added))
        sigma, quality = max(noise, 3 * sample.added.impulses), sample.added.quality
        present[:2] = _above(sigma, VISIBLE, 6), _above(BLOCKY, quality or 100, 12)
        if sample.streaks is not None:
            streaks, scene = (luma(x) for x in (sample.streaks, sample.clean))
            streaks, scene = (
                x - ndimage.uniform_filter(x, round(9 * sizes[0])) for x in (streaks, scene)
            )
            # A few bright streaks show more than their RMS says, and busy texture hides faint ones.
            contrast = 0.8 * np.sqrt(rms(streaks**2))
            present[2] = _above(contrast, np.hypot(WET, 0.4 * np.median(abs(scene))), 4)
            cells[..., 0] = _above(np.sqrt(ndimage.uniform_filter(streaks**2, 24).clip(0)), WET, 4)
        if sample.kernel is not None:
            kind, least = (3, SHAKEN) if entry.shake else (4, SOFT)
            spread, support = spreads(sample.kernel)[1], sample.kernel > sample.kernel.max() / 20
            present[kind] = _above(spread, least * max(zoom, 1) ** 0.7, 7)
            cells[..., kind - 2] = np.maximum(cells[..., kind - 2], present[kind])
            sizes[kind - 2] = span(support) if kind == 3 else 2 * spread

        values = np.dstack([sample.degraded] * 3) if grey else sample.degraded
        if entry.restored_by:
            values, treated = _restored(entry, sample._replace(degraded=values), rng)
            present[treated] = 0
            cells[..., [kind - 2 for kind in treated if kind >= 2]] = 0
            values, quality = Jpeg((88, 97), chance=0.4).compress(values, rng)
        side = len(cells) // 16
        cells = cells.reshape(side, 16, side, 16, 3).mean((1, 3))
        return Labelled(from_unit(values, np.uint8), present, sizes, cells, noise, quality)


def _above(amount: Any, threshold: float, steepness: float) -> Any:
    ratio = np.minimum(amount / threshold, 10) ** steepness
    return ratio / (1 + ratio)


def _exposure(present: Array, rng: Generator) -> float:
    """An exposure time that the picture's file might state. Some mislead, and most are missing."""
    low, high = (1 / 4000, 1 / 15) if rng.random() < 0.8 else (1 / 15, 1000)
    if rng.random() < 0.9 * present[3]:
        low, high = 1 / 125, 3
    elif rng.random() < 0.97 * present[2]:
        low, high = 1 / 1000, 1 / 10
    return log_uniform(rng, low, high) * (rng.random() < 0.35)


def _restored(entry: MixEntry, sample: Degraded, rng: Generator) -> tuple[Array, list[int]]:
    """Return a shipped model's result, and the indices of the kinds that it has treated."""
    task, restore = _restorer(entry.restored_by)
    values = sample.degraded
    if task != "deblur":
        return restore(values[None])[0].numpy(), [2] if task == "derain" else [0, 1]
    if entry.depth_of_field:
        return restore(values[None])[0].numpy(), [0, 1, 3, 4]
    assert sample.kernel is not None and entry.lens
    kernel = with_kernel_error(sample.kernel, rng.uniform(*entry.kernel_error), rng)
    kernel, plane = on_canvas(kernel, entry.lens.side + 8), luma(values)[..., None]
    sharp = restore((plane[None], kernel[None, ..., None]))[0].numpy()
    return values + sharp - plane, [0, 1, 3, 4]


@cache
def _restorer(name: str) -> tuple[str, Any]:
    model = load_model(name)
    return model.architecture.task, tf.function(model.restore, autograph=False)
