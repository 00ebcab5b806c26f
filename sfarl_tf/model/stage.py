"""The paper's equation: one gradient step, and the terms that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from keras import ops
from tensorflow import Tensor

from sfarl_tf.errors import UsageError

from .gated.term import Gate, PooledFilters
from .layer import Layer, serializable
from .operators import Identity, Operator, saving
from .rbf.filters import ChannelwiseFilters
from .rbf.influence import Rbfs


class Linear(Protocol):
    """A, with any run-time inputs already bound."""

    def apply(self, x: Tensor, /) -> Tensor: ...
    def adjoint(self, y: Tensor, /) -> Tensor: ...


class Measurement(NamedTuple):
    """An operator with its run-time inputs. The adjoint is divided by `squared_norm`."""

    operator: Operator
    inputs: dict[str, Tensor]
    like: Tensor  # any tensor of x's shape
    squared_norm: float = 1.0

    def apply(self, x: Tensor) -> Tensor:
        return self.operator.apply(x, **self.inputs)

    def adjoint(self, y: Tensor) -> Tensor:
        y = y if self.squared_norm == 1 else y / self.squared_norm
        return self.operator.transposed(y, self.like, **self.inputs)


@dataclass
class Problem:
    """The inverse problem y = A x + noise, which every stage of a model is given."""

    y: Tensor  # the degraded picture, in the space that the stages work in
    operator: Linear
    picture: Callable[[Tensor], Tensor]  # from that space back to [N, H, W, C] in 0..1


@serializable
class Term(Layer):
    """The gradient of a learned penalty: Σ f̄ᵢ ⊗ φᵢ(fᵢ ⊗ x). Its output has its input's shape.

    Args:
        filters: How many filters fᵢ there are.
        influence: The functions φᵢ. With "gated", half of the 3×3 filters scale the other half,
            so `filters` must be even; it learns fastest from values centred on 0. With "rbf", they
            are the paper's: sums of Gaussians after at most 48 filters of 7×7, on each channel
            alone, for values in 0..1.
        **kwargs: Those of `keras.Layer`.

    Raises:
        SfarlError: If `filters` does not suit `influence`.

    >>> Term(16)(np.zeros((1, 8, 8, 3))).shape.as_list()
    [1, 8, 8, 3]
    """

    def __init__(
        self,
        filters: int | Layer = 32,
        influence: Literal["gated", "rbf"] | Callable[..., Tensor] = "gated",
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
        return PooledFilters(count, seed=np.random.randint(2**31)), Gate()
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
def as_posed(problem: Problem) -> tuple[Tensor, Linear]:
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
    `[N, H, W, C]`, and with the operator's run-time inputs by name. `stage(y)` starts from x = y.

    Args:
        regularizer: The term R.
        fidelity: The term F, or any function of the residual. By default there is none.
        weight: The value from which λ is learned. By default it is 1.
        project: A function of x and y that applies a constraint.
        observe: A function or layer that gives y and A, for a model that changes them by stage.
        operator: The operator A. By default it is the identity.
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
        operator: Operator | str | None = None,
        **kwargs: Any,
    ) -> None:
        operator = saving.from_json(operator) if isinstance(operator, str) else operator
        parts = {"regularizer": regularizer, "fidelity": fidelity, "project": project}
        settings = {"weight": weight, "operator": operator and saving.to_json(operator)}
        super().__init__(parts | settings | {"observe": observe}, **kwargs)
        self.regularizer, self.fidelity, self.project = regularizer, fidelity, project
        self.observe, self.operator, self._first_weight = observe, operator or Identity(), weight

    def build(self, input_shape: Any) -> None:
        unused = self.fidelity is no_fidelity
        self.weight = 0.0 if unused else self.add_value("weight", self._first_weight)
        super().build(input_shape)

    def call(self, x: Tensor, y: Tensor | Problem | None = None, **inputs: Tensor) -> Tensor:
        x = ops.cast(x, "float32")
        problem = y if isinstance(y, Problem) else self._posed(x, y, inputs)
        observed, operator = self.observe(problem=problem)
        residual = operator.apply(x) - observed
        step = self.regularizer(x) + self.weight * operator.adjoint(self.fidelity(residual))
        return self.project(x - step, problem.y)

    def compute_mask(self, inputs: Any, previous_mask: Any) -> None:
        """An operator's "mask" is not one of Keras's masks, so it is not passed on."""

    def _posed(self, x: Tensor, y: Tensor | None, inputs: dict[str, Tensor]) -> Problem:
        operator = Measurement(self.operator, {k: inputs[k] for k in self.operator.inputs}, x)
        return Problem(x if y is None else ops.cast(y, "float32"), operator, ops.copy)
