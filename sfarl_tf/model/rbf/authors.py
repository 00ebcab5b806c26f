"""The weight files that the paper's authors published for MATLAB."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from sfarl_tf.errors import SfarlError, cause, naming
from sfarl_tf.io.files import read_bytes
from sfarl_tf.model.sfarl import SFARL

from .term import RbfTerm


def guess_task(path: Path, stages: int) -> str:
    """The files do not say. Their names do, and only the blur model has ten stages."""
    hints = {
        "rain": "derain",
        "disk": "deblur",
        "blur": "deblur",
        "sigma": "denoise",
        "nois": "denoise",
    }
    for hint, task in hints.items():
        if hint in path.stem.lower():
            return task
    if stages == 10:
        return "deblur"
    raise SfarlError("its name does not tell what it restores; give --task")


def import_weights(path: Path, task: str | None = None) -> SFARL:
    with naming(path):
        data = io.BytesIO(read_bytes(path))
        try:
            net = scipy.io.loadmat(data, squeeze_me=True, struct_as_record=False)["net"]
            layers = [layer for layer in net.layers if layer.type == "sfarlnet"]
            return _convert(layers, task or guess_task(path, len(layers)))
        except SfarlError:
            raise
        except Exception as error:
            raise SfarlError(f"is not a whole SFARL weight file: {cause(error)}") from error


def _convert(layers: list[Any], task: str) -> SFARL:
    first = layers[0]
    model = SFARL(
        task,
        len(layers),
        size=first.weights[0].shape[0],
        rbfs=len(first.rbf_means),
        spacing=float(first.rbf_precision),
        box=False,
        border="zero",
        plane="studio-luma",
    )
    for stage, layer in zip(model.stages, layers, strict=True):
        w = layer.weights
        _fill(stage.regularizer, w[0], w[4], w[8], keep_mean=0)
        _fill(stage.fidelity, w[1], w[5], w[9], keep_mean=1)
        stage.weight.assign(float(w[11]))
    return model


def _fill(term: RbfTerm, filters: Any, scales: Any, rbf_weights: Any, keep_mean: int) -> None:
    """The first `keep_mean` filters keep their mean; the rest lose it."""
    filters = filters.reshape(-1, filters.shape[-1]).T.astype(np.float64)
    filters[keep_mean:] -= filters[keep_mean:].mean(1, keepdims=True)
    coefficients = filters @ term.filters.basis.T
    term.filters.coefficients.assign(coefficients / np.linalg.norm(coefficients, axis=1)[:, None])
    term.filters.scale.assign(scales)
    term.influence.rbf_weights.assign(rbf_weights / term.influence.gain)
