"""TFLite, with built-in operators only."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tensorflow as tf
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter
from ai_edge_litert.tools import flatbuffer_utils

from sfarl_tf.model import SFARL
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.specs.metadata import TFLITE_ENTRY, Metadata

from . import to_saved_model


def convert(model: SFARL, metadata: Metadata, specs: list[tf.TensorSpec], float16: bool) -> bytes:
    with tempfile.TemporaryDirectory() as folder:  # only a SavedModel gives the file a signature
        to_saved_model.write(model, metadata, specs, Path(folder))
        converter = tf.lite.TFLiteConverter.from_saved_model(folder)
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS]
        if float16:
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
            converter.target_spec.supported_types = [tf.float16]
        flat = flatbuffer_utils.convert_bytearray_to_object(converter.convert())

    # The converter lists inputs in no set order, and apps address them by number.
    graph = flat.subgraphs[0]
    indices = {entry.name.decode(): entry.tensorIndex for entry in flat.signatureDefs[0].inputs}
    graph.inputs = [indices[name] for name in metadata.inputs]

    buffer, entry = schema.BufferT(), schema.MetadataT()
    buffer.data = np.frombuffer(json.dumps(metadata.to_strings()).encode(), np.uint8)
    entry.name, entry.buffer = TFLITE_ENTRY, len(flat.buffers)
    flat.buffers.append(buffer)
    flat.metadata.append(entry)
    return bytes(flatbuffer_utils.convert_object_to_bytearray(flat))


def runner(path: Path) -> Callable[[dict[str, Array]], Array]:
    serve = Interpreter(model_content=path.read_bytes()).get_signature_runner()
    return lambda inputs: serve(**inputs)["restored"]
