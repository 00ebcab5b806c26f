"""Sets the models that `make models` has trained beside the shipped ones: python recipes.py RUNS

Each is scored by its recipe's own validation, on the held-out photographs. With --greedy, a short
run of joint training is set beside one that starts greedily.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common import table, trained

from sfarl_tf.config.shipped import shipped
from sfarl_tf.training.loop import checkpoint
from sfarl_tf.training.loop.setup import prepare
from sfarl_tf.training.recipe import read_recipe

RECIPES, STEPS = Path(__file__).resolve().parents[1] / "recipes", 1500
HOLDERS = {"noise-estimator": "denoise-colour-v2", "defocus-estimator": "defocus-varying"}


def rebuilt(runs: Path, names: list[str]) -> Iterator[list[object]]:
    for name in names or sorted([*shipped(), *HOLDERS]):
        saved = runs / f"{name}.run/checkpoint.npz"
        if not (saved.exists() and (state := checkpoint.read_state(saved)).finished):
            continue
        recipe = read_recipe(RECIPES / f"{name}.toml")
        ours = replace(recipe, init=HOLDERS.get(name, name), model={})
        ours = replace(ours, noise_estimator=None, defocus_estimator=None)
        scores = state.log[0]["val_psnr"], state.best, prepare(ours).validation().score()[0]
        yield [f"`{name}`", state.step, *(f"{score:.2f}" for score in scores)]


def greedy(runs: Path) -> Iterator[list[object]]:
    for name in ("denoise-colour", "derain-colour"):
        recipe, scores = read_recipe(RECIPES / f"{name}.toml"), []
        for share in (0, 0.3):
            plan = replace(recipe.schedule, steps=STEPS, greedy_epochs=1, greedy_share=share)
            scores.append(trained(replace(recipe, schedule=plan), runs / f"{name}-{share}.keras"))
        yield [f"`{name}`", *scores]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--greedy", action="store_true")
    if (args := parser.parse_args()).greedy:
        table("Validation dB", ["Recipe", "Joint", "Greedy for 30%"], greedy(args.runs / "greedy"))
    else:
        header = ["Recipe", "Steps", "First epoch", "The run", "Shipped"]
        table("Validation dB", header, rebuilt(args.runs, args.names))
