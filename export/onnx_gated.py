"""Writing a model with gated terms in ONNX.

The nodes are written directly, so that onnxruntime runs them on its fastest paths. tf2onnx converts
a blur model's Fourier transforms.
"""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import onnx
import tensorflow as tf

from sfarl_tf.config.architecture import GatedArchitecture
from sfarl_tf.config.metadata import stage_tensor
from sfarl_tf.model import SFARL
from sfarl_tf.model.gated.blur import BlurSpace, WienerStart
from sfarl_tf.model.gated.space import HaarSpace
from sfarl_tf.model.noise.conditioning import NoiseSpace, NoiseStart
from sfarl_tf.model.stage import no_fidelity, quadratic

from . import onnx_noise, onnx_steps
from .onnx_float import Planes
from .onnx_graph import Graph, shapes
from .onnx_traced import channels_last, traced


def variants(model: SFARL, inputs: tuple[str, ...], computed: Any) -> Iterator[Graph]:
    """Yield the graph with its weights stored in float16, and then in float32."""
    space, a = model.space, model.architecture
    assert isinstance(space, HaarSpace) and isinstance(a, GatedArchitecture)
    fourier = _fourier_parts(model) if a.blurred else None
    nodes = onnx_steps.nodes_for(model.stages[0])
    for stored in (np.float16, np.float32):
        g = Graph("t", inputs, stored, computed)
        size = g("Shape", "image", start=2)
        if isinstance(space, NoiseSpace):
            image = on_grid(g, size, space.grid)
            noise = onnx_noise.noise_in_use(g, model.noise_estimator, image, a.channels)
            given = onnx_noise.Conditioning(g, space, image, noise)
            mixture = np.asarray(cast(NoiseStart, model.start).kernel())
            start = [(amplified := given.amplified(), space.haar), (given.maps(), mixture)]
        else:
            start = _start(g, space, size, "sigma" in a.inputs)
        x = y = nodes.embedded(g, start)
        if isinstance(space, NoiseSpace) and a.fidelity_stages:  # y holds no conditioning
            y = nodes.embedded(g, start[:1])
        for row in onnx_steps.rows(dict(enumerate(model.stages, 1))):
            stage = row[number := max(row)]
            step = onnx_steps.step(g, row, x, y, parts=start * (number == 1))
            if stage.fidelity is quadratic:
                if isinstance(space, BlurSpace):
                    nodes.picture(g, x, space.inverse_haar, f"plane_{number}")
                    block = -stage.weight * space.step_transform
                    pull = nodes.embedded(g, [(f"pull_{number}", block)])
                else:
                    pull = g("Mul", g("Sub", y, x), np.asarray(stage.weight))
                step, x = pull, g("Add", step, x)
            x = g("Add", step, x, output=stage_tensor(number))
        x = nodes.picture(g, x, space.inverse_haar)
        if isinstance(space, NoiseSpace):
            x = given.result(g("Sub", x, amplified))
        else:
            x = g("Add", x, 0.5)
        x = g("Slice", x, [0, 0], size, [2, 3])
        g("Identity", g("Min", g("Max", x, 0.0), "image") if a.box else x, output="restored")
        if fourier:
            g.join(fourier)
        yield g


def _start(g: Graph, space: HaarSpace, size: str, non_blind: bool) -> list[Planes]:
    """Add the nodes that make the planes from which the first stage starts."""
    if isinstance(space, BlurSpace):
        planes, haar = "wiener", space.start_transform
        conditioning = g("Unsqueeze", g("Slice", "conditioning", [1], [2**30], [1]), [2, 3])
        hints = space.hints[1:]  # the first is unused
    else:
        planes, haar = g("Sub", on_grid(g, size, space.grid), 0.5), space.haar
        if not non_blind:
            return [(planes, haar)]
        conditioning, hints = g("Sqrt", g("Reshape", "sigma", [-1, 1, 1, 1])), space.hint[None]
    # The conditioning goes in as flat planes, because adding it afterwards would make onnxruntime
    # leave its blocked layout.
    cells = g("Div", g("Shape", planes, start=2), 2)
    like = g("Concat", g("Shape", planes, end=1), [1], cells, axis=0)
    return [(planes, haar), (g("Expand", conditioning, like), hints[None, None])]


def _fourier_parts(model: SFARL) -> onnx.GraphProto:
    """Convert the Fourier steps: the Wiener start, and each stage's "plane_t" to "pull_t"."""
    stages = {t: s for t, s in enumerate(model.stages, 1) if s.fidelity is not no_fidelity}

    def parts(image: tf.Tensor, kernel: tf.Tensor, *planes: tf.Tensor) -> list[tf.Tensor]:
        problem: Any = model.pose([channels_last(image), channels_last(kernel)])
        pulls, start = [], cast(WienerStart, model.start)
        for stage, plane in zip(stages.values(), planes, strict=True):
            y, operator = stage.observe(problem=problem)
            residual = operator.of_plane(tf.squeeze(plane, 1)) - y
            pulls.append(tf.expand_dims(operator.to_plane(residual), 1))
        return [tf.stack(start.planes(problem), 1), problem.conditioning, *pulls]

    known = shapes(model.architecture)
    inputs = {name: known[name] for name in ("image", "kernel")}
    inputs |= {f"plane_{t}": known["image"] for t in stages}
    return traced(parts, inputs, ["wiener", "conditioning", *(f"pull_{t}" for t in stages)])


def on_grid(g: Graph, size: str, grid: int) -> str:
    """Pad the image to a multiple of `grid`, as `borders.on_grid` does."""

    def padded(x: str, more: str, mode: str) -> str:
        return g("Pad", x, g("Concat", [0] * 6, more, axis=0), mode=mode)

    least = g("Max", size, grid)
    x = padded("image", g("Sub", least, size), "edge")
    return padded(x, g("Mod", g("Neg", least), grid), "reflect")
