"""Restoring pictures with onnxruntime. Nothing here imports TensorFlow."""

from .diagnosis import Diagnosis
from .functions import diagnose, inpaint, restore, upscale
from .restorer import Restorer

__all__ = ["Diagnosis", "Restorer", "diagnose", "inpaint", "restore", "upscale"]
