# In a clone, type checkers find `sfarl_tf.serving` through this. An install does not hold it.
from serving import *  # noqa: F403
