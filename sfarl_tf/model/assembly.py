"""From an architecture to the parts of its model."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tensorflow import Tensor

from sfarl_tf.specs.architecture import Architecture, GatedArchitecture, RbfArchitecture

from . import extended
from .gated.space import Folded
from .gated.term import Gate, PooledFilters
from .rbf.space import Planes
from .rbf.term import RbfTerm, fidelity_parts, regularizer_parts
from .stage import Problem, Stage, Term, box, unconstrained


def _from_y(problem: Problem) -> Tensor:
    return problem.y


class Parts(NamedTuple):
    space: Folded | Planes
    stages: list[Any]
    start: Callable[..., Tensor] = _from_y


def assemble(a: Architecture, seed: int = 0) -> Parts:
    names = {t: f"stage_{t + 1}" for t in range(a.stages)}
    if isinstance(a, GatedArchitecture):
        return Parts(Folded(a), [_gated(a, t, seed, name) for t, name in names.items()])
    assert isinstance(a, RbfArchitecture)
    if not a.extended:
        return Parts(Planes(a), [_paper(a, t, name) for t, name in names.items()])
    start = extended.Inverse(a, 1e-4, name="warm_start") if a.inverse else _from_y
    stages = [extended.Stage(a, t, name=name) for t, name in names.items()]
    return Parts(extended.Space(a), stages, start)


def _gated(a: GatedArchitecture, t: int, seed: int, name: str) -> Stage:
    return Stage(Term(PooledFilters(a.width, *a.shape(t), 64 * seed + t), Gate()), name=name)


def _paper(a: RbfArchitecture, t: int, name: str) -> Stage:
    regularizer, fidelity = RbfTerm(*regularizer_parts(a, t)), RbfTerm(*fidelity_parts(a, t))
    project = box if a.box else unconstrained
    return Stage(regularizer, fidelity, 1.0 if a.blurred else 0.2, project, name=name)
