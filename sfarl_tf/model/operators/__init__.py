"""The degradation A: the base class, the built-in operators, and how a model stores one."""

from .builtin import Blur, Downsample, Identity, Mask, Mosaic
from .operator import Operator
from .varying import VaryingBlur

__all__ = ["Blur", "Downsample", "Identity", "Mask", "Mosaic", "Operator", "VaryingBlur"]
