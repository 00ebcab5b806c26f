"""Writing a model with gated terms in ONNX.

The nodes are written by hand. Only with exactly these operators does onnxruntime keep its blocked
layout from the first stage to the last, and fuse each clip and sum into a convolution. tf2onnx
converts a blur model's Fourier transforms.
"""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
import onnx
import tensorflow as tf

from sfarl_tf.config.metadata import stage_tensor
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL
from sfarl_tf.model.gated.blur import BlurSpace, WienerStart
from sfarl_tf.model.gated.quantized import QuantizedFilters
from sfarl_tf.model.gated.space import HaarSpace
from sfarl_tf.model.gated.term import OPEN, PooledFilters
from sfarl_tf.model.noise.conditioning import NoiseSpace, NoiseStart
from sfarl_tf.model.stage import Term, no_fidelity, quadratic

from . import onnx_noise, onnx_quantized
from .onnx_graph import Graph, channels_first, shapes
from .onnx_traced import channels_last, traced

# A tensor of planes, and the kernel that maps each block of them to one cell of the state.
Planes = tuple[str, Array]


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
            mixture = np.asarray(cast(NoiseStart, model.start).kernel())
            start = [(amplified := given.amplified(), space.haar), (given.maps(), mixture)]
        else:
            start = _start(g, space, size, "sigma" in a.inputs)
        y = _embedded(g, start[:1])
        x = g("Add", _embedded(g, start[1:]), y) if start[1:] else y
        y = y if isinstance(space, NoiseSpace) else x
        for number, stage in enumerate(model.stages, 1):
            filters, fidelity = stage.regularizer.filters, stage.fidelity
            step = _pooled_term(g, filters, _pooled(g, filters, x), -1, start * (number == 1))
            if isinstance(fidelity, Term):  # it shares the regularizer's pooling and upsampling
                residual = g("Sub", _pooled(g, filters, x), _pooled(g, filters, y))
                step = g("Add", _pooled_term(g, fidelity.filters, residual, -stage.weight), step)
            step = _unpooled(g, filters, step)
            if fidelity is quadratic:
                if isinstance(space, BlurSpace):
                    _inverse_transform(g, space, x, 0, f"plane_{number}")
                    pull = _embedded(g, [(f"pull_{number}", -stage.weight * space.step_transform)])
                else:
                    pull = g("Mul", g("Sub", y, x), stage.weight.numpy())
                step, x = pull, g("Add", step, x)
            x = g("Add", step, x, output=stage_tensor(number))
        if isinstance(space, NoiseSpace):
            x = given.result(g("Sub", _inverse_transform(g, space, x, 0), amplified))
        else:
            x = _inverse_transform(g, space, x, 0.5)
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


def _embedded(g: Graph, parts: Sequence[Planes], kernel: Any = None, *bias: Any) -> str:
    """Add the state that `parts` sum to. With a 3×3 `kernel`, add only its response to that state.

    The planes have fewer values than the state, so convolving them instead is less work.
    """
    total = ""
    for planes, block in parts:
        side, weights = len(block), np.asarray(block)
        if kernel is not None:
            weights = np.einsum("abpw,ijwf->iajbpf", weights, kernel)
            weights = weights.reshape(3 * side, 3 * side, *weights.shape[-2:])
        inputs = planes, channels_first(weights), *(() if total else bias)
        part = g("Conv", *inputs, strides=[side] * 2, pads=[0 if kernel is None else side] * 4)
        total = g("Add", part, total) if total else part
    return total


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
    return _unpooled(g, filters, _pooled_term(g, filters, _pooled(g, filters, x), weight))


def _pooled(g: Graph, filters: PooledFilters, x: str) -> str:
    return g.pool(x, filters.pooling) if filters.pooling > 1 else x


def _unpooled(g: Graph, filters: PooledFilters, x: str) -> str:
    scales = np.array([1, 1, *[filters.pooling] * 2], float)
    return g("Resize", x, "", scales, mode="linear") if filters.pooling > 1 else x


def _pooled_term(
    g: Graph, filters: PooledFilters, x: str, weight: Any, parts: Sequence[Planes] = ()
) -> str:
    """Add the nodes between the pooling and the upsampling. If given, `parts` sum to `x`.

    In float16, only the term's own work is rounded. The state holds the picture, and is not.
    """
    if isinstance(filters, QuantizedFilters):
        # A state that is one picture's Haar transform has nothing in its memory channels yet.
        used = parts[0][1][..., 0].size if len(parts) == 1 else None
        return onnx_quantized.term(g, filters, x, weight, used)
    values, gates, back = filters.convolutions()
    if half := g.computed is np.float16:
        x = g("Cast", x, to=onnx.TensorProto.FLOAT16)
    narrow = 0 < sum(block[..., 0].size for _, block in parts) < back.shape[3]

    def convolve(x: str, kernel: Any, *bias: Any) -> str:
        if bias and narrow and filters.pooling == 1 and not half:
            return _embedded(g, parts, kernel, *bias)
        kernel, pads = channels_first(kernel), [len(kernel) // 2] * 4
        stored = kernel.astype(g.computed) if half else g.widened(kernel)
        return g("Conv", x, stored, *(np.asarray(b, g.computed) for b in bias), pads=pads)

    opening = g("Clip", convolve(x, *gates), g.computed(0), g.computed(OPEN))
    x = convolve(g("Mul", convolve(x, *values), opening), weight * back)
    return g("Cast", x, to=onnx.TensorProto.FLOAT) if half else x
