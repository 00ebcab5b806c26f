"""What an exported model says of itself. All three formats hold the same table of strings.

Version 2 added `channels`, `grid` and `noise`. Version 3 added `trained_on`, `output_channels`,
`scale`, `size` and the noise estimator.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, get_args

from sfarl_tf.errors import SfarlError, cause, check_version, naming
from sfarl_tf.io.files import read_bytes

from . import diagnosis, protobuf
from .architecture import Architecture, Plane

FORMAT_VERSION = 3
SAVED_MODEL_FILE, TFLITE_ENTRY = "assets.extra/sfarl.json", "sfarl"
# In an ONNX graph: the noise estimator's result, and the noise model that the stages are given.
ESTIMATE, NOISE_IN_USE = "estimate", "noise_in_use"
_GRAPH, _OPSET, _PROPERTY = 7, 8, 14  # fields of ONNX's ModelProto
_NOT_ONNX = "is truncated or damaged, or is not an ONNX model"


@dataclass(frozen=True)
class Metadata:
    task: str
    plane: str
    overlap: int
    stages: int
    inputs: tuple[str, ...]
    description: str = ""
    channels: int = 1  # of the input
    grid: int = 1
    noise: str = "fixed"
    trained_on: str = "unknown"
    output_channels: int = 1
    scale: int = 1  # the result is so many times as high and wide; 0 for any other relation
    size: str = ""  # of the input, such as "640x480", if that is fixed
    precision: str = "float32"  # as it was exported: or "float16", or "int8"

    @classmethod
    def of(cls, a: Architecture, description: str = "", noise_input: bool = False) -> "Metadata":
        layout = a.geometry.channels, a.grid, a.noise, a.trained_on, a.channels, a.geometry.scale
        inputs = ("image",) if "noise" in a.inputs and not noise_input else a.inputs
        return cls(a.task, a.plane, a.overlap, a.stages, inputs, description, *layout)

    @property
    def outputs(self) -> tuple[str, ...]:
        if self.task == "diagnose":
            return diagnosis.OUTPUTS
        return ("restored", ESTIMATE) if "noise" in self.inputs else ("restored",)

    @property
    def estimates_noise(self) -> bool:
        """Whether it holds an estimator of the noise model, and stages that are given that."""
        return self.gated and self.noise == "estimated" and "kernel" not in self.inputs

    def takes(self, hint: str) -> bool:
        """Whether serving can give it a "kernel", a "mask" or a "sigma"."""
        return hint in self.inputs or (hint == "sigma" and self.estimates_noise)

    @property
    def takes_bands(self) -> bool:
        """Whether it takes a picture's channels just as they are, and no other number of them."""
        return self.plane == "bands" or self.channels != self.output_channels

    @property
    def gated(self) -> bool:
        """Whether its terms are gated. Only those models have a grid."""
        return self.grid > 1

    @property
    def stretches(self) -> bool:
        """Whether dim counts are scaled up for it, in training and in serving alike."""
        return self.task == "denoise" and self.gated

    def to_strings(self) -> dict[str, str]:
        fields = asdict(self) | {"inputs": ",".join(self.inputs)}
        table = {"format": "sfarl", "format_version": FORMAT_VERSION} | fields
        return {key: str(value) for key, value in table.items()}

    @classmethod
    def from_strings(cls, table: Mapping[str, str]) -> "Metadata":
        if table.get("format") != "sfarl":
            raise SfarlError("is another program's model: it has no SFARL metadata")
        try:
            check_version(int(table["format_version"]), FORMAT_VERSION)
            inputs = tuple(table["inputs"].split(","))
            noise = "given" if "sigma" in inputs else "fixed"
            table = {"channels": "1", "grid": "1", "noise": noise, "trained_on": "unknown", **table}
            table = {"output_channels": table["channels"], "scale": "1", "size": "", **table}
            values: dict[str, Any] = {
                k: table[k] for k in ("task", "plane", "description", "noise", "trained_on", "size")
            }
            values["precision"] = table.get("precision", "float32")
            numbers = "overlap", "stages", "channels", "grid", "output_channels", "scale"
            values |= {k: int(table[k]) for k in numbers}
        except SfarlError:
            raise
        except (KeyError, ValueError) as error:
            raise SfarlError(f"has damaged metadata: {error}") from error
        found = cls(inputs=inputs, **values)
        known = found.plane in get_args(Plane) and (found.takes_bands or found.channels in (1, 3))
        if not known or min(found.overlap, found.scale) < 0 or found.grid < 1:
            raise SfarlError(f"has damaged metadata: {found}")
        return found


def stage_tensor(stage: int) -> str:
    """The name, in an ONNX graph, of x after this stage (from 1)."""
    return f"stage_{stage}"


def step_tensor(stage: int) -> str:
    """The name of this stage's step, where a graph sums several before it adds them to x."""
    return f"step_{stage}"


def onnx_metadata(data: bytes) -> Metadata:
    """Parse only the file's outermost fields, since importing `onnx` would slow every command."""
    try:
        fields = list(protobuf.fields(memoryview(data)))
        entries = [dict(protobuf.fields(value)) for number, value in fields if number == _PROPERTY]
        table = {str(e.get(1, b""), "utf-8"): str(e.get(2, b""), "utf-8") for e in entries}
    except (IndexError, ValueError) as error:
        raise SfarlError(_NOT_ONNX) from error
    if not {number for number, _ in fields} >= {_GRAPH, _OPSET}:
        raise SfarlError(_NOT_ONNX)
    return Metadata.from_strings(table)


def read_metadata(path: Path) -> Metadata:
    """Read the metadata of an ONNX file, a TFLite file or a SavedModel folder."""
    data = read_bytes(path / SAVED_MODEL_FILE if path.is_dir() else path)
    with naming(path):
        if not (path.is_dir() or data[4:8] == b"TFL3"):
            return onnx_metadata(data)
        try:
            table = dict(json.loads(data if path.is_dir() else _tflite_entry(data)))
        except ImportError:
            raise
        except Exception as error:
            raise SfarlError(f"is truncated, or is not a model: {cause(error)}") from error
        return Metadata.from_strings(table)


def _tflite_entry(data: bytes) -> bytes:
    from ai_edge_litert.tools.flatbuffer_utils import convert_bytearray_to_object

    flat = convert_bytearray_to_object(data)
    ours = [entry.buffer for entry in flat.metadata or () if entry.name == TFLITE_ENTRY.encode()]
    return bytes(flat.buffers[ours[0]].data) if ours else b"{}"
