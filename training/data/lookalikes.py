"""Drawings of what is easily taken for rain, shake or noise, over a `ground` [S, S, 3]."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from sfarl_tf.degradations.ranges import log_uniform, smooth_field
from sfarl_tf.io.pixels import Array, to_unit


def _region(side: int, rng: Generator, least: float, most: float) -> Array:
    """A blob that covers a share of the frame between `least` and `most`."""
    field = smooth_field(rng, (side, side), side / 2)
    field = field + 0.15 * smooth_field(rng, (side, side), 12)
    level = np.quantile(field[::4, ::4], 1 - rng.uniform(least, most))
    return ((field - level) * log_uniform(rng, 4, 40) + 1).clip(0, 1)[..., None]


def _flow(side: int, rng: Generator, angle: float, bend: float) -> Array:
    """Coordinates along and across lines that lean by `angle`, and wander by `bend` pixels."""
    rows, columns = np.indices((side, side), np.float32)
    along = rows * np.cos(angle) + columns * np.sin(angle)
    across = columns * np.cos(angle) - rows * np.sin(angle)
    return np.stack([along, across + bend * smooth_field(rng, (side, side), side / 4)])


def _fibres(flow: Array, rng: Generator, length: float, width: float) -> Array:
    """Noise of about unit variance, drawn out along a flow."""
    places = flow / np.reshape([length, width], (2, 1, 1))
    noise = rng.standard_normal((97, 509), np.float32)
    return 1.5 * ndimage.map_coordinates(noise, places, order=1, mode="grid-wrap")


def _fur(ground: Array, rng: Generator) -> Array:
    """Fur, hair, straw and wood grain. They are opaque, and as much dark as light."""
    side, length = len(ground), log_uniform(rng, 6, 60)
    flow = _flow(side, rng, rng.normal(0, 0.8), log_uniform(rng, 3, 25))
    hairs = _fibres(flow, rng, length, log_uniform(rng, 0.9, 2.5))
    hairs = hairs + rng.uniform(0.3, 1) * _fibres(flow, rng, 2 * length, log_uniform(rng, 4, 12))
    base = ndimage.uniform_filter(ground, (17, 17, 1)) * rng.random() + 0.1
    base = base + rng.uniform(0, 0.4) * np.sort(rng.uniform(0.3, 1, 3))[::-1]
    fur = base * np.exp(log_uniform(rng, 0.04, 0.35) * hairs)[..., None]
    return ground + _region(side, rng, 0.25, 1) * (fur - ground)


def _waterfall(ground: Array, rng: Generator) -> Array:
    """White water that falls in a band, and hides what is behind it."""
    side = len(ground)
    flow = _flow(side, rng, rng.normal(0, 0.1), log_uniform(rng, 0.5, 5))
    strands = _fibres(flow, rng, log_uniform(rng, 15, 150), log_uniform(rng, 1.2, 4))
    sheets = _fibres(flow, rng, 200, log_uniform(rng, 6, 25))
    inside = side * rng.uniform(0.08, 0.35) - abs(flow[1] - side * rng.uniform(0.2, 0.8))
    cover = (0.6 + 0.15 * strands + 0.25 * sheets) * (inside / 6 + sheets).clip(0, 1)
    return ground + cover.clip(0, 1)[..., None] * (rng.uniform(0.75, 1) - ground)


def _foam(ground: Array, rng: Generator) -> Array:
    """Water with a marbling of foam, or with ripples that glint."""
    side, size = len(ground), log_uniform(rng, 2, 9)
    flow = _flow(side, rng, rng.uniform(0, np.pi), log_uniform(rng, 2, 10))
    flow += rng.uniform(0.3, 2) * smooth_field(rng, (side, side), 3 * size)
    stretch = log_uniform(rng, 1.5, 7)
    waves = [_fibres(flow, rng, stretch * size * n, size * n) for n in (0.4, 1, 3)]
    foam = np.exp(-((waves[1] / 0.4) ** 2)) if rng.random() < 0.5 else waves[1].clip(0) ** 2 / 2
    foam = (foam * (0.5 + 0.4 * waves[2] + 0.3 * waves[0])).clip(0, 1) * rng.uniform(0.2, 1)
    water = rng.uniform(0.15, 0.5) * rng.uniform(0.7, 1.2, 3) * (1 + 0.15 * waves[2][..., None])
    return ground + _region(side, rng, 0.3, 1) * (water + foam[..., None] * (1 - water) - ground)


def _rapids(ground: Array, rng: Generator) -> Array:
    """Rough water from afar, whose flecks of foam cluster at every scale and follow the stream."""
    side, stretch = len(ground), log_uniform(rng, 1.8, 6)
    flow = _flow(side, rng, rng.normal(0, 0.3), log_uniform(rng, 1, 8))
    flow += rng.uniform(0.3, 1.5) * smooth_field(rng, (side, side), log_uniform(rng, 4, 12))
    sizes, slope = log_uniform(rng, 0.9, 1.6) * 2.2 ** np.arange(5), rng.uniform(-0.1, 0.35)
    foam, swell = (sum(_fibres(flow, rng, stretch * n, n) * n**slope for n in sizes) for _ in "ab")
    foam = (np.divide(foam, np.std(foam)) - rng.uniform(-0.3, 1.2)).clip(0) ** rng.uniform(1, 1.6)
    water = rng.uniform(0.2, 0.5) * rng.uniform(0.8, 1.15, 3)
    water = water * (1 + log_uniform(rng, 0.03, 0.15) * np.divide(swell, np.std(swell))[..., None])
    water = water + np.tanh(log_uniform(rng, 0.08, 0.5) * foam)[..., None] * (0.95 - water)
    return ground + _region(side, rng, 0.2, 0.9) * (water - ground)


def _hatching(ground: Array, rng: Generator) -> Array:
    """An engraving or a print's screen: the picture's tones, as lines or dots."""
    side, period, angle = len(ground), log_uniform(rng, 2.6, 9), rng.uniform(0, np.pi)
    by_hand = rng.random() < 0.5
    along, across = _flow(side, rng, angle, 2 * by_hand) * (2 * np.pi / period)
    if by_hand:
        across += rng.uniform(0, 1.2) * _fibres(np.stack([along, across]), rng, 40, 7)
    screen = np.cos(across) if rng.random() < 0.6 else (np.cos(across) + np.cos(along)) / 2
    tones = ground if rng.random() < 0.3 else ground.mean(2, keepdims=True)
    printed = (0.5 + (tones - 0.5 + 0.45 * screen[..., None]) * log_uniform(rng, 1, 5)).clip(0, 1)
    printed = rng.uniform(0, 0.4) * (1 - printed) + printed * rng.uniform(0.8, 1, 3)
    return ground + rng.uniform(0.4, 1.5, 1).clip(0, 1) * (printed - ground)


def _masonry(ground: Array, rng: Generator) -> Array:
    """Bricks, tiles and planks at a slant, with light joints that are a little uneven."""
    side, width = len(ground), log_uniform(rng, 6, 40)
    along, across = _flow(side, rng, rng.normal(0, 0.3), log_uniform(rng, 0.2, 2))
    across = (across - side / 2) / (1 + rng.normal(0, 0.2) * (along / side - 0.5)).clip(0.5) / width
    length = width * log_uniform(rng, 1.5, 10)
    along = along / length + np.floor(across) * rng.choice([0.5, 0.37])
    distance = np.minimum(abs(across % 1 - 0.5) * width, abs(along % 1 - 0.5) * length)
    joints = np.exp(-((distance / log_uniform(rng, 0.6, 2.5)) ** 2))
    joints = joints * (1 + rng.uniform(0, 0.5) * smooth_field(rng, (side, side), 15))
    wall = rng.uniform(0.15, 0.55) * np.sort(rng.uniform(0.6, 1.1, 3))[::-1] + 0.1 * ground
    wall = wall + log_uniform(rng, 0.05, 0.45) * joints[..., None]
    return ground + _region(side, rng, 0.5, 1) * (wall - ground)


def _railings(ground: Array, rng: Generator) -> Array:
    """Bold, light, upright bars that cross the whole frame."""
    side, period = len(ground), log_uniform(rng, 5, 45)
    upright, softness = rng.random() < 0.5, log_uniform(rng, 0.1, 1.5)
    across = _flow(side, rng, 0 if upright else rng.normal(0, 0.2), 0)[1] + rng.integers(50)
    period, width = round(period) if upright else period, min(log_uniform(rng, 1, 5), period / 3)
    cover = ((width / 2 - abs(across % period - period / 2) + 0.1) / softness + 0.5).clip(0, 1)
    paint = rng.uniform(0.65, 1) * (1 - rng.uniform(0, 0.15, 3) * rng.integers(2))
    return ground + cover[..., None] * (paint - ground)


def _reeds(ground: Array, rng: Generator) -> Array:
    """Light blades and stalks that grow from the ground, taper, and cross each other."""
    side, height, lean = len(ground), log_uniform(rng, 25, 220), rng.normal(0, 0.2)
    image = Image.fromarray((255 * ground * rng.uniform(0.3, 1)).astype(np.uint8))
    pen = ImageDraw.Draw(image := image.resize((2 * side, 2 * side)))
    count = min(round(side**2 / height * log_uniform(rng, 0.08, 0.8)), 1500)
    roots = rng.uniform([0, side * rng.uniform(0, 0.6)], [side, side + height / 2], (count, 1, 2))
    t, spread = np.linspace(0, 1, 6), log_uniform(rng, 0.08, 0.4)
    turns = lean + spread * (rng.normal(size=(count, 1)) + rng.normal(size=(count, 1)) * t)
    lengths = height * rng.uniform(0.4, 1.2, (count, 1)) * t
    paths = roots + np.dstack([np.sin(turns) * lengths, -np.cos(turns) * lengths])
    half = np.outer(1 - t ** rng.uniform(1, 6), [log_uniform(rng, 0.2, 1.5), 0])
    tint = 1 - np.array([rng.uniform(0, 0.5), 0, rng.uniform(0.4, 1)]) * rng.uniform(0, 0.8)
    colours = (rng.uniform(rng.uniform(60, 220), 255, (count, 1)) * tint).astype(int)
    for path, colour in zip(paths, colours.tolist(), strict=True):
        pen.polygon(
            (2 * np.vstack([path - half, (path + half)[::-1]])).ravel().tolist(), (*colour,)
        )
    return to_unit(np.asarray(image.reduce(2)))


def _star_trails(ground: Array, rng: Generator) -> Array:
    """Arcs round one pole. Each is even along its length, and the land hides them."""
    side, finer = len(ground), int(rng.integers(1, 4))
    turn, distance = rng.uniform(0, 2 * np.pi), side * log_uniform(rng, 0.2, 8)
    pole = side / 2 * (1 + 1j) + distance * np.exp(1j * turn)
    arc = min(log_uniform(rng, 12, 250) / max(distance, side / 2), 1.5)
    count, width = round(log_uniform(rng, 60, 900)), log_uniform(rng, 0.8, 2.2)
    stars = rng.uniform(-0.3, 1.3, (count, 2)) @ [side, 1j * side]
    paths = pole + (stars[:, None] - pole) * np.exp(1j * arc * np.linspace(-0.5, 0.5, 12))
    light = np.sort(rng.uniform(0.1, 0.5) * (1 + rng.pareto(rng.uniform(1.2, 3), count)))
    tints = 1 + rng.normal(0, rng.uniform(0, 0.15), (count, 1)) * [1, 0, -1]
    colours = (255 * (light[:, None].clip(0, 1) * tints).clip(0, 1)).astype(int)
    pen = ImageDraw.Draw(image := Image.new("RGB", (finer * side,) * 2))
    for path, colour, glare in zip(paths, colours.tolist(), light.clip(0.6, 1.4), strict=True):
        points = (finer * path).view(float).tolist()
        pen.line(points, (*colour,), max(round(finer * width * glare), 1))
    trails = to_unit(np.asarray(image.reduce(finer)))
    trails = ndimage.gaussian_filter(trails, rng.uniform(0.1, 0.8), axes=(0, 1))
    rows = np.linspace(0, 1, side)[:, None, None]
    sky = log_uniform(rng, 0.02, 0.25) * rng.uniform(0.4, 1.3, 3) * (1 + rng.random() * rows)
    skyline = rng.uniform(0.5, 1.15) + 0.06 * smooth_field(rng, (1, side), 60)
    skyline = skyline + rng.uniform(0, 0.02) * smooth_field(rng, (1, side), 4)
    land = ((rows - skyline[..., None]) * side).clip(0, 1)
    return (1 - land) * (sky + trails * (1 - sky)) + land * ground * log_uniform(rng, 0.02, 0.7)


def _sand(ground: Array, rng: Generator) -> Array:
    """Sand, plaster and asphalt. Unlike film grain, their grains cast shadows and vary in size."""
    shape, size = ground.shape[:2], log_uniform(rng, 0.3, 0.9)
    grains = [rng.standard_normal(shape, np.float32) for _ in range(3)]
    grains = [
        ndimage.gaussian_filter(x, size * n) * n for x, n in zip(grains, (1, 1, 2.5), strict=True)
    ]
    relief = grains[0] + rng.uniform(0.2, 0.8) * grains[2]
    lit = np.tensordot(rng.normal(size=2), np.gradient(relief), 1)
    light = lit / lit.std() * rng.uniform(0.3, 1) + grains[1] / grains[1].std() * rng.uniform(
        0.4, 1
    )
    specks = (rng.random(shape) < log_uniform(rng, 0.003, 0.05)) * rng.normal(-1, 2, shape)
    light += ndimage.gaussian_filter(specks, rng.uniform(0.5, 1)) * rng.uniform(2, 7)
    light *= np.exp(rng.uniform(0.03, 0.3) * smooth_field(rng, shape, log_uniform(rng, 10, 80)))
    ripples = _fibres(
        _flow(len(ground), rng, rng.uniform(0, np.pi), 5), rng, 40, log_uniform(rng, 4, 20)
    )
    light = log_uniform(rng, 0.04, 0.25) * light + log_uniform(rng, 0.01, 0.08) * ripples
    sand = rng.uniform(0.3, 0.8) * np.sort(rng.uniform(0.65, 1, 3))[::-1] * (1 + light)[..., None]
    cover = _region(len(ground), rng, 0.9, 1) if rng.random() < 0.4 else 1
    return ground + cover * (sand - ground)


LOOKALIKES: dict[str, Callable[[Array, Generator], Array]] = {
    "fur": _fur,
    "waterfall": _waterfall,
    "foam": _foam,
    "rapids": _rapids,
    "hatching": _hatching,
    "masonry": _masonry,
    "railings": _railings,
    "reeds": _reeds,
    "star-trails": _star_trails,
    "sand": _sand,
}
