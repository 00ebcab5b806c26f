"""Faster ways to the same result, which training and export may ask of the terms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import tensorflow as tf
from tensorflow import Tensor


class Form(NamedTuple):
    rbf_term: Callable[[Any, Tensor], Tensor] | None = None  # stands in for a whole RBF term
    precision: str = "float32"  # of a gated term's convolutions
    # Of an RBF table's lookups. Without XLA, TensorFlow keeps a GPU's int32 values on the host.
    index_type: str = "int32"
    on_cpu: bool = False  # it will run here, and never be exported


def _fused(term: Any, x: Tensor) -> Tensor:
    from .rbf.fused import fused_term  # Numba loads only where it is used

    forth, back = term.filters.matrices()
    table, step = term.influence.table(), term.influence.step
    return fused_term(x, forth / step, back, table, term.filters.dilation)


PLAIN, FUSED, ON_GPU = Form(), Form(_fused, on_cpu=True), Form(index_type="int64")
current: ContextVar[Form] = ContextVar("form", default=PLAIN)


def fastest() -> Form:
    return ON_GPU if tf.config.get_visible_devices("GPU") else FUSED


@contextmanager
def using(form: Form) -> Iterator[None]:
    token = current.set(form)
    try:
        yield
    finally:
        current.reset(token)
