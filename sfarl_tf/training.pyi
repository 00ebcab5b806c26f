# In a clone, type checkers find `sfarl_tf.training` through this. An install does not hold it.
from training import *  # noqa: F403
