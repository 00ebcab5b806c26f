"""One gradient step, and the terms that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import tensorflow as tf
from tensorflow import Tensor

from sfarl_tf.specs.architecture import Architecture

from .layer import Layer, serializable
from .operators import Operator


@dataclass
class Problem:
    """What every stage is given."""

    y: Tensor  # the damaged picture, in the space that the stages work in
    operator: Operator
    picture: Callable[[Tensor], Tensor]  # from that space back to [N, H, W, C] in 0..1


@serializable
class Term(Layer):
    """The gradient of a learned penalty: Σ f̄ᵢ ⊗ φᵢ(fᵢ ⊗ x)."""

    def __init__(self, filters: Any, influence: Any, **kwargs: Any) -> None:
        super().__init__({"filters": filters, "influence": influence}, **kwargs)
        self.filters, self.influence = filters, influence

    def call(self, x: Tensor) -> Tensor:
        return self.filters.back(self.influence(self.filters(x)))


@serializable
def no_fidelity(residual: Tensor) -> Tensor:
    """For a state with memory, which can hold what it needs of y."""
    return 0.0


@serializable
def quadratic(residual: Any) -> Any:
    return residual


@serializable
def as_posed(problem: Problem) -> tuple[Tensor, Operator]:
    return problem.y, problem.operator


@serializable
def unconstrained(x: Tensor, y: Tensor) -> Tensor:
    return x


@serializable
def box(x: Tensor, y: Tensor) -> Tensor:
    """Rain only adds light: 0 ≤ x ≤ y."""
    return tf.minimum(tf.maximum(x, 0.0), y)


def weight_and_projection(a: Architecture) -> tuple[float, Callable[[Tensor, Tensor], Tensor]]:
    """The λ to start from, and the constraint."""
    return 1.0 if a.blurred else 0.2, box if a.box else unconstrained


@serializable
class Stage(Layer):
    """x ← project(x − R(x) − λ Aᵀ F(A x − y)). λ is learned from `weight`, unless that is 0."""

    def __init__(
        self,
        regularizer: Term,
        fidelity: Callable[..., Tensor] = no_fidelity,
        weight: float = 0.0,
        project: Callable[[Tensor, Tensor], Tensor] = unconstrained,
        observe: Callable[..., tuple[Any, Any]] = as_posed,
        **kwargs: Any,
    ) -> None:
        parts = {"regularizer": regularizer, "fidelity": fidelity, "project": project}
        super().__init__(parts | {"weight": weight, "observe": observe}, **kwargs)
        self.regularizer, self.fidelity, self.project = regularizer, fidelity, project
        self.weight, self.observe = weight and self.add_value("weight", weight), observe

    def call(self, x: Tensor, problem: Problem) -> Tensor:
        y, operator = self.observe(problem=problem)
        residual = operator.apply(x) - y
        step = self.regularizer(x) + self.weight * operator.adjoint(self.fidelity(residual))
        return self.project(x - step, problem.y)
