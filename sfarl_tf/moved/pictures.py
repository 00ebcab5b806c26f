"""The former name of `sfarl_tf.io`."""

from sfarl_tf.io import *  # noqa: F403
from sfarl_tf.io import __all__ as __all__
