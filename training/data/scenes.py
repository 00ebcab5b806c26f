"""The files that a run learns from, and those that it is validated on."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sfarl_tf.config.architecture import Architecture
from sfarl_tf.config.metadata import Metadata
from sfarl_tf.errors import SfarlError, SfarlWarning, UsageError
from sfarl_tf.io import pairing, picture_size, read_picture
from sfarl_tf.io.bands import read_bands
from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, to_unit
from sfarl_tf.io.units import Survey
from sfarl_tf.kernels import kernel_files, load_kernel
from sfarl_tf.kernels.convolution import blur

from ..recipe import Data
from .alignment import Fit, Shift, aligned, exposure, fit

MAX_HELD_OUT = 24
SAMPLE, MOST_NAMED = 100, 20


@dataclass(frozen=True)
class Scene:
    clean: Path
    size: tuple[int, int]
    degraded: Path | None = None
    kernel: str | None = None
    shift: Shift = (0.0, 0.0)
    bands: bool = False  # whether the files have any number of channels
    exposure: tuple[float, float] | None = None  # the gain and offset that the clean picture gets

    def raw(self) -> list[Array]:
        paths = [path for path in (self.clean, self.degraded) if path]
        return [read_bands(p) if self.bands else read_picture(p).pixels for p in paths]

    def read(self, stretch: bool = False) -> list[Array]:
        """The clean pixels, and then any degraded ones, as serving will see them."""
        pictures = self.raw()
        if stretch or pictures[-1].dtype != np.uint8:
            units = Survey().add(pictures[-1]).units()
            if (units := units.stretched() if stretch else units).scaled:
                if self.exposure:
                    pictures[0] = pictures[0] * self.exposure[0] + self.exposure[1]
                pictures = [units.to_values(pixels) for pixels in pictures]
        if pictures[0].ndim != pictures[-1].ndim and not self.bands:
            pictures = [luma(to_unit(pixels)) for pixels in pictures]
        return list(aligned(pictures[0], pictures[1], self.shift)) if self.degraded else pictures


def find_scenes(data: Data, a: Architecture | None = None) -> list[Scene]:
    """List every scene, for a model of this kind. All mistakes in the pairing are named at once."""
    scale, channels = (a.geometry.scale, [a.channels, a.geometry.channels]) if a else (1, [1, 1])
    bands = bool(a and Metadata.of(a).takes_bands)

    def size_of(path: Path, wanted: int) -> tuple[int, int]:
        if not bands:
            return picture_size(path)
        height, width, found = read_bands(path).shape
        if found != wanted and (found, wanted) != (1, 3):
            raise SfarlError(f"{path}: has {found} channels, but the model needs {wanted}")
        return height, width

    if data.photos:
        paths = pairing.pictures_in(Path(data.photos))
        return [Scene(path, size_of(path, channels[0]), bands=bands) for path in paths]
    if a and a.measured and (a.geometry.inputs or not scale):
        raise UsageError("pairs of files cannot train this operator; give --photos, or use fit")
    if not (data.degraded and data.clean):
        raise UsageError("no pictures: give --pairs or --photos, or a recipe with [data]")
    pairs, spare = pairing.find_pairs(Path(data.degraded), Path(data.clean))
    problems = [f"{path}: no degraded picture matches its name" for path in spare]
    kernels: dict[Path, Any] = dict.fromkeys(pairs, data.kernels)
    if data.kernels and Path(data.kernels).is_dir():
        kernels = pairing.match(list(pairs), kernel_files(Path(data.kernels)), "kernel")
    scenes = []
    for degraded, clean in pairs.items():
        try:
            (h, w), size = size_of(degraded, channels[1]), size_of(clean, channels[0])
            if (h, w) != (size[0] // scale, size[1] // scale):
                sizes = f"is {w}×{h}, but {clean} is {size[1]}×{size[0]}"
                raise SfarlError(f"{degraded}: {sizes}" + f", at the scale {scale}" * (scale > 1))
            kernel = kernels[degraded] and str(kernels[degraded])
            scenes.append(Scene(clean, size, degraded, kernel, bands=bands))
        except SfarlError as error:
            problems.append(str(error))
    pairing.refuse(problems)
    _name_grey_with_colour([] if bands else scenes[:: math.ceil(len(scenes) / MOST_NAMED)])
    return scenes


def _name_grey_with_colour(scenes: list[Scene]) -> None:
    for scene in scenes:
        paths = scene.degraded or scene.clean, scene.clean
        grey = [read_picture(path).pixels.ndim == 2 for path in paths]
        if grey[0] != grey[1]:
            plain, coloured = paths if grey[0] else paths[::-1]
            words = (
                "such pairs teach the model only brightness, and it will not add or remove colour"
            )
            warnings.warn(f"{plain} is grey and {coloured} is not: {words}", SfarlWarning, 1)
            return


def _with_equal_exposures(scenes: list[Scene]) -> list[Scene]:
    """Scale an instrument's long exposures to the short ones that they are paired with."""

    def matched(scene: Scene) -> Scene:
        clean, degraded = scene.raw()
        if degraded.dtype == np.uint8 or not Survey().add(degraded).units().scaled:
            return scene
        return replace(scene, exposure=exposure(degraded, clean))

    if not any(matched(scene).exposure for scene in scenes[:: math.ceil(len(scenes) / MOST_NAMED)]):
        return scenes
    scenes = list(map(matched, scenes))
    gains = [1 / scene.exposure[0] for scene in scenes if scene.exposure]
    words = (
        f"the exposure differs in {len(gains)} pairs, by a factor of about {np.median(gains):.3g}"
    )
    warnings.warn(f"{words}; their clean pictures are scaled to match", SfarlWarning, stacklevel=1)
    return scenes


