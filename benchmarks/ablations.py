"""The paper's ablations on small models, each for the same steps: python ablations.py DATA

The models and their logs stay in runs/ablations, and a second call reuses them.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import mean_score, pairs, table

from sfarl_tf import SFARL, load_model
from sfarl_tf.degradations import Noise, Rain
from sfarl_tf.io import colour
from sfarl_tf.io.pixels import Array, to_unit
from sfarl_tf.training.data.mix import MixEntry
from sfarl_tf.training.loop.run import Run
from sfarl_tf.training.recipe import Data, Recipe, Schedule, read_recipe

ROOT = Path(__file__).resolve().parents[1]
# The paper's structure, with 5×5 filters and fewer RBFs.
SMALL = {"stages": 5, "size": 5, "rbfs": 31, "spacing": 20}
PLAIN = {"fidelity_filters": 0, "quadratic": True}
SCHEDULE = Schedule(greedy_epochs=0, joint_epochs=8, learning_rate=0.012)


def trained(name: str, recipe: Recipe) -> tuple[SFARL, list[dict[str, Any]]]:
    run = Run(recipe, ROOT / f"runs/ablations/{name}.keras")
    run.resume()
    run.train(quiet=True)
    return load_model(run.output), run.state.log


def restorer(model: SFARL) -> Callable[..., Array]:
    def restore(pixels: Array, kernel: Array | None = None) -> Array:
        values = to_unit(pixels)
        planes = colour.split(values, "luma")
        inputs = [planes[..., None], *([] if kernel is None else [kernel[None, ..., None]])]
        return colour.merge(values, planes, np.asarray(model.restore(inputs))[..., 0], "luma")

    return restore


def main(data: Path) -> None:
    photos = Data(photos=str(data / "open-photos"), validation=0.03, patch=56, batch=2)
    rain = Recipe(
        "derain",
        data=photos,
        degradation=(MixEntry(rain=Rain()),),
        model=SMALL,
        schedule=SCHEDULE,
    )
    noise = replace(rain, task="denoise", degradation=(MixEntry(noise=Noise()),))
    blur = read_recipe(ROOT / "benchmarks/deblur-rbf.toml")
    blur = replace(
        blur,
        data=replace(photos, patch=64, validation=blur.data.validation),
        model=SMALL | {"inverse": True, "quadratic": True, "sequential": True},
        schedule=replace(SCHEDULE, steps_per_epoch=400, joint_epochs=2),
    )
    only = {kind: (MixEntry(rain=Rain(kinds=(kind,))),) for kind in ("light", "bright")}
    recipes = {
        "base": rain,
        "greedy": replace(rain, schedule=replace(SCHEDULE, greedy_epochs=1, joint_epochs=3)),
        "mse": replace(rain, schedule=replace(SCHEDULE, loss={"mse": 1000})),
        "ssim": replace(rain, schedule=replace(SCHEDULE, loss={"ssim": 10})),
        "light": replace(rain, degradation=only["light"]),
        "bright": replace(rain, degradation=only["bright"]),
        "quadratic": replace(rain, model=SMALL | PLAIN),
        "noise": replace(noise, schedule=replace(SCHEDULE, joint_epochs=3)),
        "blur": blur,
        "blur-quadratic": replace(blur, model=blur.model | PLAIN),
    }
    runs = {name: trained(name, recipe) for name, recipe in recipes.items()}
    models = {name: model for name, (model, _) in runs.items()}

    rows = [(row["phase"], row["step"], f"{row['val_psnr']:.2f}") for row in runs["greedy"][1]]
    table("Convergence", ["Phase", "Step", "Validation dB"], rows)

    variants = {
        "all kinds of rain, log-MSE loss, joint only": models["base"],
        "greedy for 500 of the 800 steps": models["greedy"],
        "MSE loss": models["mse"],
        "SSIM loss": models["ssim"],
        "trained on light rain only": models["light"],
        "trained on bright rain only": models["bright"],
        "quadratic fidelity term": models["quadratic"],
    }
    for term in ("regularizer", "fidelity"):
        for source in ("blur", "noise"):
            variants[f"{term} from the {source} model"] = mixed = models["base"].first(5)
            mixed.copy_terms(models[source], term)
    sets = [pairs(data / "rain12"), pairs(data / "rain100l-20")]
    scored = (
        [name, *(mean_score(restorer(m), cases) for cases in sets)] for name, m in variants.items()
    )
    table("Rain", ["Model", "Rain12", "Rain100L-20"], scored)

    sets = [pairs(data / "levin", kernels) for kernels in ("kernels-cho-lee", "kernels-true")]
    variants = {"learned": models["blur"], "quadratic": models["blur-quadratic"]}
    scored = (
        [name, *(mean_score(restorer(m), cases, True) for cases in sets)]
        for name, m in variants.items()
    )
    table("Levin's set", ["Fidelity term", "Cho and Lee's kernels", "Measured kernels"], scored)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
