"""Self-supervised fine-tuning from Python, as `sfarl train --noisy` does it."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from sfarl_tf.errors import SfarlError, UsageError
from sfarl_tf.io.pixels import Array
from sfarl_tf.model import SFARL, load_model
from sfarl_tf.model.sfarl import save_model

from ..loop.run import Run
from ..recipe import noisy_recipe


def learn_from_noisy(
    noisy: "str | PathLike[str] | Array | Iterable[Array]",
    *,
    minutes: float = 5,
    init: "SFARL | str | PathLike[str] | None" = None,
    seed: int = 0,
    quiet: bool = False,
) -> SFARL:
    """Fine-tune a denoiser on noisy pictures alone, with no clean ones.

    Args:
        noisy: A file, a folder, or arrays. An array whose last axis is 3 is RGB, and any axes
            before a picture's own hold frames with the same noise.
        minutes: How long to train.
        init: The model to start from. By default, the shipped one that suits the pictures.
        seed: For the patches and the added noise.
        quiet: Print no progress.

    Returns:
        The model that validated best, which may be `init` itself.

    Raises:
        SfarlError: If the pictures hold too few noisy pixels to learn from.

    >>> frames = np.random.default_rng(0).poisson(20, (2, 128, 128)).astype("uint16")
    >>> start = SFARL("denoise", stages=1, term="gated", plane="luma")
    >>> model = learn_from_noisy(frames, minutes=0.02, init=start, quiet=True)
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
