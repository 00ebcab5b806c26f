"""Dry and rainy pictures, made from the open photographs and from drawings."""

from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import get_args

import numpy as np
from blur_cases import CAMERAS, SHARP, Made, squares
from numpy.random import Generator

from sfarl_tf import kernels
from sfarl_tf.degradations import Degradation, Noise, Rain, Shake
from sfarl_tf.degradations.rain import Kind
from sfarl_tf.io.pixels import Array, from_unit, rescaled
from sfarl_tf.kernels.convolution import blur
from sfarl_tf.training.data.drawings import draw

Scene = Callable[[Array, Generator], Array]
RAIN = Rain(get_args(Kind), (-45, 45), scale=(0.8, 1.5), halos=0.2)
PLAIN = 4 / 255


def _behind(kind: str) -> Scene:
    return lambda photo, rng: draw(kind, len(photo), rng, lambda: photo)


def _jolted(photo: Array, rng: Generator) -> Array:
    """Every bright point becomes a streak."""
    return blur(photo, kernels.motion(rng.uniform(7, 30), rng.uniform(50, 130)))


def _rainy(larger: tuple[float, float]) -> Scene:
    def scene(photo: Array, rng: Generator) -> Array:
        # Rain that can hardly be seen is no fault to miss.
        while np.std((wet := RAIN.apply(photo, rng)) - photo) < PLAIN:
            photo = 0.95 * photo
        return rescaled(wet[:320], rng.uniform(*larger)).clip(0, 1)

    return scene


DRY: dict[str, Scene] = {
    **{kind: SHARP[kind] for kind in ("photograph", "enlarged", "facade", "railings", "text")},
    **{kind: _behind(kind) for kind in ("grass", "wires", "lettering")},
    "motion": _jolted,
    "shake": lambda photo, rng: blur(photo, Shake((7, 35)).kernel(rng)),
    "noise": lambda photo, rng: Degradation(noise=Noise((8, 40))).apply(photo, rng)[0],
}
WET = {"rain": _rainy((1, 1)), "large rain": _rainy((1.3, 3.5))}
MIX = [*DRY, *WET, *["photograph"] * 3, "shake", *["rain"] * 5]


def made(data: Path, count: int, seed: int) -> Iterator[Made]:
    for kind, (photo, rng) in zip(cycle(MIX), squares(data, count, seed)):
        scene = (DRY | WET)[kind](photo, rng).astype(np.float32)
        pixels = from_unit(CAMERAS[rng.integers(2)].apply(scene, rng)[0], np.uint8)
        yield Made(kind, pixels, pixels, None)
