"""The former name of `sfarl_tf.kernels.estimation` and `sfarl_tf.noise.level`."""

from sfarl_tf.kernels.estimation import ESTIMATORS, estimate_kernel, is_negligible
from sfarl_tf.noise.level import estimate_sigma

__all__ = ["ESTIMATORS", "estimate_kernel", "estimate_sigma", "is_negligible"]
