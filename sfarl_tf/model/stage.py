"""The paper's equation: one gradient step, and the terms that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from keras import ops
from tensorflow import Tensor

from sfarl_tf.errors import UsageError

from .gated.term import Gate, PooledFilters
from .layer import Layer, serializable
from .operators import Identity, Operator
from .rbf.filters import ChannelwiseFilters
from .rbf.influence import Rbfs


@dataclass
class Problem:
    """The inverse problem y = A x + noise, which every stage of a model is given."""

    y: Tensor  # the degraded picture, in the space that the stages work in
    operator: Operator
    picture: Callable[[Tensor], Tensor]  # from that space back to [N, H, W, C] in 0..1


@serializable
class Term(Layer):
    """The gradient of a learned penalty: Σ f̄ᵢ ⊗ φᵢ(fᵢ ⊗ x). Its output has its input's shape.

    Args:
        filters: How many filters fᵢ there are.
        influence: The functions φᵢ. With "gated", half of the 3×3 filters scale the other half,
            so `filters` must be even. With "rbf", they are the paper's: sums of Gaussians after at
            most 48 filters of 7×7, on each channel alone, for values in 0..1.
        **kwargs: Those of `keras.Layer`.

    Raises:
        SfarlError: If `filters` does not suit `influence`.

    >>> Term(16)(np.zeros((1, 8, 8, 3))).shape.as_list()
    [1, 8, 8, 3]
    """

    def __init__(
        self,
        filters: int | Layer = 32,
        influence: Literal["gated", "rbf"] | Layer = "gated",
        **kwargs: Any,
    ) -> None:
        parts: Any = (
            _parts(filters, influence) if isinstance(filters, int) else (filters, influence)
        )
        super().__init__({"filters": parts[0], "influence": parts[1]}, **kwargs)
        self.filters, self.influence = parts

    def call(self, x: Tensor) -> Tensor:
        return self.filters.transposed(self.influence(self.filters(x)))


def _parts(count: int, influence: object) -> tuple[Layer, Layer]:
    if influence == "gated" and count > 0 and count % 2 == 0:
        return PooledFilters(count, seed=np.random.randint(2**31), haar=False), Gate()
    if influence == "rbf" and 0 < count <= 48:
        return ChannelwiseFilters(count), Rbfs(count, slope=0.002)
    raise UsageError('a term has an even number of "gated" filters, or up to 48 "rbf" ones')


@serializable
def no_fidelity(residual: Tensor) -> Tensor:
    """Leave out the fidelity term. A state with memory channels can keep what it needs of y."""
    return 0.0


@serializable
def quadratic(residual: Any) -> Any:
    """The gradient of the usual fidelity term, ½‖A x − y‖²."""
    return residual


@serializable
def as_posed(problem: Problem) -> tuple[Tensor, Operator]:
    return problem.y, problem.operator


@serializable
def unconstrained(x: Tensor, y: Tensor) -> Tensor:
    return x


@serializable
def box(x: Tensor, y: Tensor) -> Tensor:
    """Project onto 0 ≤ x ≤ y, since rain only adds light."""
    return ops.minimum(ops.maximum(x, 0.0), y)


@serializable
class Stage(Layer):
    """One gradient step: x ← project(x − R(x) − λ Aᵀ F(A x − y)).

    Call it as `stage(x, y)`, with the present estimate and the degraded picture, both
    `[N, H, W, C]`. A is then the identity. `stage(y)` is the first step, from x = y.

    Args:
        regularizer: The term R.
        fidelity: The term F, or any function of the residual. By default there is none.
        weight: The value from which λ is learned. By default it is 1.
        project: A function of x and y that applies a constraint.
        observe: A function or layer that gives y and A, for a model that changes them by stage.
        **kwargs: Those of `keras.Layer`.

    >>> import keras
    >>> x = y = keras.Input((None, None, 3))
    >>> for _ in range(3):
    ...     x = Stage(regularizer=Term(16), fidelity=Term(8))(x, y)
    >>> keras.Model(y, x).output_shape
    (None, None, None, 3)
    """

    def __init__(
        self,
        regularizer: Term,
        fidelity: Callable[..., Tensor] = no_fidelity,
        weight: float = 1.0,
        project: Callable[[Tensor, Tensor], Tensor] = unconstrained,
        observe: Callable[..., tuple[Any, Any]] = as_posed,
        **kwargs: Any,
    ) -> None:
        parts = {"regularizer": regularizer, "fidelity": fidelity, "project": project}
        super().__init__(parts | {"weight": weight, "observe": observe}, **kwargs)
        self.regularizer, self.fidelity, self.project = regularizer, fidelity, project
        self.observe, self._first_weight = observe, weight

    def build(self, input_shape: Any) -> None:
        unused = self.fidelity is no_fidelity
        self.weight = 0.0 if unused else self.add_value("weight", self._first_weight)
        super().build(input_shape)

    def call(self, x: Tensor, y: Tensor | Problem | None = None) -> Tensor:
        x, problem = ops.cast(x, "float32"), _as_problem(x if y is None else y)
        observed, operator = self.observe(problem=problem)
        residual = operator.apply(x) - observed
        step = self.regularizer(x) + self.weight * operator.adjoint(self.fidelity(residual))
        return self.project(x - step, problem.y)


def _as_problem(y: Tensor | Problem) -> Problem:
    return y if isinstance(y, Problem) else Problem(ops.cast(y, "float32"), Identity(), ops.copy)
