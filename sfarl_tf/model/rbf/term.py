"""The paper's two terms, as they are before training."""

from typing import Any

from tensorflow import Tensor

from sfarl_tf.model import forms
from sfarl_tf.model.layer import serializable
from sfarl_tf.model.stage import Term
from sfarl_tf.specs.architecture import RbfArchitecture

from .filters import DctFilters
from .influence import Rbfs


@serializable
class RbfTerm(Term):
    """Stock operators make table lookups slowly, so a faster form may take the whole term."""

    def call(self, x: Tensor) -> Tensor:
        faster = forms.current.get().rbf_term
        return faster(self, x) if faster else super().call(x)


def regularizer_parts(a: RbfArchitecture, stage: int) -> tuple[DctFilters, Rbfs]:
    """What a clean picture looks like."""
    count = a.regularizer_filters
    filters, influence = _parts(a, stage, count, a.brightness, "lorentzian", 0.5 / a.stages)
    if a.brightness:  # bring the DC response, size × brightness, within the table
        filters.scale.assign([1 / a.size] + [1.0] * (count - 1))
    return filters, influence


def fidelity_parts(a: RbfArchitecture, stage: int) -> tuple[DctFilters, Rbfs]:
    """What the residual A x − y looks like."""
    return _parts(a, stage, a.fidelity_filters, True, "line", 0.0 if a.quadratic else 1.0)


def _parts(
    a: RbfArchitecture, stage: int, count: int, dc: bool, start: Any, strength: float
) -> tuple[DctFilters, Rbfs]:
    filters = DctFilters(count, a.size, dc, a.dilation(stage), a.scales, a.untied)
    # With this gain, one step of Adam moves every kind of weight by about as much effect.
    gain = 4 * a.spacing / a.size**2
    return filters, Rbfs(count, a.rbfs, a.spacing, gain, start, strength / a.size**2)