def lined_up(scenes: list[Scene]) -> list[Scene]:
    """Correct each pair's shift and exposure, and warn of every other mismatch."""
    scenes = _with_equal_exposures(scenes)

    def fit_of(scene: Scene) -> Fit:
        pictures = map(to_unit, scene.read())
        clean, degraded = (x.mean(2) if scene.bands else luma(x) for x in pictures)
        return fit(degraded, blur(clean, load_kernel(scene.kernel)) if scene.kernel else clean)

    # A large set is read through only if a sample of it has a fault.
    sample = scenes[:: math.ceil(len(scenes) / SAMPLE)]
    if len(sample) < len(scenes) and all(fit_of(scene) == Fit() for scene in sample):
        return scenes
    fits = list(map(fit_of, scenes))
    pairs = list(zip(scenes, fits, strict=True))
    lines = [f"{scene.degraded}: {found.problem}" for scene, found in pairs if found.problem]
    more = [f"and {len(lines) - MOST_NAMED} more pairs differ"] * (len(lines) > MOST_NAMED)
    lines = lines[:MOST_NAMED] + more
    if moved := [(max(map(abs, f.shift)), scene.degraded) for scene, f in pairs if any(f.shift)]:
        most, path = max(moved)
        lines.append(f"{len(moved)} shifted pairs are aligned; {path} most, by {most:g} pixels")
    for line in lines:
        warnings.warn(line, SfarlWarning, stacklevel=1)
    return [replace(scene, shift=found.shift) for scene, found in pairs]


def hold_out(scenes: Sequence[Scene], share: float) -> tuple[list[Scene], list[Scene]]:
    """Split the scenes into training and validation sets, which share no clean picture.

    The seed plays no part, so that all runs on one data set, fine-tuning included, hold out the
    same pictures.
    """
    cleans = sorted({scene.clean for scene in scenes})
    count = min(max(round(share * len(cleans)), share > 0), MAX_HELD_OUT, len(cleans) - 1)
    held = {cleans[(2 * i + 1) * len(cleans) // (2 * count)] for i in range(count)}
    validation = list({scene.clean: scene for scene in scenes if scene.clean in held}.values())
    return [scene for scene in scenes if scene.clean not in held], validation
