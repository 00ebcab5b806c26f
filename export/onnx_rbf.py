"""A model with RBF terms in ONNX. tf2onnx converts what lies round the terms, and each term is:

    Conv (scale and offset folded in) → Clip → Cast → GatherElements → ConvTranspose

A picture's responses are dozens of times its size, so a Loop takes a strip of rows at a time, and
they never leave the cache. The file holds the RBF weights; the runtime folds them into tables.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import onnx
import tensorflow as tf
from onnx import TensorProto, helper

from sfarl_tf.config.metadata import stage_tensor
from sfarl_tf.model import SFARL, borders, implementations
from sfarl_tf.model.rbf.term import RbfTerm

from .onnx_graph import Graph, shapes
from .onnx_traced import channels_last, traced

MARKER = "PyFuncStateless"  # stands for a term while tf2onnx works; it is never run
MOST_FINER = 32  # the most table entries for each entry of Keras's table
STRIP_PIXELS = 12_000


def variants(model: SFARL, strips: bool) -> Iterator[Graph]:
    """Yield ever more exact and slower graphs. A coarse lookup table stays in the cache."""
    outline, terms = _outline(model)
    for step in (0.07, 0.02, None):
        graph = Graph("t")
        graph.constants += outline.initializer
        for node in outline.node:
            if node.op_type == MARKER:
                [token] = (a.s for a in node.attribute if a.name == "token")
                _add_term(graph, terms[int(token)], node.input[0], node.output[0], step, strips)
            else:
                graph.nodes.append(node)
        yield graph


def _outline(model: SFARL) -> tuple[onnx.GraphProto, list[RbfTerm]]:
    """Convert the model with a marker node in place of each term, and list those terms."""
    terms: list[RbfTerm] = []

    def marked(term: RbfTerm, x: tf.Tensor) -> tf.Tensor:
        padded, token = borders.pad(x, term.filters.reach), str(len(terms))
        terms.append(term)
        [result] = tf.raw_ops.PyFuncStateless(input=[padded], token=token, Tout=[tf.float32])
        result.set_shape(padded.shape)
        return borders.pad_adjoint(result, term.filters.reach)

    def channels_first(*inputs: tf.Tensor) -> list[tf.Tensor]:
        problem, steps = model.unroll([channels_last(x) for x in inputs])
        return [tf.expand_dims(tf.squeeze(problem.picture(steps[-1]), 3), 1), *steps]

    inputs = {name: shapes(model.architecture)[name] for name in model.architecture.inputs}
    outputs = ["restored", *(stage_tensor(t + 1) for t in range(len(model.stages)))]
    with implementations.using(implementations.Implementation(marked)):
        return traced(channels_first, inputs, outputs, custom_ops={MARKER: "sfarl"}), terms


def _add_term(
    g: Graph, term: RbfTerm, padded: str, output: str, step: float | None, strips: bool
) -> None:
    """`padded` [N, H, W] → `output`, of the same shape, still to be folded.

    The nearest entry is read from a table with about this `step`, in grey levels; with None, the
    table is Keras's, and is interpolated.
    """
    x = g("Unsqueeze", padded, [1])
    # Each picture of a batch needs its own view of the tables.
    repeats = g("Concat", g("Shape", x, end=1), [1, 1], axis=0)
    table = g("Expand", _table(g, term, _finer(term, step)), repeats)
    if strips:
        result = _in_strips(g, term, x, table, step)
    else:
        result = _there_and_back(g, term, x, table, step)
    g("Squeeze", result, [1], output=output)


def _finer(term: RbfTerm, step: float | None) -> int:
    return min(math.ceil(term.influence.step / step), MOST_FINER) if step else 1


def _table(g: Graph, term: RbfTerm, finer: int) -> str:
    """Compute the lookup tables [1, filters, entries] in nodes that fold at load time."""
    influence, entries = term.influence, len(term.influence.grid)
    grid = g("Mul", g("Range", 0.0, float(entries), 1.0), 1 / influence.SAMPLES)
    distance = g("Sub", grid, np.arange(len(influence.centres), dtype=float)[:, None])
    basis = g("Exp", g("Max", g("Mul", g("Mul", distance, distance), -0.5), -30.0))
    weights = influence.rbf_weights.numpy() * influence.gain
    table = g("Unsqueeze", g("MatMul", weights, basis), [0, 1])
    sizes = [1, 1, influence.count, (entries - 1) * finer + 1]
    linear: dict[str, Any] = {"mode": "linear", "coordinate_transformation_mode": "align_corners"}
    return g("Squeeze", g("Resize", table, "", "", sizes, **linear), [0])


def _there_and_back(g: Graph, term: RbfTerm, x: str, table: str, step: float | None) -> str:
    filters, finer = term.filters, _finer(term, step)
    kernel, back = (
        m.numpy().reshape(-1, 1, filters.size, filters.size) for m in filters.matrices()
    )
    last = float((len(term.influence.grid) - 1) * finer)
    window: dict[str, Any] = {
        "dilations": [filters.dilation] * 2,
        "kernel_shape": [filters.size] * 2,
    }

    # Cast truncates, so half an entry more makes it round.
    offset = np.full(filters.count, last / 2 + (0.5 if step else 0))
    position = g("Conv", x, kernel * (finer / term.influence.step), offset, **window)
    position = g("Clip", position, 0.0, last if step else last - 1e-3)
    flat = g("Reshape", position, [0, 0, -1])
    index = g("Cast", flat, to=TensorProto.INT32)
    value = g("GatherElements", table, index, axis=2)
    if not step:
        following = g(
            "GatherElements", table, g("Cast", g("Add", flat, 1.0), to=TensorProto.INT32), axis=2
        )
        fraction = g("Sub", flat, g("Cast", index, to=TensorProto.FLOAT))
        value = g("Add", value, g("Mul", fraction, g("Sub", following, value)))
    return g("ConvTranspose", g("Reshape", value, g("Shape", position)), back, **window)


def _in_strips(g: Graph, term: RbfTerm, x: str, table: str, step: float | None) -> str:
    """Add a Loop over strips of rows. It carries each strip's last rows over into the next."""
    halo = 2 * term.filters.reach
    batch, height, width = (g("Shape", x, start=axis, end=axis + 1) for axis in (0, 2, 3))
    rows = g("Sub", height, [halo])

    def ceiling(a: str, b: str) -> str:
        return g("Div", g("Add", a, g("Sub", b, [1])), b)

    most = g("Add", g("Div", [STRIP_PIXELS], g("Mul", batch, width)), [1])
    count = ceiling(rows, most)
    stride = ceiling(rows, count)
    span = g("Add", stride, [halo])

    def grown(graph: Graph, value: str, more: str) -> str:
        return graph("Pad", value, graph("Concat", [0] * 6, more, [0], axis=0))

    body = Graph(f"{g.name()}_")
    turn, go, carried = body.name(), body.name(), body.name()
    top = body("Mul", turn, stride)
    strip = body("Slice", x, top, body("Add", top, span), [2])
    result = _there_and_back(body, term, strip, table, step)
    result = grown(body, result, body("Sub", span, body("Shape", result, start=2, end=3)))
    result = body("Add", result, carried)
    done, rest = body("Slice", result, [0], stride, [2]), body("Slice", result, stride, span, [2])

    def typed(names: list[str], kinds: list[int]) -> list[onnx.ValueInfoProto]:
        shapes = [[None] * 4 if kind == TensorProto.FLOAT else [] for kind in kinds]
        return list(map(helper.make_tensor_value_info, names, kinds, shapes))

    outputs = [body("Identity", go), grown(body, rest, stride), done]
    loop = body.finish(
        typed([turn, go, carried], [TensorProto.INT64, TensorProto.BOOL, TensorProto.FLOAT]),
        typed(outputs, [TensorProto.BOOL, TensorProto.FLOAT, TensorProto.FLOAT]),
    )
    zeros = g("Expand", 0.0, g("Concat", batch, [1], span, width, axis=0))
    inputs = [g("Squeeze", count), g("Cast", 1, to=TensorProto.BOOL), zeros]
    g.nodes.append(
        helper.make_node("Loop", inputs, [tail := g.name(), parts := g.name()], body=loop)
    )
    parts = g("Transpose", parts, perm=[1, 2, 0, 3, 4])
    joined = g("Reshape", parts, g("Concat", [0, 1, -1], width, axis=0))
    return g("Slice", g("Concat", joined, tail, axis=2), [0], height, [2])
