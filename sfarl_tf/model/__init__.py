"""The Keras model. Start at stage.py. This is the only part of the core that imports TensorFlow."""

from . import backend as backend  # first, since it says why Keras would fail
from .operators import Blur, Downsample, Identity, Mask, Mosaic, Operator, VaryingBlur
from .sfarl import SFARL, load_model
from .stage import Stage, Term

__all__ = [
    "SFARL",
    "Blur",
    "Downsample",
    "Identity",
    "Mask",
    "Mosaic",
    "Operator",
    "Stage",
    "Term",
    "VaryingBlur",
    "load_model",
]
