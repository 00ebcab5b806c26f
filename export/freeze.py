"""Write a model, check it in its real runtime, and only then put it in place."""

import shutil
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import tensorflow as tf

from sfarl_tf.config.metadata import Metadata
from sfarl_tf.config.shipped import depth, in_8_bits
from sfarl_tf.config.tables import match_spelling
from sfarl_tf.errors import SfarlError, SfarlWarning, UsageError, naming
from sfarl_tf.io.files import PathLike, ascii_scratch, atomic
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import MAX_SIZE
from sfarl_tf.model import SFARL
from sfarl_tf.model.diagnoser import Diagnoser
from sfarl_tf.model.gated.quantized import calibrate
from sfarl_tf.model.sfarl import input_specs, load_any
from sfarl_tf.model.transfer import initialise_from

from . import signature

TOLERANCE = 0.25  # grey levels
FLOAT16_TOLERANCE = 4.0
# A value that is rounded the other way spreads, so 8 bits are judged by the root mean square.
INT8_TOLERANCE = 2.0
PRECISIONS = "float32", "float16", "int8"
# A fixed size is limited, because the check must run it in one piece.
MOST_PIXELS = 64e6
Runner = Callable[[dict[str, Array]], Array]


def export_model(
    model: SFARL | PathLike,
    path: PathLike,
    *,
    stages: int | None = None,
    size: tuple[int, int] | None = None,
    kernel_size: int | None = None,
    float16: bool = False,
    strips: bool = True,
    description: str = "",
    noise_input: bool = False,
    precision: str = "float32",
) -> float:
    """Export a model as one self-contained file, and check that it agrees with Keras.

    docs/exporting.md describes the file's inputs, outputs and metadata.

    Args:
        model: A Keras model, a `.keras` file, or the name of a shipped model.
        path: A `.onnx` or `.tflite` file, or else a folder for a SavedModel.
        stages: Cut the model after this stage.
        size: A fixed height and width, as OpenCV's `dnn` and TFLite's GPU delegate need.
        kernel_size: With `size`, a fixed side for a blur model's kernel.
        float16: Short for `precision="float16"`.
        strips: For ONNX with RBF terms, loop over strips that fit a CPU's cache.
        description: A line for the metadata.
        noise_input: Let a model that estimates the noise return its "estimate", and take a "noise"
            and a "prior", so that an app can estimate once for all of its tiles.
        precision: With "float16", TFLite stores the weights at half size, and ONNX runs gated terms
            in float16. With "int8", both run gated terms in 8 bits, as they always do for a model
            that was trained as `quantized`.

    Returns:
        The largest difference from Keras, in grey levels; in 8 bits, its root mean square.

    Raises:
        SfarlError: If the options do not suit the model, or the export differs from Keras. Nothing
            is written then.

    >>> export_model("denoise-colour", "denoise.onnx") < 0.25
    True
    """
    path = Path(path)
    precision = match_spelling("float16" if float16 else precision, PRECISIONS)
    if precision not in PRECISIONS:
        raise UsageError(f"the precision must be one of {', '.join(PRECISIONS)}, not {precision!r}")
    float16, int8 = precision == "float16", precision == "int8"
    source = _cut((int8 and in_8_bits(model)) or model, stages)
    a, kind = source.architecture, path.suffix.lower()
    with naming(path):
        _check_call(source, path, size, kernel_size, precision)
        if noise_input and "noise" not in a.inputs:
            raise UsageError("only a model with a noise estimator can have a noise input")
    if untrained := int8 and not a.in_8_bits:
        source = _quantized(cast(SFARL, source))
    int8 = source.architecture.in_8_bits
    metadata = Metadata.of(a, description, noise_input)
    metadata = replace(metadata, precision="int8" if int8 else precision)
    metadata = replace(metadata, size=f"{size[1]}x{size[0]}") if size else metadata
    probes = signature.probes(source, metadata.inputs, size, kernel_size)
    # The reference runs on the CPU: a recent GPU multiplies in TF32, whose error exceeds the
    # tolerance.
    with tf.device("CPU"):
        expected = [signature.outputs(source, probe)[0].numpy() for probe in probes]

    def difference(run: Runner) -> float:
        with tf.device("CPU"):
            errors = [run(p) - e for p, e in zip(probes, expected, strict=True)]
        sizes = [np.sqrt(np.mean(x * x)) if int8 else np.abs(x).max() for x in errors]
        return 255 * float(np.max(sizes))

    slow, tolerance = None, INT8_TOLERANCE if int8 else FLOAT16_TOLERANCE if float16 else TOLERANCE
    with naming(path), atomic(path) as draft:
        if kind == ".onnx":
            from . import to_onnx

            # Accept a variant at half the tolerance, since other pictures may differ more.
            for graph in to_onnx.variants(source, metadata, strips, size and probes[0], float16):
                draft.write_bytes(graph)
                if (error := difference(to_onnx.runner(draft))) <= tolerance / 2:
                    break
        elif kind == ".tflite":
            from . import to_tflite

            specs = input_specs(a, metadata.inputs, size, kernel_size)
            draft.write_bytes(to_tflite.convert(source, metadata, specs, float16))
            error = difference(to_tflite.runner(draft, metadata.outputs[0]))
            slow = to_tflite.why_not_accelerated(draft, a)
        else:
            from . import to_saved_model

            with ascii_scratch() as scratch:
                to_saved_model.write(
                    source, metadata, input_specs(a, metadata.inputs), scratch / "model"
                )
                error = difference(to_saved_model.runner(scratch / "model", metadata.outputs[0]))
                shutil.copytree(scratch / "model", draft)
        if not error <= tolerance:
            raise SfarlError(
                f"{path}: not written: it differs from Keras by {error:.2f} grey levels"
            )
    if slow:
        warnings.warn(f"{path}: a GPU will not run all of it: {slow}", SfarlWarning, stacklevel=2)
    if untrained:
        advice = "it was not trained in 8 bits, so it may lose 1 dB; train with quantized = true"
        warnings.warn(f"{path}: {advice}", SfarlWarning, stacklevel=2)
    return error


