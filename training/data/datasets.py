"""Patches as a `tf.data` set, for Keras's own `fit`."""

import itertools
from collections.abc import Iterator
from typing import Any

import tensorflow as tf

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.errors import UsageError
from sfarl_tf.io.files import PathLike
from sfarl_tf.io.pixels import Array

from ..recipe import Data, Recipe
from .patches import Patches
from .scenes import find_scenes, lined_up


def load_pairs(
    degraded: PathLike,
    clean: PathLike,
    *,
    kernels: PathLike | None = None,
    patch: int = 64,
    batch: int = 4,
    steps: int = 100,
    seed: int = 0,
    colour: bool = False,
) -> tf.data.Dataset:
    """Make a dataset of patches for `fit`, from two folders whose pictures pair up by name.

    Args:
        degraded: The folder of degraded pictures.
        clean: The folder of their originals.
        kernels: For a blur model, one kernel as a file or a formula, or a folder of them.
        patch: The side of a patch.
        batch: The patches in a batch.
        steps: The batches in an epoch. Each epoch draws new ones.
        seed: For the patches' places.
        colour: Give RGB, and not luma.

    Returns:
        Batches of `(degraded, clean)`, each `[batch, patch, patch, 1 or 3]` in 0..1. With
        `kernels`, they are `((degraded, kernels), clean)`.

    Raises:
        SfarlError: If any picture has no partner, or one of another size.

    >>> degraded, clean = next(iter(load_pairs("pairs/degraded", "pairs/clean", patch=32)))
    >>> clean.shape.as_list()
    [4, 32, 32, 1]
    """
    if kernels and colour:
        raise UsageError("a model that takes kernels works on one plane: leave out colour=True")
    data = Data(
        None, str(degraded), str(clean), str(kernels or "") or None, patch=patch, batch=batch
    )
    architecture = Architecture.of("deblur" if kernels else "derain", plane="luma")
    if colour:
        architecture = Architecture.of("denoise", term="gated")
    patches = Patches(
        lined_up(find_scenes(data)), Recipe(architecture.task, seed=seed, data=data), architecture
    )
    counter = itertools.count()

    def epoch() -> Iterator[tuple[Any, Array]]:
        return (patches.batch(step) for step in itertools.islice(counter, steps))

    signature = tf.nest.map_structure(lambda a: tf.TensorSpec(a.shape, a.dtype), patches.batch(0))
    dataset = tf.data.Dataset.from_generator(epoch, output_signature=signature)
    return dataset.apply(tf.data.experimental.assert_cardinality(steps)).prefetch(4)
