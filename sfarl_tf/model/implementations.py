"""Faster implementations of the terms, which training and export select for their device."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import tensorflow as tf
from tensorflow import Tensor


class Implementation(NamedTuple):
    rbf_term: Callable[[Any, Tensor], Tensor] | None = None  # stands in for a whole RBF term
    precision: str | None = None  # of a gated term's convolutions; None follows the dtype policy
    # Of an RBF table's lookups. Without XLA, TensorFlow keeps a GPU's int32 values on the host.
    index_type: str = "int32"
    on_cpu: bool = False  # it runs on this CPU and is never exported, so it may use CPU tricks


def _fused(term: Any, x: Tensor) -> Tensor:
    from .rbf.fused import fused_term  # Numba loads only where it is used

    filters, transposed = term.filters.matrices()
    table, step = term.influence.table(), term.influence.step
    return fused_term(x, filters / step, transposed, table, term.filters.dilation)


PLAIN, FUSED, ON_GPU = (
    Implementation(),
    Implementation(_fused, on_cpu=True),
    Implementation(index_type="int64"),
)
current: ContextVar[Implementation] = ContextVar("implementation", default=PLAIN)


def fastest() -> Implementation:
    return ON_GPU if tf.config.get_visible_devices("GPU") else FUSED


@contextmanager
def using(implementation: Implementation) -> Iterator[None]:
    token = current.set(implementation)
    try:
        yield
    finally:
        current.reset(token)
