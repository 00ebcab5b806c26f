"""Real errors of a kernel estimator, gathered once and cached.

As in the paper: blur photographs, run the estimator, and choose samples by their error ratio.
Only the two kernels are kept, so each error serves with any patch, in eight orientations.
"""

import importlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage
from tqdm import tqdm

from sfarl_tf import kernels
from sfarl_tf.config.tables import Range, match_spelling
from sfarl_tf.degradations import Shake
from sfarl_tf.degradations.blur import SLACK
from sfarl_tf.errors import SfarlError, UsageError, cause
from sfarl_tf.io import colour, read_picture
from sfarl_tf.io.files import write_bytes
from sfarl_tf.io.pixels import Array, to_unit
from sfarl_tf.kernels.convolution import blur, power_spectrum, roughness, spectrum
from sfarl_tf.kernels.estimation import ESTIMATORS
from sfarl_tf.kernels.estimation.pyramid import tidy

from ..recipe import Recipe
from ..resolved import fingerprint

SIDE = 256  # of the crop that the estimator sees


class Sample(NamedTuple):
    truth: Array  # shifted to lie where the estimate lies
    estimate: Array
    error_ratio: float


@dataclass(frozen=True)
class KernelErrors:
    samples: Sequence[Sample]
    widen: Range
    exact: float
    shake: Shake  # for the patches that get the true kernel

    @classmethod
    def gather(cls, photos: Sequence[Path], recipe: Recipe) -> "KernelErrors":
        settings, degradation = recipe.estimates, recipe.degradation[0]
        assert settings and degradation.shake
        estimators = {name: _estimator(name) for name in settings.estimators}
        folder = Path(settings.cache, fingerprint([1, degradation.shake], list(photos)))
        samples, drawn = [], dict.fromkeys(estimators, 0)
        for i in tqdm(range(settings.count), "estimating kernels", leave=False, disable=None):
            name = settings.estimators[i % len(settings.estimators)]
            path = folder / f"{name.replace(':', '-')}-{drawn[name]}.npz"
            if not path.exists():
                rng = np.random.default_rng([drawn[name], *name.encode()])
                sample = _measure(photos, degradation.shake, estimators[name], rng)
                np.savez_compressed(buffer := io.BytesIO(), **sample._asdict())
                write_bytes(path, buffer.getvalue())
            with np.load(path) as saved:
                samples.append(
                    Sample(saved["truth"], saved["estimate"], float(saved["error_ratio"]))
                )
            drawn[name] += 1
        low, high = settings.error_ratio
        chosen = [sample for sample in samples if low <= sample.error_ratio <= high]
        if not chosen:
            raise UsageError(f"estimates.error_ratio: no estimate has one from {low:g} to {high:g}")
        shake = Shake(settings.exact_size or degradation.shake.size)
        return cls(chosen, settings.widen, settings.exact, shake)

    def split(self) -> list["KernelErrors"]:
        """Split the estimates into a training set and a validation set."""
        held = len(self.samples) // 20
        parts = self.samples[held:], self.samples[:held] or self.samples
        return [replace(self, samples=part) for part in parts]

    @property
    def side(self) -> int:
        return max(self.shake.side, *(len(sample.estimate) + 2 * SLACK for sample in self.samples))

    def draw(self, rng: Generator) -> tuple[Array, Array]:
        """Return the true kernel, which blurs the patch, and the estimate for the model."""
        if rng.random() < self.exact:
            kernel = self.shake.kernel(rng)
            return kernel, kernel
        sample = self.samples[int(rng.integers(len(self.samples)))]
        turns, flip = int(rng.integers(4)), rng.choice([1, -1])
        estimate = sample.estimate
        if rng.random() < 2 / 3 and self.widen[1]:
            estimate = ndimage.gaussian_filter(np.pad(estimate, SLACK), rng.uniform(*self.widen))
            # Estimators end with a threshold. Without one, the widening could be undone exactly.
            estimate = tidy(estimate, floor=rng.uniform(0, 0.1))
        return np.rot90(sample.truth[::flip], turns), np.rot90(estimate[::flip], turns)


def _estimator(name: str) -> Callable[[Array, int], Array]:
    if (known := match_spelling(name, ESTIMATORS)) in ESTIMATORS:
        return ESTIMATORS[known]
    module, _, function = name.partition(":")
    try:
        return getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError) as error:
        raise UsageError(
            f"estimates.estimators: {name!r} is not {', '.join(ESTIMATORS)},"
            f" or a module:function ({cause(error)})"
        ) from error


def _measure(
    photos: Sequence[Path], shake: Shake, estimator: Callable[[Array, int], Array], rng: Generator
) -> Sample:
    path = photos[int(rng.integers(len(photos)))]
    photo = colour.luma(to_unit(read_picture(path).pixels))
    if min(photo.shape) < 2 * shake.side:
        raise SfarlError(f"{path}: is too small to estimate a {shake.size[1]:g}-pixel blur from")
    # Lenses are softer than these small photographs, and an estimator cannot tell that from shake.
    photo = ndimage.gaussian_filter(photo, rng.uniform(0, 0.8))
    top, left = (rng.integers(max(n - SIDE, 0) + 1) for n in photo.shape)
    window = np.s_[top : top + SIDE, left : left + SIDE]
    truth = shake.kernel(rng)
    blurred = blur(photo, truth)[window]
    blurred = blurred + rng.normal(0, rng.uniform(0.5, 2) / 255, blurred.shape).astype(np.float32)
    bound = round(max(shake.size[1] * rng.uniform(0.7, 1), min(len(truth), shake.size[1]))) | 1
    estimate = kernels.normalise(np.asarray(estimator(blurred, bound)))
    return compare(truth, kernels.on_canvas(estimate, max(estimate.shape) | 1), photo[window])


def compare(truth: Array, estimate: Array, sharp: Array) -> Sample:
    """Levin's error ratio: a deconvolution's error with the estimate, over that with the truth.

    An estimate fixes the picture only up to a shift, so the best shift is taken first.
    """
    shape, noise = sharp.shape, (2 / 255) ** 2 * sharp.size
    power = power_spectrum(sharp - sharp.mean())
    true, guess = spectrum(truth, shape), spectrum(estimate, shape)
    undo_true, undo_guess = (
        k.conj() / (abs(k) ** 2 + 0.01 * roughness(shape)) for k in (true, guess)
    )

    shifts = np.arange(-64, 65) / 8
    down = np.exp(-2j * np.pi * np.outer(shifts, fft.fftfreq(shape[0])))
    across = np.exp(-2j * np.pi * np.outer(shifts, fft.rfftfreq(shape[1])))
    halves = np.where(np.arange(power.shape[1]) == 0, 1, 2)
    fit = (down @ (halves * power * true * undo_guess) @ across.T).real
    i, j = np.unravel_index(fit.argmax(), fit.shape)
    moved = true * np.outer(down[i], across[j])

    def error(blurring: Array, undo: Array) -> float:
        return float(
            np.sum(halves * (power * abs(blurring * undo - 1) ** 2 + noise * abs(undo) ** 2))
        )

    reach = min(len(truth) // 2 + SLACK + int(max(abs(shifts[[i, j]]))), (min(shape) - 1) // 2)
    aligned = np.roll(fft.irfft2(moved, shape), reach, (0, 1))[: 2 * reach + 1, : 2 * reach + 1]
    ratio = error(moved, undo_guess) / error(true, undo_true)
    return Sample(kernels.normalise(aligned), estimate, ratio)
