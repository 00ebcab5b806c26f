"""A blur's kernel, estimated from the blurred picture itself."""

from .blind import ESTIMATORS, estimate_kernel, is_negligible

__all__ = ["ESTIMATORS", "estimate_kernel", "is_negligible"]
