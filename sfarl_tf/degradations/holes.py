"""Masks of what people have filled in: scratches, dust, dead pixels, wires and date stamps."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from sfarl_tf.config.tables import Range, bounded
from sfarl_tf.io.pixels import Array

from .ranges import log_uniform

Kind = Literal["scratches", "wires", "dust", "pixels", "stamp"]
MOST_MARKS = 200


@dataclass(frozen=True)
class Holes:
    kinds: tuple[Kind, ...] = ("scratches", "wires", "dust", "pixels", "stamp")
    width: Range = bounded((1.0, 8.0), 1, 256)  # of a mark, in pixels
    share: Range = bounded((0.03, 0.25), 1e-4, 0.9)  # of the picture

    def mask(self, height: int, width: int, rng: Generator) -> Array:
        """Draw a mask [H, W], which is 1 in the holes."""
        kind, share = self.kinds[rng.integers(len(self.kinds))], rng.uniform(*self.share)
        if kind == "pixels":
            dead = rng.random((height, width)) < share * rng.random()
            lines = rng.random((height, 1) if rng.random() < 0.5 else (1, width)) < share / 3
            return (dead | lines).astype(np.float32)
        pen = ImageDraw.Draw(image := Image.new("L", (width, height)))
        for _ in range(MOST_MARKS):
            at, size = rng.random(2) * [width, height], rng.uniform(*self.width)
            _mark(pen, kind, at, size, max(height, width), rng)
            if np.mean(mask := np.asarray(image) > 64) >= share:
                break
        return mask.astype(np.float32)


def _mark(
    pen: ImageDraw.ImageDraw, kind: Kind, at: Array, size: float, side: int, rng: Generator
) -> None:
    if kind == "dust":
        radii = size * rng.uniform(0.4, 1, 2)
        pen.ellipse([*(at - radii), *(at + radii)], 255)
    elif kind == "stamp":
        text = "".join(rng.choice(list("0123456789/:' AMP"), 10))
        font = ImageFont.load_default(round(rng.uniform(3, 6) * size + 8))
        pen.text(tuple(at), text, 255, font, "mm", stroke_width=round(size / 4))
    else:
        bend = 0.01 if kind == "wires" else log_uniform(rng, 0.03, 0.6)
        angles = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, bend, 16))
        step = side / 16 * (3 if kind == "wires" else rng.uniform(0.3, 1.5))
        path = np.cumsum(step * np.stack([np.cos(angles), np.sin(angles)], 1), 0)
        pen.line((at + path - path[8]).ravel().tolist(), 255, round(size), "curve")
