"""Synthetic clean pictures of what the photographs hardly show.

They show text, gradients, stars, flat colour, cells and dense texture; and what looks like rain and
is not: fences, blinds, wires, grass and lettering.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from sfarl_tf.degradations.ranges import log_uniform
from sfarl_tf.io.pixels import Array, resized, to_unit

from .lookalikes import LOOKALIKES
from .overlays import OVERLAYS, overlaid, write

Drawing = Literal[
    "text",
    "gradient",
    "stars",
    "shapes",
    "cells",
    "bars",
    "wires",
    "grass",
    "lettering",
    "leaves",
    "flat",
    "fur",
    "waterfall",
    "foam",
    "rapids",
    "hatching",
    "masonry",
    "railings",
    "reeds",
    "star-trails",
    "sand",
]
FINER = 2  # shapes are drawn larger and then reduced, to soften their edges


def draw(kind: str, side: int, rng: Generator, behind: Callable[[], Array] | None = None) -> Array:
    """[side, side, 3] in 0..1. Some kinds stand in front of a photograph, which `behind` cuts."""
    if kind in LOOKALIKES:
        ground = np.atleast_3d(behind() if behind else _gradient(side, rng)) * np.ones(3, "f")
        return LOOKALIKES[kind](ground, rng).clip(0, 1).astype(np.float32)
    if kind in OVERLAYS:
        ground = behind() if behind and rng.random() < 0.7 else _gradient(side, rng)
        return overlaid(kind, ground, _colour(rng), rng).clip(0, 1).astype(np.float32)
    return KINDS[kind](side, rng).clip(0, 1).astype(np.float32)


def _colour(rng: Generator) -> tuple[int, ...]:
    mixed = rng.random() + (rng.random(3) - 0.5) * rng.uniform(0, 1.2)
    return tuple(int(255 * value) for value in mixed.clip(0, 1))


def _text(side: int, rng: Generator) -> Array:
    paper, ink = _colour(rng), _colour(rng)
    if rng.random() < 0.6:
        paper, ink = [(int(rng.integers(200, 256)),) * 3, (20, 20, 20)][:: rng.choice([1, 1, -1])]
    write(image := Image.new("RGB", (side, side), paper), ink, rng)
    if rng.random() < 0.4:
        image = image.rotate(rng.normal(0, 10), Image.Resampling.BICUBIC, fillcolor=paper)
    return to_unit(np.asarray(image))


def _gradient(side: int, rng: Generator) -> Array:
    corners = np.reshape(_colour(rng), (3, 1, 1)) / 255
    corners = corners + rng.normal(0, log_uniform(rng, 0.003, 0.1), (rng.choice([1, 3]), 2, 2))
    return np.moveaxis(resized(corners, side, side), 0, 2)


def _stars(side: int, rng: Generator) -> Array:
    sky, count = np.zeros((side, side, 3)), round(side**2 * log_uniform(rng, 5e-4, 1e-2)) + 1
    light = (0.1 + 0.15 * rng.pareto(1.2, (count, 1))) * rng.uniform(0.7, 1, (count, 3))
    sky[tuple(rng.integers(side, size=(2, count)))] = light
    size = rng.uniform(0.6, 1.6)
    stars = ndimage.gaussian_filter(sky, (size, size, 0)) * 6 * size**2
    return stars + _gradient(side, rng) * rng.uniform(0, 0.3)


def _shapes(side: int, rng: Generator) -> Array:
    image = Image.new("RGB", (FINER * side,) * 2, _colour(rng))
    pen, count = ImageDraw.Draw(image), round(log_uniform(rng, 1, 60))
    for reach in FINER * side * np.sort(rng.uniform(0.1, 0.9, count) ** 2)[::-1]:
        corners = rng.uniform(0, FINER * side, 2) + rng.uniform(-reach, reach, (3, 2))
        box, shape = [*corners.min(0), *corners.max(0)], rng.integers(4)
        if shape < 2:
            (pen.rectangle, pen.ellipse)[shape](box, _colour(rng))
        elif shape == 2:
            pen.polygon(corners.ravel().tolist(), _colour(rng))
        else:
            pen.line(corners.ravel().tolist(), _colour(rng), int(rng.integers(1, 6)))
    return to_unit(np.asarray(image.reduce(FINER)))


def _leaves(side: int, rng: Generator) -> Array:
    """The dead leaves model: small shapes that cover each other, as foliage and gravel do."""
    palette = np.array([_colour(rng) for _ in range(3)], float)
    palette += (palette[0] - palette) * rng.uniform(0.4, 1)
    image = Image.new("RGB", (FINER * side,) * 2, tuple(palette[0].astype(int) // 2))
    smallest = FINER * log_uniform(rng, 0.9, 3)
    count = min(round(0.4 * (FINER * side / smallest) ** 2), 8000)
    radii = smallest * (1 + rng.pareto(2.5, (count, 1))).clip(max=8)
    radii = radii * rng.uniform(0.5, 1.2, (count, 2))
    centres = rng.uniform(0, FINER * side, (count, 2))
    light = np.exp(rng.normal(0, log_uniform(rng, 0.1, 0.7), (count, 1)))
    colours = (palette[rng.integers(3, size=count)] * light).clip(0, 255).astype(int)
    pen, boxes = ImageDraw.Draw(image), np.hstack([centres - radii, centres + radii])
    for box, colour in zip(boxes.tolist(), colours.tolist(), strict=True):
        pen.ellipse(box, tuple(colour))
    shade = resized(np.exp(rng.normal(0, 0.25, (1, 2 + side // 24, 2 + side // 24))), side, side)
    return to_unit(np.asarray(image.reduce(FINER))) * shade[0, ..., None]


def _cells(side: int, rng: Generator) -> Array:
    """Stained bodies, membranes and fibres, glowing in the dark."""

    def field(size: float, stretch: float = 1) -> Array:
        shape = [2 + round(side / size / s) for s in (stretch, 1)]
        return resized(rng.standard_normal((1, *shape)), side, side)[0]

    outline = field(log_uniform(rng, 10, 50)) + rng.uniform(-1, 0.8)
    body = (outline * log_uniform(rng, 1, 8) + 0.5).clip(0, 1)
    speckle = np.exp(rng.uniform(0.1, 0.5) * field(log_uniform(rng, 2, 6)) + 0.3 * field(12))
    strands = field(log_uniform(rng, 5, 20), log_uniform(rng, 1, 6))
    fibres = np.exp(-((strands / log_uniform(rng, 0.1, 0.4)) ** 2)) * np.exp(0.5 * field(15))
    membrane = np.exp(-((outline / 0.15) ** 2))
    a, b, c = rng.dirichlet([0.6, 0.6, 0.3])
    glow = ndimage.gaussian_filter(
        speckle * (body * (a + b * fibres) + c * membrane), rng.uniform(0.5, 1.4)
    )
    stain = rng.random(3) ** 2 if rng.random() < 0.4 else np.ones(3)
    return (
        (log_uniform(rng, 0.15, 0.9) * glow + rng.uniform(0, 0.1))[..., None] * stain / stain.max()
    )


KINDS: dict[str, Callable[[int, Generator], Array]] = {
    "text": _text,
    "gradient": _gradient,
    "stars": _stars,
    "shapes": _shapes,
    "cells": _cells,
    "leaves": _leaves,
    "flat": lambda side, rng: np.full((side, side, 3), _colour(rng)) / 255,
}
