"""What `sfarl inspect` says and draws of a Keras model."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sfarl_tf.config.architecture import Architecture, RbfArchitecture
from sfarl_tf.config.metadata import Metadata
from sfarl_tf.errors import UsageError
from sfarl_tf.io import colour, read_picture
from sfarl_tf.io.files import refuse_overwriting
from sfarl_tf.io.pixels import to_unit
from sfarl_tf.kernels import load_kernel
from sfarl_tf.kernels.estimation import estimate_kernel
from sfarl_tf.model import SFARL
from sfarl_tf.noise import noise_model
from sfarl_tf.noise.level import estimate_sigma

SHOWN_SIDE = 640  # of the part of a picture that is followed through the stages


class Sample(NamedTuple):
    picture: Path
    kernel: str | None
    sigma: float | None


def describe_stages(model: SFARL) -> Iterator[str]:
    for number, stage in enumerate(model.stages, 1):
        filters = stage.regularizer.filters
        if isinstance(model.architecture, RbfArchitecture):
            yield f"stage {number}: dilation {filters.dilation}, λ {float(stage.weight):.3f}"
        else:
            yield f"stage {number}: pooling {filters.pooling}, {filters.count} filters"


def draw(model: SFARL, folder: Path, sample: Sample | None, log: Path | None) -> Iterator[Path]:
    from . import plots

    figures = {"filters": plots.filters(model)}
    if isinstance(model.architecture, RbfArchitecture):  # a gate has nothing to learn
        figures["influence"] = plots.functions(model, penalty=False)
        figures["penalty"] = plots.functions(model, penalty=True)
    if sample:
        inputs = _inputs(model.architecture, sample)
        outputs = [output.numpy() for output in model.stage_outputs(inputs)]
        shown = [x[0] if x.shape[3] == 3 else x[0, ..., 0] for x in (inputs["image"], *outputs)]
        figures["stages"] = plots.progress(shown)
    if log:
        figures["convergence"] = plots.convergence(log)
    targets = {folder / f"{name}.png": figure for name, figure in figures.items()}
    refuse_overwriting([sample.picture] if sample else [], targets)
    for target, figure in targets.items():
        plots.save(figure, target)
        yield target


def _inputs(a: Architecture, sample: Sample) -> dict[str, Any]:
    if a.required_inputs[1:] not in ((), ("kernel",), ("sigma",)) or Metadata.of(a).takes_bands:
        raise UsageError("--picture needs a model that takes an ordinary picture, and no mask")
    pixels = read_picture(sample.picture).pixels
    top, left = (max(n - SHOWN_SIDE, 0) // 2 for n in pixels.shape[:2])
    pixels = pixels[top : top + SHOWN_SIDE, left : left + SHOWN_SIDE]
    seen = colour.seen_by(colour.split(to_unit(pixels), a.plane), a.channels)
    inputs = {"image": np.atleast_3d(seen)[None]}
    if "kernel" in a.inputs:
        kernel = load_kernel(sample.kernel) if sample.kernel else estimate_kernel(pixels)
        inputs["kernel"] = kernel[None, ..., None]
    if a.noise == "given" or (a.noise == "optional" and sample.sigma):
        sigma = estimate_sigma(pixels) if sample.sigma is None else sample.sigma / 255
        inputs["sigma"] = np.array([sigma]) * colour.noise_gains(pixels.ndim, a.plane)[0]
    if "noise" in a.inputs and sample.sigma:
        inputs["noise"] = noise_model.white(sample.sigma / 255, a.channels)[None]
    return inputs
