"""Keras must be on TensorFlow: the layers and the training step are written in it."""

import os
import sys

from sfarl_tf.errors import BrokenInstall


def _backend() -> str:
    asked = os.environ.get("KERAS_BACKEND") or "tensorflow"
    if "keras" not in sys.modules and asked != "tensorflow":
        return asked  # which may not even be installed
    import keras

    return keras.backend.backend()


if (_found := _backend()) != "tensorflow":
    raise BrokenInstall(
        f"our Keras models need TensorFlow, not {_found}: set KERAS_BACKEND=tensorflow"
        " before Keras is imported"
    )
