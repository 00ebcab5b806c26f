# In a clone, type checkers find `sfarl_tf.export` through this. An install does not hold it.
from export import *  # noqa: F403
