"""Restoring pictures with onnxruntime. Nothing here imports TensorFlow."""

from .auto import restore
from .functions import inpaint, upscale
from .restorer import Restorer

__all__ = ["Restorer", "inpaint", "restore", "upscale"]
