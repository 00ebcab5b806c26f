"""The steps that a gated model's learned terms take, in ONNX.

To pool the whole state and to add a step to it takes longer than a pooled term does in 8 bits. So
a row of such stages works on a copy of half the size, as in multigrid, and the sum of its steps is
upsampled once. That is the same function, except that to upsample twice by 2 is a little smoother
than to upsample by 4. The difference is less than the rounding's.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import groupby
from typing import Any

from sfarl_tf.config.metadata import step_tensor
from sfarl_tf.model.gated.quantized import QuantizedFilters
from sfarl_tf.model.stage import Stage, Term, quadratic

from . import onnx_float, onnx_quantized
from .onnx_float import Planes
from .onnx_graph import Graph

Row = dict[int, Stage]  # neighbouring stages, by their numbers from 1


def nodes_for(stage: Stage) -> Any:
    """The module that writes this stage's nodes."""
    return onnx_quantized if isinstance(stage.regularizer.filters, QuantizedFilters) else onnx_float


def rows(stages: Row, level: int = 1) -> Iterator[Row]:
    """Yield each stage alone, but neighbours together if they pool by over `level` in 8 bits."""

    def is_coarse(number: int) -> bool:
        coarse = (stage := stages[number]).regularizer.filters.pooling > level
        return coarse and stage.fidelity is not quadratic and nodes_for(stage) is onnx_quantized

    for coarse, numbers in groupby(stages, is_coarse):
        row = {number: stages[number] for number in numbers}
        yield from [row] if coarse else ({number: stage} for number, stage in row.items())


def step(
    g: Graph, row: Row, x: str, y: str = "", level: int = 1, parts: Sequence[Planes] = ()
) -> str:
    """Add the sum of a row's steps. `x` and `y` have been pooled by `level` already.

    Without `y`, a single stage's fidelity term is left out. If given, `parts` sum to `x`.
    """
    (number, stage), *others = row.items()
    if others:
        return _at_half_size(g, row, x, y, 2 * level)
    nodes, filters = nodes_for(stage), stage.regularizer.filters
    x = nodes.pooled(g, x, side := filters.pooling // level)
    total = nodes.term(g, filters, x, -1, parts if side == 1 else ())
    if y and isinstance(stage.fidelity, Term):  # it shares the regularizer's resampling
        residual = g("Sub", x, nodes.pooled(g, y, side))
        total = g("Add", nodes.term(g, stage.fidelity.filters, residual, -stage.weight), total)
    total = g("Identity", total, output=step_tensor(number)) if level > 1 else total
    return nodes.upsampled(g, total, side)


def _at_half_size(g: Graph, stages: Row, x: str, y: str, level: int) -> str:
    nodes, steps = onnx_quantized, list[str]()
    x, y = nodes.pooled(g, x, 2), nodes.pooled(g, y, 2)
    for row in rows(stages, level):
        steps.append(seen := step(g, row, x, y, level))
        if max(row) < max(stages):
            # The next stage would see this step upsampled and pooled again, which smooths it
            # unless it is the upsampling of a smaller one.
            if (filters := row[max(row)].regularizer.filters).pooling == level:
                seen = nodes.smoothed(g, seen, filters.kernel.shape[2])
            x = g("Add", x, seen)
    return nodes.upsampled(g, reduce(partial(g, "Add"), steps), 2)
