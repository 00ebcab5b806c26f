"""Restoring pictures with onnxruntime. Nothing here imports TensorFlow."""

from .auto import restore
from .diagnosis import Diagnosis
from .functions import diagnose, inpaint, upscale
from .restorer import Restorer

__all__ = ["Diagnosis", "Restorer", "diagnose", "inpaint", "restore", "upscale"]
