"""The paper's two terms, as they are before training."""

from collections.abc import Callable
from typing import Any

from tensorflow import Tensor

from sfarl_tf.config.architecture import RbfArchitecture
from sfarl_tf.model import implementations
from sfarl_tf.model.layer import serializable
from sfarl_tf.model.stage import Term, box, unconstrained

from .filters import DctFilters
from .influence import Rbfs


@serializable
class RbfTerm(Term):
    """Stock operators make table lookups slowly, so a faster implementation may replace it."""

    def call(self, x: Tensor) -> Tensor:
        faster = implementations.current.get().rbf_term
        return faster(self, x) if faster else super().call(x)


def weight_and_projection(a: RbfArchitecture) -> tuple[float, Callable[[Tensor, Tensor], Tensor]]:
    """The λ that a stage starts from, and its constraint."""
    return 1.0 if a.blurred else 0.2, box if a.box else unconstrained


def regularizer_parts(a: RbfArchitecture, stage: int) -> tuple[DctFilters, Rbfs]:
    """The regularizer learns what a clean picture looks like."""
    dc_scale = 1 / a.size if a.brightness else None  # this keeps the DC response within the table
    return _parts(a, stage, a.regularizer_filters, dc_scale, "lorentzian", 0.5 / a.stages)


def fidelity_parts(a: RbfArchitecture, stage: int) -> tuple[DctFilters, Rbfs]:
    """The fidelity term learns what the residual A x − y looks like."""
    return _parts(a, stage, a.fidelity_filters, 1.0, "line", 0.0 if a.quadratic else 1.0)


def _parts(
    a: RbfArchitecture, stage: int, count: int, dc: float | None, start: Any, strength: float
) -> tuple[DctFilters, Rbfs]:
    """`dc` is the scale of the DC filter, if there is one."""
    filters = DctFilters(count, a.size, bool(dc), a.dilation(stage), a.scales, a.untied, dc or 1.0)
    # With this gain, one step of Adam moves every kind of weight by about as much effect.
    gain = 4 * a.spacing / a.size**2
    return filters, Rbfs(count, a.rbfs, a.spacing, gain, start, strength / a.size**2)
