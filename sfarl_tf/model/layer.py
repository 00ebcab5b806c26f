"""The base class of our Keras layers."""

import json
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from sfarl_tf.io.pixels import Array

Shape = tuple[int | None, ...]
serializable = keras.saving.register_keras_serializable("sfarl_tf")


class Layer(keras.layers.Layer):
    """A layer that takes its config from `arguments`, and passes its input's shape to its parts.

    Its inputs and weights stay in float32 under a mixed-precision policy, because the picture
    itself travels in the state. A layer that can afford less precision casts for itself.
    """

    def __init__(self, arguments: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**{"autocast": False} | kwargs)
        # Kept as text, or Keras would find the parts here and store their weights under this name.
        self._arguments = json.dumps(keras.saving.serialize_keras_object(arguments))
        self._allow_non_tensor_positional_args = True

    def build(self, input_shape: Shape) -> None:
        for part in self._layers:
            if not part.built:
                part.build(input_shape)

    def compute_output_shape(self, input_shape: Shape) -> Shape:
        return input_shape

    def add_value(self, name: str, value: Array | float, trainable: bool = True) -> keras.Variable:
        """Add a weight that starts at `value`."""
        start = tf.constant(np.asarray(value, np.float32))
        options = {"trainable": trainable, "autocast": False, "name": name}
        return self.add_weight(start.shape, lambda shape, dtype: start, "float32", **options)

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | json.loads(self._arguments)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Any:
        return cls(**keras.saving.deserialize_keras_object(config))
