"""Writing a model with gated terms in ONNX.

The nodes are written by hand. Only with exactly these operators does onnxruntime keep its blocked
layout from the first stage to the last, and fuse each clip and sum into a convolution. tf2onnx
converts a blur model's Fourier transforms.
"""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import onnx
import tensorflow as tf

from sfarl_tf.config.metadata import stage_tensor
from sfarl_tf.model import SFARL
from sfarl_tf.model.gated.blur import BlurSpace, WienerStart
from sfarl_tf.model.gated.quantized import QuantizedFilters
from sfarl_tf.model.gated.space import HaarSpace
from sfarl_tf.model.gated.term import OPEN, PooledFilters
from sfarl_tf.model.noise.conditioning import NoiseSpace, NoiseStart
from sfarl_tf.model.stage import no_fidelity, quadratic

from . import onnx_noise, onnx_quantized
from .onnx_graph import Graph, channels_first, shapes
from .onnx_traced import channels_last, traced


def variants(model: SFARL, inputs: tuple[str, ...], computed: Any) -> Iterator[Graph]:
    """Yield the graph with its weights stored in float16, and then in float32."""
    space, a = model.space, model.architecture
    assert isinstance(space, HaarSpace)
    fourier = _fourier_parts(model) if a.blurred else None
    for stored in (np.float16, np.float32):
        g = Graph("t", inputs, stored, computed)
        size = g("Shape", "image", start=2)
        if isinstance(space, NoiseSpace):
            image = on_grid(g, size, space.grid)
            noise = onnx_noise.noise_in_use(g, model.noise_estimator, image, a.channels)
            given = onnx_noise.Conditioning(g, space, image, noise)
            y = g(
                "Conv", amplified := given.amplified(), channels_first(space.haar), strides=[2, 2]
            )
            mixture = channels_first(cast(NoiseStart, model.start).kernel())
            x = g("Add", g("Conv", given.maps(), mixture), y)
        else:
            x = y = _start(g, space, size, "sigma" in a.inputs)
        for number, stage in enumerate(model.stages, 1):
            step, name = term(g, stage.regularizer.filters, x, -1), stage_tensor(number)
            if stage.fidelity is no_fidelity:
                x = g("Add", step, x, output=name)
                continue
            if isinstance(space, BlurSpace):
                _inverse_transform(g, space, x, 0, f"plane_{number}")
                kernel = channels_first(-stage.weight * space.step_transform)
                pull = g("Conv", f"pull_{number}", kernel, strides=[2, 2])
            elif stage.fidelity is quadratic:
                pull = g("Mul", g("Sub", y, x), stage.weight.numpy())
            else:
                pull = term(g, stage.fidelity.filters, g("Sub", x, y), -stage.weight)
            x = g("Add", pull, g("Add", step, x), output=name)
        if isinstance(space, NoiseSpace):
            x = given.result(g("Sub", _inverse_transform(g, space, x, 0), amplified))
        else:
            x = _inverse_transform(g, space, x, 0.5)
        x = g("Slice", x, [0, 0], size, [2, 3])
        g("Identity", g("Min", g("Max", x, 0.0), "image") if a.box else x, output="restored")
        if fourier:
            g.join(fourier)
        yield g


def _start(g: Graph, space: HaarSpace, size: str, non_blind: bool) -> str:
    """Add the nodes that turn the inputs into the first stage's state."""
    if isinstance(space, BlurSpace):
        planes, haar = "wiener", space.start_transform
        conditioning, hints = g("Unsqueeze", "conditioning", [2, 3]), space.hints
    else:
        planes, haar = g("Sub", on_grid(g, size, space.grid), 0.5), space.haar
        if not non_blind:
            return g("Conv", planes, channels_first(haar), strides=[2, 2])
        conditioning, hints = g("Sqrt", g("Reshape", "sigma", [-1, 1, 1, 1])), space.hint[None]
    # The conditioning goes in as flat planes, because adding it afterwards would make onnxruntime
    # leave its blocked layout.
    like = g("Concat", g("Shape", planes, end=1), [1], g("Shape", planes, start=2), axis=0)
    planes = g("Concat", planes, g("Expand", conditioning, like), axis=1)
    haar = np.concatenate([haar, np.tile(hints / 4, (2, 2, 1, 1))], 2)
    return g("Conv", planes, channels_first(haar), strides=[2, 2])


def _inverse_transform(g: Graph, space: HaarSpace, x: str, level: float, output: str = "") -> str:
    blocks = g(
        "Conv",
        x,
        channels_first(space.inverse_haar),
        np.full(space.inverse_haar.shape[3], level, "f"),
    )
    return g("DepthToSpace", blocks, blocksize=2, output=output)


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


def term(g: Graph, filters: PooledFilters, x: str, weight: Any) -> str:
    if filters.pooling > 1:
        x = g.pool(x, filters.pooling)
    if isinstance(filters, QuantizedFilters):
        x = onnx_quantized.term(g, filters, x, weight)
    else:
        x = _in_floats(g, filters, x, weight)
    if filters.pooling > 1:
        x = g("Resize", x, "", np.array([1, 1, *[filters.pooling] * 2], float), mode="linear")
    return x


def _in_floats(g: Graph, filters: PooledFilters, x: str, weight: Any) -> str:
    """In float16, only the term's own work is rounded. The state holds the picture, and is not."""

    def convolve(x: str, kernel: Any, *bias: Any) -> str:
        kernel, pads = channels_first(kernel), [len(kernel) // 2] * 4
        stored = kernel.astype(g.computed) if half else g.widened(kernel)
        return g("Conv", x, stored, *(np.asarray(b, g.computed) for b in bias), pads=pads)

    values, gates, back = filters.convolutions()
    if half := g.computed is np.float16:
        x = g("Cast", x, to=onnx.TensorProto.FLOAT16)
    opening = g("Clip", convolve(x, *gates), g.computed(0), g.computed(OPEN))
    x = convolve(g("Mul", convolve(x, *values), opening), weight * back)
    return g("Cast", x, to=onnx.TensorProto.FLOAT) if half else x
