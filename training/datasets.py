"""Patches as a `tf.data` set, for Keras's own `fit`."""

import itertools
from collections.abc import Iterator
from typing import Any

import tensorflow as tf

from sfarl_tf.errors import UsageError
from sfarl_tf.files import PathLike
from sfarl_tf.pictures.pixels import Array
from sfarl_tf.specs.architecture import Architecture

from .patches import Patches
from .recipe import Data, Recipe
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
    """Patches from two folders: luma, or RGB with `colour`. Each epoch is `steps` new batches."""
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