def _quantized(model: SFARL) -> SFARL:
    """Return a copy in 8 bits, whose step sizes are fitted to a drawn picture."""
    options: dict[str, Any] = asdict(model.architecture) | {"quantized": True}
    if options["custom"]:
        options["operator"] = model.operator
    initialise_from(model, copy := SFARL(**options))
    calibrate(copy, signature.probes(copy, copy.architecture.required_inputs, None, None)[0])
    return copy


def _cut(model: SFARL | PathLike, stages: int | None) -> SFARL | Diagnoser:
    loaded = model if isinstance(model, SFARL) else load_any(model)
    if isinstance(loaded, SFARL):
        return loaded.first(depth(model, stages, len(loaded.stages)))
    if stages:
        raise UsageError(f"{model}: the diagnoser has no stages")
    return loaded


def _check_call(
    model: SFARL | Diagnoser,
    path: Path,
    size: tuple[int, int] | None,
    kernel_size: int | None,
    precision: str,
) -> None:
    kind, blurred = path.suffix.lower(), "kernel" in model.architecture.inputs
    if not all(np.isfinite(weight).all() for weight in model.get_weights()):
        raise SfarlError("not written: the model's weights hold NaN or infinity")
    if kind not in (".onnx", ".tflite") and (size or kernel_size):
        raise UsageError("a fixed size is for .onnx and .tflite files")
    gated = isinstance(model, SFARL) and model.architecture.term == "gated"
    if precision == "int8" and not (gated and kind in (".onnx", ".tflite")):
        raise UsageError("int8 is for gated terms, in .onnx and .tflite files")
    if precision == "float16" and model.architecture.in_8_bits:
        raise UsageError("the model was trained in 8 bits, so it cannot be exported in float16")
    if precision == "float16" and not (kind == ".tflite" or (kind == ".onnx" and gated)):
        raise UsageError("float16 is for .tflite files, and for gated terms in .onnx files")
    if (size and size[0] * size[1] > MOST_PIXELS) or (kernel_size or 0) > MAX_SIZE:
        raise UsageError(
            f"the limits are {MOST_PIXELS / 1e6:g} megapixels, and a kernel of {MAX_SIZE}"
        )
    if kernel_size and not (blurred and size and kernel_size % 2):
        raise UsageError("a fixed kernel size is odd, and goes with a blur model at a fixed size")
    if blurred and size and not kernel_size:
        raise UsageError("a blur model at a fixed size needs a fixed kernel size too")
    if kind in (".onnx", ".tflite"):
        if path.is_dir():
            raise UsageError("is a folder")
    elif kind[1:].isalpha() or kind == ".h5":
        raise UsageError("name a .onnx file, a .tflite file, or a folder for a SavedModel")
    elif path.exists():
        ours = {"saved_model.pb", "fingerprint.pb", "variables", "assets", "assets.extra"}
        if not path.is_dir() or not {entry.name for entry in path.iterdir()} <= ours:
            raise UsageError("exists and holds more than a SavedModel; name another folder")
