"""Weights from one model's stages to another's."""

from collections.abc import Sequence
from typing import Any

from sfarl_tf.errors import SfarlError, UsageError

from .stage import no_fidelity


def copy_terms(stages: Sequence[Any], source: Sequence[Any], term: str, offset: int) -> None:
    if term not in ("fidelity", "regularizer"):
        raise SfarlError(f"the term must be fidelity or regularizer, not {term!r}")
    if offset < 0 or len(source) - offset < len(stages):
        raise SfarlError(f"the source has no stages {offset + 1} to {offset + len(stages)}")
    pairs = [
        (getattr(a, term), getattr(b, term)) for a, b in zip(stages, source[offset:], strict=False)
    ]
    # Of a gated model's stages, only some have a fidelity term.
    pairs = [pair for pair in pairs if any(hasattr(one, "weights") for one in pair)] or pairs
    for ours, theirs in pairs:
        if not (hasattr(ours, "weights") and hasattr(theirs, "weights")):
            raise SfarlError(f"both models must have a {term} term")
        if differences := [k for k, v in _layout(ours).items() if _layout(theirs)[k] != v]:
            raise SfarlError(f"the two models' {term} terms differ in {', '.join(differences)}")
    for ours, theirs in pairs:
        ours.set_weights(theirs.get_weights())


def go_on_from(source: Any, model: Any) -> None:
    """Give `model` the weights of `source`. Its further stages do nothing until they learn."""
    known, added = source.get_weights(), model.stages[len(source.stages) :]
    if added and model.architecture.term != "gated":
        raise UsageError("only a gated model can be given more stages")
    for ours, theirs in zip(model.stages, source.stages, strict=False):
        if len(ours.weights) != len(theirs.weights):
            raise UsageError("model.fidelity_stages can only gain stages that are new")
    for weight, value in zip(model.weights, known, strict=False):
        weight.assign(value)
    for stage in added:
        stage.regularizer.filters.way_back.assign(0 * stage.regularizer.filters.way_back)
        if stage.fidelity is not no_fidelity:
            stage.weight.assign(0.0)


def _layout(term: Any) -> dict[str, Any]:
    """What must match for a term's weights to mean the same in another model."""
    return {
        "shapes": [tuple(weight.shape) for weight in term.weights],
        "spacing": getattr(term.influence, "spacing", None),
        "dilation": getattr(term.filters, "dilation", None),
        "pooling": getattr(term.filters, "pooling", None),
    }
