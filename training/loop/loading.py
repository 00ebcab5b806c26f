"""Importing TensorFlow with the settings that it reads only then."""

import os
import sys
from importlib import import_module

from sfarl_tf.config.keras_file import read_architecture
from sfarl_tf.cores import cores

from ..recipe import Recipe


def load_tensorflow(recipe: Recipe) -> None:
    if "tensorflow" in sys.modules:
        return
    # oneDNN doubles the speed of gated terms. To RBF terms it adds only rounding noise, and
    # without AVX-512 it has no fast way to learn from a batch of one.
    term = (read_architecture(recipe.init) if recipe.init else recipe.architecture()).term
    fast = term == "gated" and recipe.data.batch > 1
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", str(int(fast)))
    if term == "gated":  # one core is left for preparing the batches
        os.environ.setdefault("TF_NUM_INTRAOP_THREADS", str(max(cores() - 1, 1)))
    # oneDNN announces itself whatever the log level.
    stderr, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        import_module("tensorflow")
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)
        os.close(nowhere)
