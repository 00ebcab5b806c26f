"""Restoring pictures with onnxruntime. Nothing here imports TensorFlow."""

from .auto import restore
from .restorer import Restorer

__all__ = ["Restorer", "restore"]
