"""The Keras-level way in."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from sfarl_tf.errors import SfarlError, UsageError
from sfarl_tf.model import SFARL, load_model
from sfarl_tf.model.sfarl import save_model
from sfarl_tf.pictures.pixels import Array

from ..recipe import noisy_recipe
from ..run import Run


def learn_from_noisy(
    noisy: "str | PathLike[str] | Array | Iterable[Array]",
    *,
    minutes: float = 5,
    init: "SFARL | str | PathLike[str] | None" = None,
    seed: int = 0,
    quiet: bool = False,
) -> SFARL:
    """A denoiser for these pictures: `init`, or a shipped one, trained on them with no truth.

    `noisy` is a file, a folder, or arrays. One that ends in 3 is RGB, and any axes before a
    picture's own hold frames with the same noise.
    """
    if not minutes > 0:
        raise UsageError(f"minutes must be above 0, not {minutes}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not isinstance(noisy, str | PathLike):
            noisy = _saved([noisy] if isinstance(noisy, np.ndarray) else noisy, folder / "noisy")
        if isinstance(init, SFARL):
            save_model(init, init := folder / "start.keras")
        recipe = noisy_recipe(str(noisy), None if init is None else str(init))
        recipe = replace(recipe, seed=seed, schedule=replace(recipe.schedule, minutes=minutes))
        Run(recipe, folder / "m.keras").train(quiet=quiet)
        return load_model(folder / "m.keras")


def _saved(arrays: Iterable[Array], folder: Path) -> Path:
    import tifffile

    folder.mkdir()
    for number, array in enumerate(map(np.asarray, arrays)):
        array = array[..., 0] if array.shape[-1:] == (1,) else array
        if array.ndim < 2 or array.dtype.kind not in "uif":
            raise SfarlError(f"an array of {array.dtype}, of shape {array.shape}, is no picture")
        kind = "rgb" if array.ndim > 2 and array.shape[-1] == 3 else "minisblack"
        tifffile.imwrite(folder / f"{number:06}.tif", array, photometric=kind)
    return folder
