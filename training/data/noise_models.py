"""The noise model of a synthetic sample: the true one, and one with an estimator's errors."""

import numpy as np
from numpy.random import Generator

from sfarl_tf.degradations import Degraded
from sfarl_tf.degradations.ranges import log_uniform
from sfarl_tf.io.pixels import Array
from sfarl_tf.noise.noise_model import IMPULSE, JPEG, SIZE, jpeg_strength, measure


def true_model(sample: Degraded) -> Array:
    """Measured from the noise that was added, less whatever clipping and JPEG took from it."""
    model, added = np.zeros(SIZE, np.float32), sample.added
    clean, degraded, noise = sample.clean, sample.degraded, added.noise
    if added.quiet is not None and clean.shape != degraded.shape:
        clean = added.quiet.reshape(*degraded.shape[:2], *[-1] * (degraded.ndim - 2))
    elif added.quiet is not None:  # the user's function has added noise of its own
        noise = degraded - clean
    if noise.any():
        clean, degraded, noise = (x[added.window] for x in (clean, degraded, noise))
        model[:JPEG] = np.minimum(measure(noise, clean), measure(degraded - clean, clean))
    model[JPEG], model[IMPULSE] = jpeg_strength(added.quality or 100), added.impulses
    return model


def with_errors(model: Array, bias: float, rng: Generator) -> Array:
    """Usually wrong by about a tenth, and sometimes by much more, as in a corner of the frame."""
    shared = rng.normal(np.log(bias), 0.35 if rng.random() < 0.12 else 0.08)
    bands = shared + rng.normal(0, 0.06, 4) + rng.normal(0, 0.05, (3, 1))
    errors = np.append(bands + rng.normal(0, 0.04, (3, 4)), rng.normal(0, [0.12, 0.4]))
    wrong = model * np.exp(errors)
    if rng.random() < 0.15:  # some texture was taken for noise
        wrong[:JPEG] = np.hypot(wrong[:JPEG], log_uniform(rng, 0.1, 1.5) / 255)
    if rng.random() < 0.1:
        wrong[JPEG:] += rng.uniform(0, [0.6, 0.5]) * rng.integers(2, size=2) / 255
    return wrong.astype(np.float32)


def plausible_prior(sigma: float, quality: int, rng: Generator) -> Array:
    """The ISO and JPEG quality that a file with this noise might state; 0 where it is silent.

    Noise grows with the root of the ISO, from a level that depends on the sensor's size. But
    pictures are also brightened, reduced and saved again, so some priors mislead.
    """
    iso = max(100 * (255 * sigma / log_uniform(rng, 0.4, 3)) ** 2, log_uniform(rng, 32, 250))
    if rng.random() < (0.06 if sigma else 0.2):
        iso = log_uniform(rng, 50, 6400)
    if rng.random() < 0.1:
        quality = int(rng.integers(90, 101))
    known = rng.random(2) < [0.45, 0.55]
    return (known * [min(iso, 102400), quality]).astype(np.float32)
