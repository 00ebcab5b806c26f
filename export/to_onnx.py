"""Export to ONNX. Each kind of term has a file that writes its graph."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import onnx
import onnxruntime

from sfarl_tf import __version__
from sfarl_tf.config.metadata import Metadata
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL
from sfarl_tf.model.diagnoser import Diagnoser

from . import onnx_diagnoser, onnx_gated, onnx_measured, onnx_rbf


def variants(model: SFARL | Diagnoser, metadata: Metadata, strips: bool) -> Iterator[bytes]:
    """Yield the file's bytes in several forms, from the smallest and fastest to the most exact."""
    a = model.architecture
    if isinstance(model, Diagnoser):
        graphs = onnx_diagnoser.variants(model)
    elif a.term == "rbf":
        graphs = onnx_rbf.variants(model, strips)
    else:
        graphs = (onnx_measured if a.measured else onnx_gated).variants(model, metadata.inputs)
    for graph in graphs:
        proto = graph.model(metadata.inputs, metadata.outputs, a)
        proto.producer_name, proto.producer_version = "sfarl-tf", __version__
        onnx.helper.set_model_props(proto, metadata.to_strings())
        onnx.checker.check_model(proto, full_check=True)
        yield proto.SerializeToString()


def runner(path: Path) -> Callable[[dict[str, Array]], Array]:
    session = onnxruntime.InferenceSession(path.read_bytes(), providers=["CPUExecutionProvider"])

    def run(inputs: dict[str, Any]) -> Array:
        feed = {k: x.transpose(0, 3, 1, 2) if x.ndim == 4 else x for k, x in inputs.items()}
        result = session.run(None, feed)[0]
        return result.transpose(0, 2, 3, 1) if result.ndim == 4 else result

    return run
