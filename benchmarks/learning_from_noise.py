"""Three ways to learn with no clean picture: python learning_from_noise.py DATA [--compare]"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

os.environ["TF_ENABLE_ONEDNN_OPTS"] = "1"

import numpy as np
from common import Case, pairs, read_all, table
from denoising import mean_psnr
from paper import served
from PIL import Image
from scipy import ndimage

from sfarl_tf import Restorer, learn_from_noisy
from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, from_unit, to_unit
from sfarl_tf.training.loop.run import Run
from sfarl_tf.training.recipe import noisy_recipe
from sfarl_tf.training.self_supervised.patches import NoisyPatches


class OwnResults(NoisyPatches):
    """The fitted noise, put on what the starting model makes of the pictures."""

    def sample(self, number: int) -> tuple[Array, Array]:
        example = self.place(rng := np.random.default_rng(number))
        return self.turned(
            (example.start + example.noise.draw(example.start, rng), example.start), rng
        )


class Neighbours(NoisyPatches):
    """Neighbor2Neighbor's pairs (Huang et al., 2021), without its regularizer."""

    def sample(self, number: int) -> tuple[Array, Array]:
        noisy, half = self.place(rng := np.random.default_rng(number)).noisy, self.side // 2
        ring, first = np.array([(0, 0), (0, 1), (1, 1), (1, 0)]), rng.integers(4, size=(half, half))
        corners = 2 * np.moveaxis(np.indices((half, half)), 0, 2)
        picks = first, (first + rng.choice([1, 3], first.shape)) % 4
        one, other = (noisy[*np.moveaxis(corners + ring[pick], 2, 0)] for pick in picks)
        return self.turned((one, other), rng)


def synthetic(data: Path, correlated: bool) -> list[Case]:
    """Photons, on soft grey photographs. A scanner smears their noise along its rows."""
    rng, cases = np.random.default_rng(0), []
    for photo in read_all(data / "open-photos")[::42]:
        clean = ndimage.zoom(luma(to_unit(photo[:256, :256])), 2, order=3).clip(0, 1) * 0.7 + 0.1
        noise = rng.poisson(clean * 150) / 150 - clean
        noise = ndimage.gaussian_filter1d(noise, 1.5, 1) * 2 if correlated else noise
        cases.append(Case(from_unit(clean + noise, np.uint8), from_unit(clean, np.uint8), {}))
    return cases


def last_model(method: type[NoisyPatches], cases: list[Case], minutes: float) -> Restorer:
    """As training left it, whatever its validation says."""
    with tempfile.TemporaryDirectory() as folder:
        for number, case in enumerate(cases):
            Image.fromarray(case.degraded).save(Path(folder, f"{number}.png"))
        recipe = noisy_recipe(folder)
        recipe = replace(recipe, schedule=replace(recipe.schedule, minutes=minutes))
        recipe = replace(
            recipe, data=replace(recipe.data, patch=128 if method is Neighbours else 64)
        )
        run = Run(recipe, Path(folder, "m.keras"))
        run.patches.__class__ = method
        run.train(quiet=True)
        return served(run.model)


def compared(data: Path, minutes: float) -> Iterator[list[str]]:
    for name, correlated in ("independent", False), ("smeared along rows", True):
        cases = synthetic(data, correlated)
        ours = (last_model(m, cases, minutes) for m in (NoisyPatches, OwnResults, Neighbours))
        yield [name, *(mean_psnr(r, cases) for r in (Restorer.for_task("denoise"), *ours))]


def on_benchmarks(data: Path, minutes: float) -> Iterator[list[str]]:
    for name in "fmd-12", "sidd-80", "cc15":
        ours = served(learn_from_noisy(data / name / "degraded", minutes=minutes, quiet=True))
        cases = pairs(data / name)
        yield [name, *(mean_psnr(r, cases) for r in (Restorer.for_task("denoise"), ours))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--compare", action="store_true", help="the methods, on synthetic noise")
    parser.add_argument("--minutes", type=float, default=5)
    args = parser.parse_args()
    if args.compare:
        header = ["Noise", "Shipped", "Recorrupted", "Its own results", "Neighbours"]
        table("Methods", header, compared(args.data, args.minutes))
    else:
        table(
            "On its noisy side", ["Set", "Shipped", "Ours"], on_benchmarks(args.data, args.minutes)
        )
