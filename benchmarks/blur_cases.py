"""Sharp and blurred pictures, made from the open photographs and from drawings."""

from collections.abc import Callable, Iterator
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from sfarl_tf import kernels
from sfarl_tf.degradations import Camera, Degradation, Jpeg, Noise, Shake
from sfarl_tf.io import find_pictures, read_picture
from sfarl_tf.io.colour import luma
from sfarl_tf.io.pixels import Array, from_unit, resized, to_unit
from sfarl_tf.kernels.convolution import blur
from sfarl_tf.training.data.drawings import draw

MARGIN = 24  # cut off after the blur, so that light from outside the frame comes in


class Made(NamedTuple):
    kind: str
    pixels: Array
    clean: Array
    kernel: Array | None


def _facade(photo: Array, rng: Generator) -> Array:
    """One part of the photograph, repeated as windows are, and leaning a little."""
    height, width = rng.integers(7, 45, 2)
    top, left = rng.integers(len(photo) - 45, size=2)
    cell = photo[top : top + height, left : left + width].copy()
    cell[: rng.integers(1, 4)], cell[:, : rng.integers(1, 4)] = rng.random(2)
    at = np.indices(photo.shape[:2], np.float32)
    at = np.tensordot(np.eye(2) + rng.normal(0, 0.08, (2, 2)), at, 1) / (
        1 + at[0] * rng.normal(0, 1e-4)
    )
    planes = [
        ndimage.map_coordinates(cell[..., c], at, order=1, mode="grid-wrap") for c in range(3)
    ]
    wall = np.dstack(planes) * (0.7 + 0.3 * photo)
    sky = rng.integers(len(photo) // 2)
    wall[:sky] = photo[:sky]
    return wall


def _screen(photo: Array, rng: Generator) -> Array:
    """Rows that hardly differ, and rules."""
    side, pitch = len(photo), int(rng.integers(12, 30))
    rows = np.tile(draw("text", side, rng)[:pitch], (side // pitch + 1, 1, 1))[:side]
    rows[:, : side // 6] = draw("text", side, rng)[:, : side // 6]
    rows[::pitch] = rows[:, :: rng.integers(20, 120)] = rng.random()
    return rows


def _halftone(photo: Array, rng: Generator) -> Array:
    turn, (rows, columns) = np.exp(1j * rng.choice([0, 0.26, 0.79])), np.indices(photo.shape[:2])
    phase = (rows + 1j * columns) * turn * (2 * np.pi / rng.uniform(4, 12))
    dots = (luma(photo) - 0.5) * 4 + np.cos(phase.real) + np.cos(phase.imag)
    return np.dstack([(0.5 + dots * rng.uniform(1, 6)).clip(0.05, 0.95)] * 3)


def _shallow(photo: Array, rng: Generator) -> Array:
    """A subject before a soft, or a panned, background."""
    side = len(photo)
    lens = kernels.disk(rng.uniform(3, 10)) if rng.random() < 0.7 else Shake().kernel(rng)
    offsets = np.indices((side, side)) - rng.uniform(0.35, 0.65, (2, 1, 1)) * side
    reach = np.hypot(*(offsets / rng.uniform(0.12, 0.3, (2, 1, 1)) / side))
    subject = ((1 - reach) * rng.uniform(4, 60)).clip(0, 1)[..., None]
    return subject * photo + (1 - subject) * blur(photo, lens)


def _enlarged(photo: Array, rng: Generator) -> Array:
    """A camera's full frame is softer than a picture for the web, and may repeat itself too."""
    scene = _facade(photo, rng) if rng.random() < 0.5 else photo
    part = round(len(photo) / rng.uniform(1.3, 2))
    planes = resized(np.moveaxis(scene[-part:, :part], 2, 0), len(photo), len(photo))
    return np.moveaxis(planes, 0, 2).clip(0, 1)


def _soft_bars(photo: Array, rng: Generator) -> Array:
    """A bar of one width looks like a line that was moved sideways, when its edges are soft."""
    return _enlarged(draw("bars", len(photo), rng, lambda: photo), rng)


def _foreshortened(photo: Array, rng: Generator) -> Array:
    """A floor or a wall, seen at a slant by a soft lens, has detail that is longer one way."""
    side = len(photo)
    strip = _facade(photo, rng)[-round(side / rng.uniform(1.8, 3)) :, : round(side / 1.2)]
    planes = resized(np.moveaxis(strip, 2, 0), side, side)
    return np.rot90(np.moveaxis(planes, 0, 2).clip(0, 1), int(rng.integers(2)))


SHARP: dict[str, Callable[[Array, Generator], Array]] = {
    "photograph": lambda photo, rng: photo,
    "enlarged": _enlarged,
    "facade": _facade,
    "soft bars": _soft_bars,
    "foreshortened": _foreshortened,
    "railings": lambda photo, rng: draw("bars", len(photo), rng, lambda: photo),
    "text": lambda photo, rng: draw("text", len(photo), rng),
    "screen": _screen,
    "halftone": _halftone,
    "shallow focus": _shallow,
}
BLURRED: dict[str, Callable[[Generator], Array]] = {
    "shake": Shake((7, 45)).kernel,
    "straight motion": lambda rng: kernels.motion(rng.uniform(7, 45), rng.uniform(0, 180)),
    "defocus": lambda rng: kernels.disk(rng.uniform(2.5, 9)),
    "softness": lambda rng: kernels.gaussian(rng.uniform(1.5, 3.5)),
}
MIX = [
    *SHARP,
    *BLURRED,
    *["photograph", "enlarged", "shallow focus"] * 2,
    *["shake"] * 6,
    "defocus",
    "straight motion",
]
CAMERAS = [
    Degradation(noise=Noise((0.3, 3))),
    Degradation(noise=Noise((0.3, 3)), jpeg=Jpeg((70, 95))),
    Degradation(highlights=0.5, linear_light=1, camera=Camera((3e-5, 8e-4)), jpeg=Jpeg((80, 97))),
]


def turned(photo: Array, rng: Generator, roll: float) -> Array:
    """A plane, shaken by a camera that also rolls: `roll` pixels of that at half its width."""
    path = ndimage.gaussian_filter1d(rng.normal(size=(48, 3)), 6, axis=0).cumsum(0)
    path = (path - path.mean(0)) / np.ptp(path, axis=0) * [*rng.uniform(8, 26, 2), roll]
    image, total = Image.fromarray(photo), np.zeros_like(photo)
    for right, down, turn in path:
        degrees = np.degrees(2 * turn / max(photo.shape))
        total += np.asarray(
            image.rotate(degrees, Image.Resampling.BILINEAR, translate=(right, down))
        )
    return total / len(path) + rng.normal(0, 1.5 / 255, photo.shape).astype(np.float32)


def squares(data: Path, count: int, seed: int) -> Iterator[tuple[Array, Generator]]:
    """Even seeds use one half of the photographs, and odd seeds the other."""
    paths = find_pictures(data / "open-photos")[seed % 2 :: 2]
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        photo = np.atleast_3d(read_picture(paths[rng.integers(len(paths))]).pixels)
        side = min(*photo.shape[:2], 512)
        top, left = ((n - side) // 2 for n in photo.shape[:2])
        yield to_unit(photo[top : top + side, left : left + side]) * np.ones(3, np.float32), rng


def made(data: Path, count: int, seed: int) -> Iterator[Made]:
    for kind, (photo, rng) in zip(cycle(MIX), squares(data, count, seed)):
        kernel = BLURRED[kind](rng) if kind in BLURRED else None
        scene = (SHARP[kind](photo, rng) if kernel is None else photo).astype(np.float32)
        pair = CAMERAS[rng.integers(len(CAMERAS))].apply(scene, rng, kernel)[:2]
        pixels, clean = (from_unit(x[MARGIN:-MARGIN, MARGIN:-MARGIN], np.uint8) for x in pair)
        yield Made(kind, pixels, clean, kernel)
