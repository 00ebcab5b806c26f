"""From a clean patch to y before its noise: by the user's function, or by the model's operator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from sfarl_tf.config import user_code
from sfarl_tf.config.architecture import Architecture
from sfarl_tf.degradations import Holes, Reduction
from sfarl_tf.degradations.degradation import Measure
from sfarl_tf.errors import SfarlError, UsageError, guarding
from sfarl_tf.io.pixels import Array

from .mix import MixEntry


def measure_for(entry: MixEntry, a: Architecture, operator: Any = None) -> Measure | None:
    """Return None if the entry's other parts are all of its degradation."""
    for part, needed in (("reduction", "downsample"), ("holes", "mask")):
        if getattr(entry, part) and a.operator != needed:
            raise UsageError(f'degradation.{part} needs a model whose operator is "{needed}"')
    if entry.function:
        return from_function(user_code.find(entry.function))
    if a.operator == "downsample":
        reduction = entry.reduction or Reduction()
        return lambda values, rng: (reduction.apply(values, a.geometry.scale, rng), {})
    if a.operator == "mask" and (entry.holes or a.task == "inpaint" or operator):
        return lambda values, rng: _masked(values, entry.holes or Holes(), rng)
    if a.operator == "defocus":  # the model estimates its own blur
        return None
    if a.measured and operator is None:
        raise UsageError("only training can apply this model's operator; name a function")
    return from_function(lambda x, rng: _applied(operator, x, rng)) if a.measured else None


def from_function(function: Callable[[Array, Generator], Any]) -> Measure:
    """Wrap a function from a clean picture [H, W, C] to y, or to y and its run-time inputs."""

    def measure(values: Array, rng: Generator) -> tuple[Array, dict[str, Array]]:
        with guarding(name := getattr(function, "__name__", "the degradation")):
            made = function(np.atleast_3d(values).copy(), rng)
            y, inputs = made if isinstance(made, tuple) else (made, {})
            y = np.asarray(y)
        if y.dtype.kind != "f" or y.ndim not in (2, 3) or not np.isfinite(y).all():
            raise SfarlError(f"{name}: must return a picture [H, W, C] of finite floats")
        y = y[..., 0] if y.shape[2:] == (1,) else y
        return y.astype(np.float32), {k: np.asarray(v, np.float32) for k, v in inputs.items()}

    return measure


def _masked(values: Array, holes: Holes, rng: Generator) -> tuple[Array, dict[str, Array]]:
    mask = holes.mask(len(values), values.shape[1], rng)[..., None]
    return values * (1 - (mask if values.ndim == 3 else mask[..., 0])), {"mask": mask}


def _applied(operator: Any, x: Array, rng: Generator) -> tuple[Array, dict[str, Array]]:
    inputs = operator.example_inputs(x[None], rng)
    return operator.apply(x[None], **inputs)[0], {name: v[0] for name, v in inputs.items()}
