"""Data, losses, recipes and long runs. Importing this package alone does not load TensorFlow."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # at run time they load on first use, through `sfarl_tf`
    from .data.datasets import load_pairs as load_pairs
    from .data.datasets import load_photos as load_photos
    from .losses import LogMSE as LogMSE
    from .losses import NegativeSSIM as NegativeSSIM
    from .self_supervised.learning import learn_from_noisy as learn_from_noisy
