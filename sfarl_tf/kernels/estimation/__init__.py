"""A blur's kernel, estimated from the blurred picture itself."""

from .blind import ESTIMATORS, is_negligible
from .finding import estimate_kernel

__all__ = ["ESTIMATORS", "estimate_kernel", "is_negligible"]
