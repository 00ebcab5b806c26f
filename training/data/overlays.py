"""Thin, light things that stand in front of a scene, and that a rain model must leave alone."""

import string
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from sfarl_tf.degradations.ranges import log_uniform
from sfarl_tf.io.pixels import Array, resized, to_unit

FINER = 3  # lines are drawn larger and then reduced, to soften their edges
_LETTERS = list(
    string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + " " * 18 + ".,"
)


def overlaid(kind: str, ground: Array, colour: tuple[int, ...], rng: Generator) -> Array:
    side = len(ground)
    cover = ndimage.gaussian_filter(OVERLAYS[kind](side, rng), rng.uniform(0.01, 0.9) ** 2)
    paint = np.array(colour) / 255
    paint += (1 - paint) * rng.random() * (rng.random() < 0.8)  # mostly lighter than the ground
    shading = 1 + log_uniform(rng, 0.02, 0.2) * resized(rng.normal(size=(1, 4, 4)), side, side)[0]
    ground = ground if ground.ndim == 3 else ground[..., None]
    if kind == "bars" and rng.random() < 0.4:  # each casts a shadow
        ground = (
            ground * (1 - rng.uniform(0.2, 0.8) * np.roll(cover, rng.choice([-2, 1]), 1))[..., None]
        )
    cover = cover[..., None] * rng.uniform(0.1, 1.3) ** 0.5
    return ground + cover.clip(0, 1) * (paint * shading[..., None] - ground)


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)


def write(image: Image.Image, ink: Any, rng: Generator) -> None:
    """Fill a square picture with lines of letters."""
    side, size = image.width, round(log_uniform(rng, 8, 32))
    for top in range(-int(rng.integers(size)), side, round(size * rng.uniform(1.1, 1.8))):
        line = "".join(rng.choice(_LETTERS, 2 * side // size + 2))
        ImageDraw.Draw(image).text((-rng.uniform(0, size), top), line, ink, _font(size))


def _bars(side: int, rng: Generator) -> Array:
    """Railings, blinds, corrugated sheets and nets, in perspective, often ending at a rail."""
    points = (np.indices((2 * side,) * 2, np.float32) - side) / 2
    points /= 1 + np.tensordot(rng.normal(0, 0.15 / side, 2), points, 1).clip(-0.5)

    def along(angle: float) -> Array:
        return points[0] * np.sin(angle) + points[1] * np.cos(angle)

    def stripes(angle: float) -> Array:
        period = log_uniform(rng, 2.5, 28)
        wave = np.abs((along(angle) / period + rng.random()) % 1 - 0.5) * period
        if rng.random() < 0.25:
            return 0.5 + 0.5 * np.cos(2 * np.pi * wave / period)
        return (2 * (min(log_uniform(rng, 0.3, 2.5), period / 3) - wave) + 0.5).clip(0, 1)

    angle = rng.normal(0, rng.choice([0.03, 0.3, 0.8]))
    cover = stripes(angle)
    if rng.random() < 0.3:
        cover = np.maximum(cover, stripes(angle + rng.uniform(0.7, 2.4)))
    if rng.random() < 0.6:
        height = np.abs(along(angle + rng.normal(np.pi / 2, 0.3)) - rng.normal(0, side / 4))
        height -= side * rng.uniform(0.08, 0.5)
        cover = np.maximum(cover * (height < 0), np.abs(height) < rng.uniform(-0.5, 1.5))
    return cover.reshape(side, 2, side, 2).mean((1, 3))


def _curves(side: int, curves: list[tuple[Array, float, int]]) -> Array:
    """Draw curves, each given by three control points, a width and a level."""
    image, t = Image.new("L", (FINER * side,) * 2), np.linspace(0, 1, 12)[:, None]
    pen = ImageDraw.Draw(image)
    for (a, b, c), width, level in curves:
        path = FINER * ((1 - t) ** 2 * a + 2 * t * (1 - t) * b + t * t * c)
        pen.line(path.ravel().tolist(), level, max(round(FINER * width), 1))
    return to_unit(np.asarray(image.reduce(FINER)))


def _wires(side: int, rng: Generator) -> Array:
    """Cables, poles and rules, which cross the whole frame."""
    hub, width = rng.normal(side / 2, side * log_uniform(rng, 0.5, 6), 2), log_uniform(rng, 0.6, 3)
    curves = []
    for middle in rng.uniform(0, side, (round(log_uniform(rng, 1, 16)), 2)):
        way = (middle - hub) * 1.5 * side / np.hypot(*(middle - hub))
        sag = rng.normal(0, side * 0.1, 2) * (rng.random() < 0.4)
        curves.append((np.array([middle - way, middle + sag, middle + way]), width, 255))
    return _curves(side, curves)


def _grass(side: int, rng: Generator) -> Array:
    """Blades, twigs and fur: they bend, and no two are parallel."""
    length, lean, width = log_uniform(rng, 10, 70), rng.normal(0, 0.4), log_uniform(rng, 0.5, 2.2)
    spread, curves = rng.uniform(0.2, 0.6), []
    for root in rng.uniform(
        0, side + length / 2, (int(side**2 / length * log_uniform(rng, 0.15, 0.7)), 2)
    ):
        turns = lean + np.cumsum(rng.normal(0, spread, 2))
        steps = np.stack([np.sin(turns), -np.cos(turns)], 1) * length * rng.uniform(0.25, 0.7)
        curves.append((root + np.cumsum([[0, 0], *steps], 0), width, int(rng.integers(256))))
    return _curves(side, curves)


def _lettering(side: int, rng: Generator) -> Array:
    write(image := Image.new("L", (side, side)), 255, rng)
    slant = rng.normal(0, 0.2) * (rng.random() < 0.4)
    shear = (rng.uniform(1, 1.6) if rng.random() < 0.3 else 1, slant, 0, 0, 1, 0)
    image = image.transform(image.size, Image.Transform.AFFINE, shear, Image.Resampling.BICUBIC)
    return to_unit(np.asarray(image))


OVERLAYS: dict[str, Callable[[int, Generator], Array]] = {
    "bars": _bars,
    "wires": _wires,
    "grass": _grass,
    "lettering": _lettering,
}
