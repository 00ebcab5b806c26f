"""An exported model, open in onnxruntime."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import onnxruntime

from sfarl_tf.cores import cores
from sfarl_tf.errors import SfarlError, UsageError, cause, naming
from sfarl_tf.files import PathLike, read_bytes
from sfarl_tf.pictures import colour
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.specs.metadata import onnx_metadata, stage_tensor
from sfarl_tf.specs.shipped import locate, shipped
from sfarl_tf.specs.tables import spelt

from . import devices


class Model:
    """A file's bytes and what they say. Opened from bytes, it can lead to no other file."""

    def __init__(self, model: PathLike | bytes) -> None:
        self.name = "the model" if isinstance(model, bytes) else str(spelt(model, shipped()))
        self.data = model if isinstance(model, bytes) else _read(model)
        with naming(self.name):
            self.metadata = onnx_metadata(self.data)


def _read(model: PathLike) -> bytes:
    path = locate(model, ".onnx")
    if path.is_dir() or path.suffix.lower() in (".keras", ".tflite", ".mat"):
        raise SfarlError(f"{path}: is not an ONNX file; `sfarl export MODEL.keras` makes one")
    return read_bytes(path)


class Session:
    def __init__(
        self,
        model: Model,
        device: str = "auto",
        threads: int | None = None,
        stages: int | None = None,
    ) -> None:
        provider, threads = devices.choose(device), threads or cores()
        self.name, self.metadata = model.name, model.metadata
        # A model on a grid needs little overlap, so each core can have a small tile of its own.
        self.workers = threads if self.metadata.grid > 1 and provider[0] == devices.CPU else 1
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = threads // self.workers, 4
        options.add_session_config_entry("session.force_spinning_stop", "1")  # files need cores too
        with naming(self.name):
            data = model.data if stages is None else _cut(model, stages)
            try:
                self._session = _open(data, options, provider)
            except Exception as error:  # onnxruntime's errors share no base class
                if device != "auto" or provider[0] == devices.CPU:
                    raise SfarlError(f"cannot be loaded on {device}: {cause(error)}") from error
                self._session = _open(data, options, (devices.CPU, {}))
        self.provider: str = self._session.get_providers()[0]
        if device != "auto" and self.provider != provider[0]:
            raise SfarlError(
                f"device {device}: {provider[0]} did not start;"
                " for CUDA's libraries, pip install 'sfarl-tf[cuda]'"
            )

    def restore(self, values: Array, kernel: Array | None = None, sigma: float = 0) -> Array:
        """[H, W] or [H, W, 3] in 0..1, through the planes that the model takes."""
        plane, told = self.metadata.plane, None if kernel is None else kernel[None]
        planes = colour.split(values, plane)
        if self.metadata.channels == 3:
            results = self._run(np.broadcast_to(planes, (3, *values.shape[:2])), told, sigma)
        else:
            each = zip(planes[:, None], colour.noise_gains(values.ndim, plane), strict=False)
            results = np.concatenate([self._run(part, told, sigma * gain) for part, gain in each])
        return colour.merge(values, planes, results, plane)

    def _run(self, planes: Array, kernel: Array | None, sigma: float) -> Array:
        given = {"image": planes, "kernel": kernel, "sigma": sigma}
        feed = {name: np.asarray(given[name], np.float32)[None] for name in self.metadata.inputs}
        try:
            [restored] = self._session.run(None, feed)[0]
        except Exception as error:
            raise SfarlError(f"{self.name} failed to run: {cause(error)}") from error
        if not np.isfinite(restored).all():
            raise SfarlError(f"{self.name} gave NaN")
        return restored


def _open(data: bytes, options: Any, provider: devices.Provider) -> Any:
    return onnxruntime.InferenceSession(data, options, [provider], enable_fallback=0)


def _cut(model: Model, stages: int) -> bytes:
    """The model with an earlier stage's x wired to its output, and the later stages gone."""
    import onnx

    try:
        proto, metadata = onnx.load_from_string(model.data), model.metadata
    except Exception as error:
        raise SfarlError(f"is damaged: {cause(error)}") from error
    if not 1 <= stages <= metadata.stages:
        raise UsageError(f"has {metadata.stages} stages, so it cannot stop after {stages}")
    last, needed, kept = stage_tensor(metadata.stages), {proto.graph.output[0].name}, []
    for node in reversed(proto.graph.node):
        node.input[:] = [stage_tensor(stages) if name == last else name for name in node.input]
        if needed.intersection(node.output):
            needed.update(_reads(node))
            kept.append(node)
    proto.graph.ClearField("node")
    proto.graph.node.extend(reversed(kept))
    return proto.SerializeToString()


def _reads(node: Any) -> Iterator[str]:
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _reads(inner)
