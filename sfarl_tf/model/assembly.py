"""From an architecture to the parts of its model."""

from collections.abc import Callable
from typing import Any, NamedTuple

from tensorflow import Tensor

from sfarl_tf.config.architecture import Architecture, GatedArchitecture, RbfArchitecture

from .defocus.space import DefocusSpace, WienerProjection
from .gated.blur import BlurObservation, BlurSpace, WienerStart
from .gated.measured import BackProjection, MeasuredSpace, ResidualTerm
from .gated.quantized import QuantizedFilters, product
from .gated.space import HaarSpace
from .gated.term import Gate, PooledFilters
from .noise.conditioning import NoiseSpace, NoiseStart
from .noise.estimator import NoiseEstimator
from .operators import Downsample, Mask, Mosaic, Operator, saving
from .rbf import extended
from .rbf.space import Planes
from .rbf.term import RbfTerm, fidelity_parts, regularizer_parts, weight_and_projection
from .stage import Problem, Stage, Term, quadratic


def _from_y(problem: Problem) -> Tensor:
    return problem.y


class Parts(NamedTuple):
    space: HaarSpace | MeasuredSpace | Planes
    stages: list[Any]
    start: Callable[..., Tensor] = _from_y
    noise_estimator: Any = None


def assemble(a: Architecture, seed: int = 0, operator: Operator | None = None) -> Parts:
    names = {t: f"stage_{t + 1}" for t in range(a.stages)}
    if isinstance(a, GatedArchitecture):
        stages = [_gated(a, t, seed, name) for t, name in names.items()]
        estimator = NoiseEstimator(seed, name="noise_estimator") if "noise" in a.inputs else None
        if a.operator == "defocus":
            defocus = DefocusSpace(a, seed, name="space")
            return Parts(defocus, stages, defocus)
        if a.measured:
            space = MeasuredSpace(a, operator or _operator(a), name="space")
            return Parts(space, stages, space, estimator)
        if a.blurred:
            return Parts(BlurSpace(a), stages, WienerStart(name="wiener"))
        if a.noise == "estimated":
            conditioning = NoiseStart(a.channels, name="noise_start")
            return Parts(NoiseSpace(a), stages, conditioning, estimator)
        return Parts(HaarSpace(a), stages)
    assert isinstance(a, RbfArchitecture)
    if not a.extended:
        return Parts(Planes(a), [_paper(a, t, name) for t, name in names.items()])
    start = extended.Inverse(a, name="warm_start") if a.inverse else _from_y
    stages = [extended.Stage(a, t, name=name) for t, name in names.items()]
    return Parts(extended.Space(a), stages, start)


def _operator(a: GatedArchitecture) -> Operator:
    if a.custom:
        return saving.from_json(a.custom_config)
    return {"downsample": Downsample(a.scale), "mask": Mask(), "mosaic": Mosaic()}[a.operator]


def _gated(a: GatedArchitecture, t: int, seed: int, name: str) -> Stage:
    # A grey model keeps the place of a colour one's channels, so it can start from those weights.
    (filters, pooling), haar, seed = a.shape(t), 4 * max(a.channels, 3), 64 * seed + t

    def term(count: int, seed: int) -> Term:
        if a.quantized:
            return Term(QuantizedFilters(count, pooling, seed, haar), product)
        return Term(PooledFilters(count, pooling, seed, haar), Gate())

    regularizer = term(filters, seed)
    if t + 1 not in a.fidelity_stages:
        return Stage(regularizer, name=name)
    if a.blurred:  # a learned penalty on this residual gains only 0.03 dB
        return Stage(regularizer, quadratic, 0.7, observe=BlurObservation(0.01, 0.01), name=name)
    count, seed = a.fidelity_filters, 2**40 + seed
    if a.measured:
        on_luma, parts = a.operator == "defocus", (PooledFilters(count, 1, seed), Gate())
        channels = 1 if on_luma else a.geometry.channels
        fidelity = ResidualTerm(*parts, channels=channels) if count else quadratic
        observe = (WienerProjection if on_luma else BackProjection)(
            a.channels, max(a.geometry.scale, 2)
        )
        return Stage(regularizer, fidelity, 0.7, observe=observe, name=name)
    if not count:
        return Stage(regularizer, quadratic, 0.1, name=name)
    return Stage(regularizer, term(count, seed), name=name)


def _paper(a: RbfArchitecture, t: int, name: str) -> Stage:
    regularizer, fidelity = RbfTerm(*regularizer_parts(a, t)), RbfTerm(*fidelity_parts(a, t))
    return Stage(regularizer, fidelity, *weight_and_projection(a), name=name)
