"""The former name of `sfarl_tf.degradations`."""

from sfarl_tf.degradations import *  # noqa: F403
from sfarl_tf.degradations import __all__ as __all__
