"""Patches as a `tf.data` set, for Keras's own `fit`."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.random import Generator

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.errors import UsageError
from sfarl_tf.io.files import PathLike
from sfarl_tf.io.pixels import Array

from ..recipe import Data, Recipe
from .measuring import from_function
from .mix import MixEntry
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
    channels: int | None = None,
    scale: int = 1,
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
        channels: Give all the bands of TIFF files that have this many.
        scale: How many times as high and wide the originals are. `patch` is their side.

    Returns:
        Batches of `(degraded, clean)`, each `[batch, patch, patch, C]` in 0..1. With
        `kernels`, they are `((degraded, kernels), clean)`.

    Raises:
        SfarlError: If any picture has no partner, or one of another size.

    >>> degraded, clean = next(iter(load_pairs("pairs/degraded", "pairs/clean", patch=32)))
    >>> clean.shape.as_list()
    [4, 32, 32, 1]
    """
    if kernels and (colour or channels or scale > 1):
        raise UsageError("a model that takes kernels works on one plane: leave out colour=True")
    data = Data(
        None, str(degraded), str(clean), str(kernels or "") or None, patch=patch, batch=batch
    )
    architecture = Architecture.of("deblur" if kernels else "derain", plane="luma")
    if colour or channels or scale > 1:
        options = {"operator": "downsample", "scale": scale} if scale > 1 else {}
        architecture = Architecture.of("restore", channels=channels or 1 + 2 * colour, **options)
    scenes, recipe = find_scenes(data, architecture), Recipe("derain", seed=seed, data=data)
    patches = Patches(scenes if scale > 1 else lined_up(scenes), recipe, architecture)
    return _dataset(patches.batch, steps)


def load_photos(
    photos: PathLike,
    degradation: Callable[[Array, Generator], Any],
    *,
    patch: int = 64,
    batch: int = 4,
    steps: int = 100,
    seed: int = 0,
    channels: int = 3,
) -> tf.data.Dataset:
    """Make a dataset for `fit` from clean pictures, and a function that degrades each patch anew.

    Args:
        photos: The folder of clean pictures.
        degradation: A function of a patch `[patch, patch, channels]` in 0..1 and a NumPy
            `Generator`. It returns the degraded patch, of any fixed shape. For an operator with
            run-time inputs, it returns that patch and a dict of those.
        patch: The side of a clean patch.
        batch: The patches in a batch.
        steps: The batches in an epoch. Each epoch draws new ones.
        seed: For the patches' places, and for the function's generator.
        channels: 1 for grey, 3 for RGB, or the number of bands in TIFF files.

    Returns:
        Batches of `(degraded, clean)`. With run-time inputs, `degraded` is a dict of the "image"
        and those.

    Raises:
        SfarlError: If the folder holds no such pictures, or the function returns no picture.

    >>> def speckle(clean, rng):
    ...     return clean * rng.gamma(8, 1 / 8, clean.shape)
    >>> degraded, clean = next(iter(load_photos("pairs/clean", speckle, patch=32)))
    >>> degraded.shape.as_list()
    [4, 32, 32, 3]
    """
    data, entry = Data(str(photos), patch=patch, batch=batch), MixEntry(quantize=False)
    architecture = Architecture.of("restore", channels=channels)
    recipe = Recipe("restore", seed=seed, data=data, degradation=(entry,))
    patches = Patches(find_scenes(data, architecture), recipe, architecture)
    patches.measures[entry] = from_function(degradation)

    def batch_at(step: int) -> tuple[Any, Array]:
        samples = [patches.sample(step * batch + i) for i in range(batch)]
        degraded, clean = patches.collate(samples)
        inputs = {key: np.stack([s.inputs[key] for s in samples]) for key in samples[0].inputs}
        return {"image": degraded} | inputs if inputs else degraded, clean

    return _dataset(batch_at, steps)


def _dataset(batch_at: Callable[[int], tuple[Any, Array]], steps: int) -> tf.data.Dataset:
    counter = itertools.count()

    def epoch() -> Iterator[tuple[Any, Array]]:
        return (batch_at(step) for step in itertools.islice(counter, steps))

    signature = tf.nest.map_structure(lambda a: tf.TensorSpec(a.shape, a.dtype), batch_at(0))
    dataset = tf.data.Dataset.from_generator(epoch, output_signature=signature)
    return dataset.apply(tf.data.experimental.assert_cardinality(steps)).prefetch(4)
