"""Export to a SavedModel, with the weights frozen into constants."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tensorflow as tf

from sfarl_tf.config.metadata import SAVED_MODEL_FILE, Metadata
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL
from sfarl_tf.model.diagnoser import Diagnoser

from .portable import frozen, portable
from .signature import outputs


def write(
    model: SFARL | Diagnoser, metadata: Metadata, specs: list[tf.TensorSpec], folder: Path
) -> None:
    def results(*inputs: tf.Tensor) -> list[tf.Tensor]:
        return outputs(model, dict(zip(metadata.inputs, inputs, strict=True)))

    graph = frozen(portable(results, specs) if model.architecture.measured else results, specs)

    def serve(*inputs: tf.Tensor) -> dict[str, tf.Tensor]:
        return dict(zip(metadata.outputs, tf.nest.flatten(graph(*inputs)), strict=True))

    module: Any = tf.Module()
    module.serve = tf.function(serve, input_signature=specs, autograph=False)
    frozen_only = tf.saved_model.SaveOptions(experimental_custom_gradients=False)
    tf.saved_model.save(module, str(folder), {"serving_default": module.serve}, frozen_only)
    (folder / SAVED_MODEL_FILE).parent.mkdir()
    (folder / SAVED_MODEL_FILE).write_text(json.dumps(metadata.to_strings(), indent=2))


def runner(folder: Path, output: str) -> Callable[[dict[str, Array]], Array]:
    loaded = tf.saved_model.load(str(folder))
    return lambda inputs: loaded.signatures["serving_default"](**inputs)[output].numpy()
