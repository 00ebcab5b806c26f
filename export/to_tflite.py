"""Export to TFLite, with built-in operators only."""

import json
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tensorflow as tf
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter
from ai_edge_litert.tools import flatbuffer_utils

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.metadata import TFLITE_ENTRY, Metadata
from sfarl_tf.io.files import ascii_scratch
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL
from sfarl_tf.model.diagnoser import Diagnoser

from . import to_saved_model
from .portable import lacks

# Those of our operators that LiteRT's GPU accelerator takes, as tests/export/test_phone.py shows.
ACCELERATED = """ABS ADD AVERAGE_POOL_2D CONCATENATION CONV_2D DEPTH_TO_SPACE DEQUANTIZE DIV EXP
FULLY_CONNECTED LOG MAX_POOL_2D MAXIMUM MEAN MINIMUM MIRROR_PAD MUL NEG REDUCE_MAX RELU RESHAPE
RESIZE_BILINEAR RSQRT SQRT STRIDED_SLICE SUB TANH"""


def convert(
    model: SFARL | Diagnoser, metadata: Metadata, specs: list[tf.TensorSpec], float16: bool
) -> bytes:
    with ascii_scratch() as folder:  # only a SavedModel gives the file a signature
        to_saved_model.write(model, metadata, specs, folder)
        converter = tf.lite.TFLiteConverter.from_saved_model(str(folder))
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS]
        if float16 or model.architecture.in_8_bits:
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
        if float16:
            converter.target_spec.supported_types = [tf.float16]
        try:
            flat = flatbuffer_utils.convert_bytearray_to_object(converter.convert())
        except Exception as error:  # the converter's own class is not public
            if not (lacking := set(re.findall(r"'tf\.(\w+)' op", str(error)))):
                raise
            raise lacks("TFLite", lacking) from error

    # The converter lists inputs and outputs in no set order, and apps address them by number.
    graph = flat.subgraphs[0]
    indices = {entry.name.decode(): entry.tensorIndex for entry in flat.signatureDefs[0].inputs}
    graph.inputs = [indices[name] for name in metadata.inputs]
    indices = {entry.name.decode(): entry.tensorIndex for entry in flat.signatureDefs[0].outputs}
    graph.outputs = [indices[name] for name in metadata.outputs]

    buffer, entry = schema.BufferT(), schema.MetadataT()
    buffer.data = np.frombuffer(json.dumps(metadata.to_strings()).encode(), np.uint8)
    entry.name, entry.buffer = TFLITE_ENTRY, len(flat.buffers)
    flat.buffers.append(buffer)
    flat.metadata.append(entry)
    return bytes(flatbuffer_utils.convert_object_to_bytearray(flat))


def why_not_accelerated(path: Path, a: Architecture) -> str | None:
    """Say why LiteRT's GPU accelerator cannot run all of this file; None if it can."""
    if a.task == "diagnose" or a.in_8_bits:
        return None  # they are meant for the CPU
    if a.term == "rbf":
        return "RBF terms look up tables; gated terms do not"
    if a.blurred:
        return "a blur model's Fourier steps stay on the CPU"
    flat = flatbuffer_utils.convert_bytearray_to_object(path.read_bytes())
    graph = flat.subgraphs[0]
    if (shape := graph.tensors[graph.inputs[0]].shapeSignature) is not None and -1 in shape:
        return "its size is free; fix it with --size WIDTHxHEIGHT"
    used = {flatbuffer_utils.opcode_to_name(flat, op.opcodeIndex) for op in graph.operators}
    refused = sorted(used - set(ACCELERATED.split()))
    return f"at this size it needs {', '.join(refused)}" if refused else None


def runner(path: Path, output: str) -> Callable[[dict[str, Array]], Array]:
    serve = Interpreter(model_content=path.read_bytes()).get_signature_runner()
    return lambda inputs: serve(**inputs)[output]
