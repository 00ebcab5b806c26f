"""A gated model's step beside a core's arithmetic limit: python gated_training_speed.py"""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

os.environ["TF_ENABLE_ONEDNN_OPTS"] = "1"
os.environ["TF_NUM_INTRAOP_THREADS"] = "1"
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import skimage.data
import tensorflow as tf
from common import interleaved, table
from PIL import Image

from sfarl_tf.training.loop import steps
from sfarl_tf.training.loop.devices import has_bfloat16
from sfarl_tf.training.loop.setup import prepare
from sfarl_tf.training.recipe import read_recipe

RECIPES, SIDE = Path(__file__).parents[1] / "recipes", 1536


def rows(photos: str) -> Iterator[list[str]]:
    precisions: list[Any] = ["float32", "bfloat16"][: 1 + has_bfloat16()]
    for name in ("denoise-colour", "denoise-colour-large"):
        for precision in precisions:
            recipe = read_recipe(RECIPES / f"{name}.toml")
            data, plan = (
                replace(recipe.data, photos=photos),
                replace(recipe.schedule, precision=precision),
            )
            model, patches, *_ = prepare(replace(recipe, data=data, schedule=plan))
            step = steps.compile_step(model, tf.distribute.get_strategy())
            matrix, numbers = tf.ones((SIDE, SIDE), precision), iter(range(10**6))
            seconds, making, product = interleaved(
                {
                    "step": partial(step, tf.nest.map_structure(tf.constant, patches.batch(0))),
                    "batch": partial(lambda p, n: p.batch(next(n)), patches, numbers),
                    "limit": partial(tf.matmul, matrix, matrix),
                },
                rounds=15,
            ).values()
            terms = [stage.regularizer.filters for stage in model.stages]
            cost = sum(
                (tf.size(f.kernel) + tf.size(f.projection)).numpy() / 4 / f.pooling**2
                for f in terms
            )
            # A product forward and two back, of a multiplication and an addition each.
            rate, limit = 6 * cost * data.batch * data.patch**2 / seconds, 2 * SIDE**3 / product
            times = [f"{1000 * t:.0f}" for t in (seconds, making)]
            yield [f"`{name}`", precision, *times, f"{rate / 1e9:.0f}", f"{rate / limit:.0%}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(skimage.data.astronaut()).save(Path(folder, "photo.png"))
        header = [
            "Recipe",
            "Precision",
            "Step, ms",
            "Data, ms",
            "GFLOP/s",
            "Of a matrix product's",
        ]
        table("One joint step, on one core", header, rows(folder))
