"""The files that a run learns from, and those that it is validated on."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sfarl_tf.errors import SfarlError, UsageError
from sfarl_tf.kernels import kernel_files
from sfarl_tf.pictures import pairing, picture_size

from .recipe import Data

MAX_HELD_OUT = 24


@dataclass(frozen=True)
class Scene:
    clean: Path
    size: tuple[int, int]
    degraded: Path | None = None
    kernel: str | None = None


def find_scenes(data: Data) -> list[Scene]:
    """Every scene, with all mistakes in the pairing named at once."""
    if data.photos:
        return [Scene(path, picture_size(path)) for path in pairing.pictures_in(Path(data.photos))]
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
            (h, w), size = picture_size(degraded), picture_size(clean)
            if (h, w) != size:
                raise SfarlError(f"{degraded}: is {w}×{h}, but {clean} is {size[1]}×{size[0]}")
            scenes.append(
                Scene(clean, size, degraded, kernels[degraded] and str(kernels[degraded]))
            )
        except SfarlError as error:
            problems.append(str(error))
    pairing.refuse(problems)
    return scenes


def hold_out(scenes: Sequence[Scene], share: float) -> tuple[list[Scene], list[Scene]]:
    """Training and validation scenes, which share no clean picture. The seed plays no part, so
    that all runs on one data set, fine-tuning included, hold out the same pictures.
    """
    cleans = sorted({scene.clean for scene in scenes})
    count = min(max(round(share * len(cleans)), share > 0), MAX_HELD_OUT, len(cleans) - 1)
    held = {cleans[(2 * i + 1) * len(cleans) // (2 * count)] for i in range(count)}
    validation = list({scene.clean: scene for scene in scenes if scene.clean in held}.values())
    return [scene for scene in scenes if scene.clean not in held], validation
