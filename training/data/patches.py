"""Batches of patches.

Sample number i depends only on the seed and i, so a run repeats, resumes and splits between workers
without any state.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.metadata import Metadata
from sfarl_tf.degradations import Degraded
from sfarl_tf.degradations.blur import SLACK, with_kernel_error
from sfarl_tf.degradations.ranges import happens, log_uniform
from sfarl_tf.errors import UsageError
from sfarl_tf.io import colour
from sfarl_tf.io.pixels import Array, resized, to_unit
from sfarl_tf.kernels import load_kernel, on_canvas
from sfarl_tf.kernels.convolution import make_periodic
from sfarl_tf.noise import noise_model
from sfarl_tf.noise.level import estimate_sigma

from ..recipe import Recipe
from . import drawings
from .kernel_errors import KernelErrors
from .measuring import measure_for
from .mix import MixEntry, choose
from .noise_models import true_model, with_errors
from .scenes import Scene

POOL_PIXELS = 64_000_000  # decoded pixels held at once, whatever the size of the data set
POOL_SCENES = 400
VALIDATION_SIDE = 256


class Patches:
    """Training samples, cut from ready pairs, or cut from photographs and then degraded."""

    across = 1  # the patches along each side of a sample

    def __init__(
        self,
        scenes: Sequence[Scene],
        recipe: Recipe,
        architecture: Architecture,
        errors: KernelErrors | None = None,
        operator: Any = None,
    ) -> None:
        self.scenes, self.recipe, self.architecture = scenes, recipe, architecture
        self.errors = errors
        self.synthetic = scenes[0].degraded is None
        self.mixed = self.synthetic and len(recipe.degradation) > 1
        # Synthetic blur wraps round the patch, so that no pixel is spent on a border.
        self.periodic = (
            self.synthetic
            and architecture.blurred
            and getattr(architecture, "border", "free") == "free"
            and recipe.data.patch % architecture.grid == 0
        )
        self.kernel_side = self._kernel_side()
        entries = recipe.degradation if self.synthetic else ()
        self.measures = {entry: measure_for(entry, architecture, operator) for entry in entries}
        if recipe.data.patch % (scale := architecture.geometry.scale or 1):
            raise UsageError(f"data.patch must be a multiple of the scale, {scale}")
        # Patches come from a pool of decoded scenes, which slides along the shuffled data set.
        pixels = np.mean([h * w for h, w in (scene.size for scene in scenes)])
        room = int(POOL_PIXELS / pixels / (1 if self.synthetic else 2))
        self.pool = min(len(scenes), max(min(room, POOL_SCENES), 2))
        self.reuse = max(16, int(pixels / recipe.data.patch**2 / 2))
        self.order = np.random.default_rng(recipe.seed).permutation(len(scenes))
        self._load = lru_cache(self.pool + self.pool // 4 + 1)(self._read)

    def _kernel_side(self) -> int:
        a, degradations = self.architecture, self.recipe.degradation if self.synthetic else ()
        if a.noise == "given" and not all(degradation.noise for degradation in degradations):
            raise UsageError("a model that is given σ needs [degradation.noise]")
        if not a.blurred:
            return 0
        lenses = [degradation.lens for degradation in degradations if degradation.lens]
        if lenses and len(lenses) == len(degradations):
            slack = 2 * SLACK * any(degradation.kernel_error[1] for degradation in degradations)
            return max(part.side for part in (*lenses, self.errors) if part) + slack
        if self.scenes[0].kernel is None:
            raise UsageError("this model takes a kernel: give --kernel, or a blur to draw from")
        kernels = {scene.kernel for scene in self.scenes if scene.kernel}
        return max(max(load_kernel(kernel).shape) for kernel in kernels) | 1

    def _read(self, index: int) -> tuple[list[Array], Array | None, float]:
        scene = self.scenes[index]
        a, sigma = self.architecture, 0.0
        pictures = scene.read(stretch=Metadata.of(a).stretches and not self.synthetic)
        if a.noise == "given" and scene.degraded:  # what serving will tell the model
            sigma = estimate_sigma(pictures[1]) * colour.noise_gains(pictures[1].ndim, a.plane)[0]
        return pictures, load_kernel(scene.kernel) if scene.kernel else None, sigma

    def _scene(self, number: int) -> tuple[list[Array], Array | None, float, float, Generator]:
        """What `_read` gives of a sample's scene; then its zoom, and its random generator."""
        rng = np.random.default_rng([self.recipe.seed, number])
        # The pool starts small, so that the first steps do not wait for all of it to be decoded.
        pool = min(self.pool, 8 + number // 8)
        index = self.order[(number // self.reuse + rng.integers(pool)) % len(self.scenes)]
        zoom = rng.uniform(*self.recipe.data.zoom) if rng.random() < 0.5 else 1
        return *self._load(index), zoom, rng

    def sample(self, number: int) -> Degraded:
        if self.synthetic:
            clean, degradation, _, rng = self.clean_patch(number)
            clean = degradation.scenery.apply(clean, rng)[0]
            clean = make_periodic(clean) if self.periodic else clean
            return self._degrade(clean, degradation, rng, self.periodic)
        pictures, kernel, sigma, _, rng = self._scene(number)
        if self.architecture.measured:
            return self._cut_measured(pictures, self.recipe.data.patch, rng)
        (clean, degraded), kernel = _flip(self._cut(pictures, rng), kernel, rng)
        return Degraded(degraded, clean, kernel, sigma)

    def clean_patch(self, number: int) -> tuple[Array, MixEntry, float, Generator]:
        """A patch, the degradation that it is for, its zoom, and the generator to go on with."""
        (pictures, _, _, zoom, rng), data = self._scene(number), self.recipe.data
        degradation = choose(self.recipe.degradation, rng)
        if degradation.enlarge != (1, 1):
            zoom *= log_uniform(rng, *degradation.enlarge)
        if degradation.drawings and happens(rng, degradation.drawn):
            kind = degradation.drawings[rng.integers(len(degradation.drawings))]
            side = round(self.across * data.patch / zoom)
            pictures = [drawings.draw(kind, side, rng, partial(_square, pictures[0], side, rng))]
        aliased = zoom < 1 and happens(rng, degradation.aliased)
        cut = self._cut(pictures, rng, zoom, degradation.candidates, aliased)
        [clean], _ = _flip(cut, None, rng)
        clean = np.rot90(clean, int(rng.integers(4)) if rng.random() < 0.5 else 0)
        return clean, degradation, zoom, rng

    def _cut(
        self,
        pictures: list[Array],
        rng: Generator,
        zoom: float = 1,
        candidates: int = 1,
        aliased: bool = False,
    ) -> list[Array]:
        """One place in each picture, as the model sees it: [H, W], or [H, W, 3] in colour."""
        data, a = self.recipe.data, self.architecture
        side = round(data.patch / zoom)
        places = [_place(pictures[0].shape, side, rng) for _ in range(candidates)]
        place = max(places, key=lambda p: _detail(pictures[0][p])) if places[1:] else places[0]
        planes = np.stack([colour.split(to_unit(pixels[place]), a.plane) for pixels in pictures])
        if a.channels == 1:
            other = a.plane == "rgb" or rng.random() < data.chroma
            planes = planes[:, rng.integers(planes.shape[1]) if other else 0, None]
        if planes.shape[2:] != (side, side):
            margins = [(0, 0), (0, 0), *[(0, side - n) for n in planes.shape[2:]]]
            planes = np.pad(planes, margins, "symmetric")
        if aliased:
            nearest = ((np.arange(data.patch) + 0.5) * side / data.patch).astype(int)
            planes = planes[..., nearest[:, None], nearest]
        elif side != data.patch:
            planes = resized(planes[0], data.patch, data.patch).clip(0, 1)[None]
        return [colour.seen_by(picture, a.channels) for picture in planes]

    def _cut_measured(self, pictures: list[Array], side: int, rng: Generator | None) -> Degraded:
        """Cut a pair on the model's grid, or in its middle. A flip would change the operator."""
        a, scale = self.architecture, self.architecture.geometry.scale
        size, side = pictures[1].shape[:2], side // scale
        corner = [max(n - side, 0) // 2 for n in size]
        top, left = [s.start for s in _place(size, side, rng)] if rng else corner
        top, left, parts = top - top % a.grid, left - left % a.grid, []
        for pixels, n, channels in zip(
            pictures, (scale, 1), (a.channels, a.geometry.channels), strict=True
        ):
            part = np.atleast_3d(to_unit(pixels[n * top :, n * left :][: n * side, : n * side]))
            part = part if channels == 1 else np.broadcast_to(part, (*part.shape[:2], channels))
            margins = [(0, (n * side - length) * bool(rng)) for length in part.shape[:2]]
            part = np.pad(part, [*margins, (0, 0)], "symmetric")
            parts.append(part.mean(2) if channels == 1 else part)
        return Degraded(parts[1], parts[0], None, 0.0)

    def _degrade(
        self, clean: Array, degradation: MixEntry, rng: Generator, periodic: bool
    ) -> Degraded:
        apply = partial(degradation.apply, periodic=periodic, measure=self.measures[degradation])
        if pair := self._kernels(degradation, rng):
            return apply(clean, rng, pair[0])._replace(kernel=pair[1])
        if clean.ndim == 3 and happens(rng, degradation.grey):
            sample = _in_three_channels(apply(colour.luma(clean), rng))
        else:
            sample = apply(clean, rng)
        if "noise" in self.architecture.inputs:
            return self._with_noise_model(sample, degradation, rng)
        if self.architecture.noise != "optional":
            return sample
        # Noise that is not white is given by its root mean square.
        sigma = sample.sigma or float(np.std(sample.degraded - sample.clean))
        return sample._replace(sigma=sigma if happens(rng, degradation.non_blind) else 0.0)

    def _with_noise_model(
        self, sample: Degraded, degradation: MixEntry, rng: Generator
    ) -> Degraded:
        exact = happens(rng, degradation.non_blind)
        if exact and sample.sigma:  # as `--sigma` gives it
            channels = self.architecture.channels
            return sample._replace(noise=noise_model.white(sample.sigma, channels))
        model = true_model(sample)
        if not exact:
            model = with_errors(model, log_uniform(rng, *degradation.underestimated), rng)
        return sample._replace(noise=model)

    def _kernels(self, degradation: MixEntry, rng: Generator) -> tuple[Array, Array] | None:
        """Return the true kernel and the one that the model is given; None if they are the same."""
        if self.errors and degradation is self.recipe.degradation[0]:
            return self.errors.draw(rng)
        if not (degradation.lens and degradation.kernel_error[1]):
            return None
        drawn = degradation.lens.kernel(rng)
        other = with_kernel_error(drawn, rng.uniform(*degradation.kernel_error), rng)
        # Defocus is given by a formula, and it is the lens that departs from that.
        swapped = degradation.defocus or happens(rng, degradation.idealised)
        return (other, drawn) if swapped else (drawn, other)

    def validation(self) -> list[Degraded]:
        """Return the middle of each scene, degraded alike in every run; three times for a mix."""
        rounds = 3 if self.mixed else 1
        return [self.whole(index) for index in range(rounds * len(self.scenes))]

    def whole(self, index: int) -> Degraded:
        pictures, kernel, sigma = self._read(index % len(self.scenes))
        a, rng = self.architecture, np.random.default_rng(index)
        if a.measured and not self.synthetic:
            return self._cut_measured(pictures, VALIDATION_SIDE, None)
        # Any operator that takes a patch takes a multiple of its side.
        unit = self.recipe.data.patch if a.operator == "custom" else a.geometry.scale
        height, width = (min(n, VALIDATION_SIDE) for n in pictures[0].shape[:2])
        height, width = (n // unit * unit or n for n in (height, width))
        top, left = ((n - m) // 2 for n, m in zip(pictures[0].shape, (height, width), strict=False))
        window = np.s_[top : top + height, left : left + width]
        seen = [
            colour.seen_by(colour.split(to_unit(p[window]), a.plane), a.channels) for p in pictures
        ]
        if self.synthetic:
            return self._degrade(seen[0], choose(self.recipe.degradation, rng), rng, periodic=False)
        return Degraded(seen[1], seen[0], kernel, sigma)

    def collate(self, samples: Sequence[Degraded]) -> tuple[Any, Array]:
        """Samples as the model's inputs and targets."""
        degraded = np.stack([np.atleast_3d(sample.degraded) for sample in samples])
        clean = np.stack([np.atleast_3d(sample.clean) for sample in samples])
        if self.architecture.measured and (names := self.architecture.geometry.inputs):
            if missing := names.keys() - samples[0].inputs.keys():
                raise UsageError(f"the operator takes {', '.join(missing)}, which the data lacks")
            return (degraded, *(np.stack([s.inputs[n] for s in samples]) for n in names)), clean
        if self.architecture.blurred:
            kernels = [
                on_canvas(s.kernel, self.kernel_side) for s in samples if s.kernel is not None
            ]
            return (degraded, np.stack(kernels)[..., None]), clean
        if "sigma" in self.architecture.inputs:
            return (degraded, np.array([sample.sigma for sample in samples], np.float32)), clean
        if noise := [sample.noise for sample in samples if sample.noise is not None]:
            return (degraded, np.stack(noise)), clean
        return degraded, clean

    def batch(self, step: int, replica: int = 0, replicas: int = 1) -> tuple[Any, Array]:
        """One replica's share of a step's batch."""
        size = self.recipe.data.batch
        numbers = range(step * size, (step + 1) * size)[replica::replicas]
        return self.collate([self.sample(number) for number in numbers])


def _in_three_channels(grey: Degraded) -> Degraded:
    degraded, clean = (np.dstack([plane] * 3) for plane in (grey.degraded, grey.clean))
    return grey._replace(degraded=degraded, clean=clean)


def _place(shape: tuple[int, ...], side: int, rng: Generator) -> tuple[slice, slice]:
    """Choose a patch. One that overhangs is pushed back, so that borders are seen often."""
    top, left = (
        min(max(int(rng.integers(-side // 4, room + side // 4)), 0), room)
        for room in (max(n - side, 0) for n in shape[:2])
    )
    return np.s_[top : top + side, left : left + side]


def _square(pixels: Array, side: int, rng: Generator) -> Array:
    part = to_unit(pixels[_place(pixels.shape, side, rng)])
    margins = [(0, side - n) for n in part.shape[:2]] + [(0, 0)] * (part.ndim - 2)
    return np.pad(part, margins, "symmetric")


def _detail(patch: Array) -> float:
    return float(np.abs(np.diff(patch[::8].astype(np.float32), axis=1)).sum())


def _flip(
    pictures: list[Array], kernel: Array | None, rng: Generator
) -> tuple[list[Array], Array | None]:
    if rng.random() < 0.5 and (kernel is None or kernel.shape[1] % 2):
        return [p[:, ::-1] for p in pictures], kernel if kernel is None else kernel[:, ::-1]
    return pictures, kernel
