"""Copies weights from one model's stages to another's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sfarl_tf.errors import SfarlError, UsageError
from sfarl_tf.io.pixels import Array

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


def initialise_from(source: Any, model: Any) -> None:
    """Give `model` the weights of `source`. Its further parts do nothing until they learn."""
    if len(model.stages) > len(source.stages) and model.architecture.term != "gated":
        raise UsageError("only a gated model can be given more stages")
    for part in ("start", "noise_estimator"):
        _take_matching(getattr(model, part), getattr(source, part))
    for t, stage in enumerate(model.stages):
        if model.architecture.term == "gated":
            _take_gated(stage, source.stages[t] if t < len(source.stages) else None)
        else:
            stage.set_weights(source.stages[t].get_weights())


def _take_gated(stage: Any, source: Any) -> None:
    filters = stage.regularizer.filters
    if source is None:
        filters.projection.assign(0 * filters.projection)
    else:
        _take_matching(filters, source.regularizer.filters)
        strongest = _strongest(source.regularizer.filters, filters.count)
        for weight, value in zip(filters.weights, strongest, strict=False):
            weight.assign(value)
    if source is None or source.fidelity is no_fidelity:
        if stage.fidelity is not no_fidelity:
            stage.weight.assign(0.0)
        return
    if stage.fidelity is no_fidelity:
        raise UsageError("model.fidelity_stages can gain stages, but not lose them")
    stage.weight.assign(source.weight)
    for part in ("fidelity", "observe"):
        _take_matching(getattr(stage, part), getattr(source, part))


def _take_matching(ours: Any, theirs: Any) -> None:
    """Copy the weights that both parts have, but for those whose shape depends on the scale."""
    weights = (getattr(part, "weights", ()) for part in (ours, theirs))
    for one, other in zip(*weights, strict=False):
        if one.shape == other.shape:
            one.assign(other)


def _strongest(filters: Any, count: int) -> list[Array]:
    """The weights of the `count` filters that add most to the state, each with its gate."""
    if count > filters.count:
        raise UsageError("model.filters can be fewer than those of init, but not more")
    kernel, bias, projection = filters.get_weights()[:3]
    half = filters.count // 2
    strength = np.sum(kernel[..., :half] ** 2, (0, 1, 2)) * np.sum(projection**2, (0, 1, 3))
    kept = np.sort(np.argsort(-strength)[: count // 2])
    return [kernel[..., [*kept, *(kept + half)]], bias[kept], projection[:, :, kept]]


def _layout(term: Any) -> dict[str, Any]:
    """What must match for a term's weights to mean the same in another model."""
    return {
        "shapes": [tuple(weight.shape) for weight in term.weights],
        "spacing": getattr(term.influence, "spacing", None),
        "dilation": getattr(term.filters, "dilation", None),
        "pooling": getattr(term.filters, "pooling", None),
    }
