"""Pictures of what a model has learned, and of how it got there."""

import csv
import io
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

from sfarl_tf.errors import SfarlError
from sfarl_tf.io.files import read_text, write_bytes
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL
from sfarl_tf.model.gated.space import analysis
from sfarl_tf.model.gated.term import PooledFilters


def save(figure: Figure, path: Path) -> None:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    write_bytes(path, buffer.getvalue())


def _term_panels(model: SFARL, figure: Figure) -> Iterator[tuple[Any, Any]]:
    """Lay out the panels, with a column for each stage and a row for each term."""
    names = [
        name for name in ("regularizer", "fidelity") if any(_learned(s, name) for s in model.stages)
    ]
    figure.set_size_inches(3.2 * len(model.stages), 3 * len(names))
    panels = figure.subplots(len(names), len(model.stages), squeeze=False)
    for row, name in zip(panels, names, strict=True):
        for number, (panel, stage) in enumerate(zip(row, model.stages, strict=True), 1):
            panel.set_title(f"stage {number} {name}")
            panel.set_visible(_learned(stage, name))
            if _learned(stage, name):
                yield panel, getattr(stage, name)


def _learned(stage: Any, term: str) -> bool:
    return getattr(getattr(stage, term), "filters", None) is not None


def filters(model: SFARL) -> Figure:
    figure = Figure(layout="constrained")
    for panel, term in _term_panels(model, figure):
        size, bank = _bank(term.filters)
        across = math.ceil(math.sqrt(len(bank)))
        sheet = np.full((math.ceil(len(bank) / across) * across, size + 1, size + 1), np.nan)
        sheet[: len(bank), :size, :size] = (bank / abs(bank).max(1)[:, None]).reshape(
            -1, size, size
        )
        rows = [np.hstack(list(sheet[i : i + across])) for i in range(0, len(sheet), across)]
        panel.imshow(np.vstack(rows), cmap="gray", vmin=-1, vmax=1)
        panel.set_axis_off()
    return figure


def _bank(filters: Any) -> tuple[int, Array]:
    """The filters' side, and each as a row. A gated term's are shown as they act on brightness."""
    if not isinstance(filters, PooledFilters):
        return filters.size, filters.matrices()[0].numpy()
    if not filters.picture_channels:  # they act on y's own channels
        return 3, filters.kernel.numpy().sum(2).reshape(9, -1).T
    blocks = np.einsum("pb,ijbn->nijp", analysis(1), filters.kernel.numpy()[:, :, :4])
    return 6, blocks.reshape(-1, 3, 3, 2, 2).swapaxes(2, 3).reshape(-1, 36)


def functions(model: SFARL, penalty: bool) -> Figure:
    """The influence functions, or the penalties of which they are the derivatives."""
    figure = Figure(layout="constrained")
    for panel, term in _term_panels(model, figure):
        grid, curves = term.influence.grid, term.influence.table().numpy()
        if penalty:
            curves = cumulative_trapezoid(curves, grid, initial=0)
            curves -= curves[:, [len(grid) // 2]]
        panel.plot(grid, curves.T, linewidth=0.7)
        panel.set_xlabel("response, in grey levels")
    return figure


def progress(planes: list[Array]) -> Figure:
    """The input and each stage's result, pixel for pixel."""
    (height, width), across = planes[-1].shape[:2], 3
    down = math.ceil(len(planes) / across)
    figure = Figure((across * (width + 10) / 100, down * (height + 30) / 100))
    for i, plane in enumerate(planes):
        left, bottom = i % across * (width + 10), (down - 1 - i // across) * (height + 30)
        figure.figimage(plane.clip(0, 1), left, bottom, cmap="gray", vmin=0, vmax=1)
        where = left / (across * (width + 10)), (bottom + height + 6) / (down * (height + 30))
        figure.text(*where, f"stage {i}" if i else "input")
    return figure


def convergence(log: Path) -> Figure:
    figure = Figure((13, 4), layout="constrained")
    labels = {"loss": "training loss", "val_psnr": "validation PSNR", "val_ssim": "validation SSIM"}
    rows = list(csv.DictReader(read_text(log).splitlines()))
    if not rows or not {"phase", "step", *labels} <= rows[0].keys():
        raise SfarlError(f"{log}: is not a log of `sfarl train`")
    for panel, (key, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
        for phase, group in itertools.groupby(rows, lambda row: row["phase"]):
            points = [(int(row["step"]), float(row[key] or "nan")) for row in group]
            panel.plot(*zip(*points, strict=True), marker=".", label=phase)
        panel.set(xlabel="step", title=label)
    panel.legend()
    return figure
