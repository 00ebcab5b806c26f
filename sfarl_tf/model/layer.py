"""What all of our layers share."""

import json
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from sfarl_tf.pictures.pixels import Array

serializable = keras.saving.register_keras_serializable("sfarl_tf")


class Layer(keras.layers.Layer):
    """A layer whose shape is settled by its arguments, not by its input, so it is built at once."""

    def __init__(self, arguments: dict[str, Any], **kwargs: Any) -> None:
        super().__init__(**{"dtype": "float32", "autocast": False} | kwargs)
        # As text, or Keras would find the parts here and store their weights under this name.
        self._arguments = json.dumps(keras.saving.serialize_keras_object(arguments))
        self.built = True
        self._convert_input_args, self._allow_non_tensor_positional_args = False, True

    def add_value(self, name: str, value: Array | float, trainable: bool = True) -> keras.Variable:
        value = np.asarray(value, np.float32)
        return self.add_weight(
            name=name,
            shape=value.shape,
            initializer=lambda shape, dtype: tf.constant(value),
            trainable=trainable,
        )

    def get_config(self) -> dict[str, Any]:
        return super().get_config() | json.loads(self._arguments)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Any:
        return cls(**keras.saving.deserialize_keras_object(config))
