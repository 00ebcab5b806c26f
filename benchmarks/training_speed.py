"""The training step beside the literal RBF form: python training_speed.py [--memory]"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from common import interleaved, measure, table
from PIL import Image

from sfarl_tf import SFARL
from sfarl_tf.degradations import Rain
from sfarl_tf.model.implementations import Implementation
from sfarl_tf.training.data.mix import MixEntry
from sfarl_tf.training.data.patches import Patches
from sfarl_tf.training.data.scenes import find_scenes
from sfarl_tf.training.recipe import Data, Recipe

BATCH, PATCH = 4, 64


def literal(term: Any, x: Any) -> Any:
    """Every RBF evaluated at every response, as the paper writes it."""
    import tensorflow as tf

    def influence(z: Any) -> Any:
        phi = term.influence
        bells = tf.exp(-0.5 * tf.square((z[..., None] - phi.centres) / phi.spacing))
        return phi.gain * tf.reduce_sum(bells * phi.rbf_weights, -1)

    return term.filters.back(influence(term.filters(x)))


def step(
    batch: Any, form: Any = None, xla: bool = False, stage: int | None = None
) -> Callable[[], float]:
    import tensorflow as tf

    model = SFARL("derain", 5)
    model.compile("adam", "mse", jit_compile=xla)
    model.implementation = form
    model.focus(stage)
    learn = tf.function(lambda data: model.learn(data)[0], jit_compile=xla, autograph=False)
    return lambda: float(learn(batch))


def speed(folder: Path) -> None:
    Image.fromarray(skimage.data.astronaut()).save(folder / "photo.png")
    data = Data(photos=str(folder), patch=PATCH, batch=BATCH)
    recipe = Recipe("derain", data=data, degradation=(MixEntry(rain=Rain()),))
    patches = Patches(find_scenes(data), recipe, SFARL("derain", 1).architecture)
    batch, numbers = patches.batch(0), iter(range(10**6))
    times = interleaved(
        {
            "joint, literal RBFs, XLA": step(batch, Implementation(literal), xla=True),
            "joint, tables and convolutions, XLA (the GPU's form)": step(batch, xla=True),
            "joint, fused (the CPU's form)": step(batch),
            "greedy, stage 1": step(batch, stage=0),
            "greedy, stage 5": step(batch, stage=4),
            "making a batch of rain": lambda: patches.batch(next(numbers)),
        },
        rounds=11,
    )
    slowest = next(iter(times.values()))
    rows = [(name, f"{1000 * t:.1f}", f"{slowest / t:.1f}×") for name, t in times.items()]
    table(
        f"The paper's five stages, {BATCH} patches of {PATCH}×{PATCH}",
        ["Step", "ms", "Speed"],
        rows,
    )


def memory(folder: Path) -> None:
    clean = skimage.data.astronaut()[:321, :481]
    rainy = Rain().apply(clean / np.float32(255), np.random.default_rng(0))
    sides = {"degraded": np.rint(rainy * 255).astype(np.uint8), "clean": clean}
    rows = []
    for count in (500, 10_000):
        for name, pixels in sides.items():
            (place := folder / str(count) / name).mkdir(parents=True)
            Image.fromarray(pixels).save(place / "0.png")
            for i in range(1, count):
                (place / f"{i}.png").hardlink_to(place / "0.png")
        places = [folder / str(count) / name for name in sides]
        output = folder / f"{count}.keras"
        _, peak = measure(
            "train", "--task", "derain", "--pairs", *places, "--minutes", 1, "-o", output
        )
        steps = (output.with_suffix(".run") / "log.csv").read_text().splitlines()[-1].split(",")[2]
        rows.append((count, f"{peak:.0f}", steps))
    table("One minute of `sfarl train`", ["Pairs", "Peak MiB", "Steps"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--memory", action="store_true", help="peak memory by data set size instead"
    )
    with tempfile.TemporaryDirectory() as scratch:
        (memory if parser.parse_args().memory else speed)(Path(scratch))
