"""A model with an `Operator` in ONNX: tf2onnx converts the operator's part of every stage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import onnx
import tensorflow as tf

from sfarl_tf.config.metadata import NOISE_IN_USE, stage_tensor
from sfarl_tf.model import SFARL
from sfarl_tf.model.noise.estimator import CELL
from sfarl_tf.model.stage import no_fidelity

from . import onnx_gated, onnx_noise, onnx_steps
from .onnx_graph import Graph, shapes
from .onnx_traced import traced


def variants(model: SFARL, inputs: tuple[str, ...], computed: Any) -> Iterator[Graph]:
    """Yield the graph with its weights stored in float16, and then in float32."""
    a, converted = model.architecture, _operator_parts(model)
    for stored in (np.float16, np.float32):
        g, x = Graph("t", inputs, stored, computed), "start"
        if model.noise_estimator:
            image = onnx_gated.on_grid(g, g("Shape", "image", start=2), max(a.grid, CELL))
            onnx_noise.noise_in_use(g, model.noise_estimator, image, a.channels)
        for number, stage in enumerate(model.stages, 1):
            # The converted parts hold the state as [N, width, h, w], whatever the precision.
            nodes = onnx_steps.nodes_for(stage)
            step = nodes.to_planes(g, onnx_steps.step(g, {number: stage}, nodes.from_planes(g, x)))
            if stage.fidelity is not no_fidelity:
                step, x = f"pull_{number}", g("Add", step, x)
            x = g("Add", step, x, output=stage_tensor(number))
        g.join(converted)
        yield g


def _operator_parts(model: SFARL) -> onnx.GraphProto:
    """Convert the "start", each fidelity step "pull_t" and the picture that is "restored"."""
    a: Any = model.architecture
    names = [*a.required_inputs, *["noise"] * ("noise" in a.inputs)]
    stages = {t: s for t, s in enumerate(model.stages, 1) if s.fidelity is not no_fidelity}

    def parts(*tensors: tf.Tensor) -> list[tf.Tensor]:
        given = [tf.transpose(x, [0, 2, 3, 1]) if x.shape.rank == 4 else x for x in tensors]
        problem = model.pose(dict(zip(names, given, strict=False)))
        states, pulls = [problem.y, *given[len(names) :]], []
        for t, stage in stages.items():
            y, operator = stage.observe(problem=problem)
            residual = stage.fidelity(operator.apply(states[t - 1]) - y)
            weighted = operator._replace(projection=-stage.weight * operator.projection)
            pulls.append(weighted.adjoint(residual))
        results = problem.y, *pulls, problem.picture(states[-1])
        return [tf.transpose(x, [0, 3, 1, 2]) for x in results]

    inputs = {NOISE_IN_USE if name == "noise" else name: shapes(a)[name] for name in names}
    inputs |= {stage_tensor(t + 1): ["N", a.width, "h", "w"] for t in range(a.stages)}
    return traced(parts, inputs, ["start", *(f"pull_{t}" for t in stages), "restored"], True)
