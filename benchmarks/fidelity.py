"""What the fidelity term is worth for each operator: python fidelity.py DATA

Each row trains three small models for the same steps, and gives their PSNR on the held-out
photographs. The models stay in runs/fidelity, and a second call reuses them.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import table, trained

from sfarl_tf.training.data.mix import MixEntry
from sfarl_tf.training.recipe import Recipe, read_recipe

ROOT, STEPS = Path(__file__).resolve().parents[1], 800
SMALL = {"stages": 6, "pooling": [1, 2, 4, 2, 1, 1], "filters": [64], "fidelity_stages": [2, 5]}
TERMS: dict[str, dict[str, Any]] = {
    "None": {"fidelity_stages": []},
    "Quadratic": {"fidelity_filters": 0},
    "Learned": {},
}


def recipes() -> dict[str, Recipe]:
    noise, bicubic, soft, holes = (
        read_recipe(ROOT / f"recipes/{name}.toml")
        for name in ("denoise-colour-v2", "upscale-2-bicubic", "upscale-2", "inpaint")
    )
    mosaic = replace(bicubic, task="restore", model={"operator": "mosaic"})
    return {
        "identity, a camera's noise": replace(noise, noise_estimator="denoise-colour-v2"),
        "downsampling by 2, bicubic": bicubic,
        "downsampling by 2, soft and noisy": replace(soft, noise_estimator="upscale-2"),
        "mask": holes,
        "mosaic": replace(mosaic, degradation=(MixEntry(enlarge=(0.7, 1.1)),)),
    }


def rows(data: Path) -> Iterator[list[str]]:
    for row, (name, recipe) in enumerate(recipes().items()):
        short = replace(
            recipe,
            data=replace(recipe.data, photos=str(data / "open-photos")),
            schedule=replace(recipe.schedule, steps=STEPS),
        )
        variants = {term: replace(short, model=short.model | SMALL | TERMS[term]) for term in TERMS}
        folder = ROOT / "runs/fidelity"
        yield [name, *(trained(r, folder / f"{row}-{t}.keras") for t, r in variants.items())]


if __name__ == "__main__":
    table("The fidelity term", ["Operator", *TERMS], rows(Path(sys.argv[1])))
