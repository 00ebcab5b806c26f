"""Export to ONNX. Each kind of term has a file that writes its graph."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime

from sfarl_tf import __version__
from sfarl_tf.config.metadata import Metadata
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL
from sfarl_tf.model.diagnoser import Diagnoser

from . import onnx_diagnoser, onnx_gated, onnx_measured, onnx_rbf
from .onnx_fixed import fixed
from .onnx_providers import add_explicit_pads, pad_channels


def variants(
    model: SFARL | Diagnoser,
    metadata: Metadata,
    strips: bool,
    fixed_like: dict[str, Array] | None,
    float16: bool,
) -> Iterator[bytes]:
    """Yield the file's bytes in several forms, from the smallest and fastest to the most exact.

    With `fixed_like`, the file takes only inputs of those shapes.
    """
    a = model.architecture
    if isinstance(model, Diagnoser):
        graphs = onnx_diagnoser.variants(model)
    elif a.term == "rbf":
        graphs = onnx_rbf.variants(model, strips and not fixed_like)
    else:
        graphs = (onnx_measured if a.measured else onnx_gated).variants(
            model, metadata.inputs, np.float16 if float16 else np.float32
        )
    for graph in graphs:
        pad_channels(graph)
        proto = graph.model(metadata.inputs, metadata.outputs, a)
        if fixed_like:
            proto = fixed(proto, {k: x.shape for k, x in _channels_first(fixed_like).items()})
        add_explicit_pads(proto.graph)
        proto.producer_name, proto.producer_version = "sfarl-tf", __version__
        onnx.helper.set_model_props(proto, metadata.to_strings())
        onnx.checker.check_model(proto, full_check=True)
        yield proto.SerializeToString()


def _channels_first(inputs: dict[str, Array]) -> dict[str, Array]:
    return {name: x.transpose(0, 3, 1, 2) if x.ndim == 4 else x for name, x in inputs.items()}


def runner(path: Path) -> Callable[[dict[str, Array]], Array]:
    session = onnxruntime.InferenceSession(path.read_bytes(), providers=["CPUExecutionProvider"])

    def run(inputs: dict[str, Any]) -> Array:
        result = session.run(None, _channels_first(inputs))[0]
        return result.transpose(0, 2, 3, 1) if result.ndim == 4 else result

    return run
