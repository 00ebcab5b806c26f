"""What is wrong with a picture, how much and where, as the shipped diagnoser sees it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from PIL import Image

from sfarl_tf.config.diagnosis import GRID, KINDS, LOCAL, MOST, OUTPUTS, PATCH
from sfarl_tf.config.shipped import shipped
from sfarl_tf.io.files import read_bytes
from sfarl_tf.io.pixels import Array, rescaled, to_unit
from sfarl_tf.noise import noise_model

from .runtime import devices
from .runtime.loading import onnxruntime
from .runtime.session import MEDIUM

# The confidence from which each kind counts as found. A blur is hard to tell from a soft scene, so
# it needs the confidence at which under one in a hundred held-out pictures is named in error.
FOUND = {"noise": 0.5, "jpeg": 0.5, "rain": 0.5, "shake": 0.8, "defocus": 0.8}
# From this confidence, a kind is looked into: by the noise estimator, by estimating a kernel, or by
# `sfarl derain`, whose user knows that there is rain.
POSSIBLE = {"noise": 0.05, "jpeg": 0.5, "rain": 0.15, "shake": 0.15, "defocus": 0.15}
FAINT = 4.0  # grey levels: the blur models remove a weaker noise by themselves
LEAST_SIDE = 48  # a smaller picture is judged only for noise and JPEG
LEAST_VIEW = 200  # the shorter side of the smallest reduced view
FEWER = 6  # patches along each side of a reduced view, where each covers more of the scene
FEWEST = 3  # patches along each side in a first look at a large picture
BEYOND_DOUBT = 0.95  # from this confidence, that look is enough, and a shake gets a second try
CLEAR = 0.1  # screening stops under this confidence, which lost no finding in 300 synthetic cases
WORDS = {
    "noise": "noise of σ {:.1f}",
    "jpeg": "JPEG blocks",
    "rain": "rain",
    "shake": "shake of {:.0f} pixels",
    "defocus": "defocus of radius {:.1f}",
}


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` returns. The kinds are "noise", "jpeg", "rain", "shake" and "defocus".

    Attributes:
        confidence: For each kind, the chance that the picture visibly has it.
        amount: How much of each kind there is, if it is there at all: the noise's σ in grey levels,
            the quality of the JPEG that its blocks suggest, the rain's size as `--scale` takes it,
            the shake's extent in pixels, and the radius of the defocus.
        maps: For rain, shake and defocus, an array of up to 8 × 8 values from 0 to 1, which covers
            the frame evenly. A soft background shows here, though the picture is not defocused.

    >>> diagnose(np.full((64, 64), 128, "uint8")).found
    []
    """

    confidence: dict[str, float]
    amount: dict[str, float]
    maps: dict[str, Array]

    @property
    def found(self) -> list[str]:
        """The kinds that it is sure enough of to name."""
        blur = max(KINDS[3:], key=self.confidence.__getitem__)
        return [kind for kind in (*KINDS[:3], blur) if self.chance(kind) >= FOUND[kind]]

    def chance(self, kind: str) -> float:
        """The confidence in a kind. Shake and defocus count together, as either is a blur."""
        return sum(self.confidence[each] for each in (KINDS[3:] if kind in KINDS[3:] else [kind]))


def possible(seen: Diagnosis, kind: str) -> bool:
    return seen.chance(kind) >= POSSIBLE[kind]


def as_table(seen: Diagnosis) -> dict[str, dict[str, float]]:
    """For the report."""
    return {
        kind: {"confidence": round(seen.confidence[kind], 3), "amount": round(seen.amount[kind], 2)}
        for kind in KINDS
    }


def examine(
    pixels: Array, prior: tuple[float, ...], until: str | None = None, screening: bool = False
) -> Diagnosis:
    """Diagnose grey or RGB pixels. Rain and blur are also sought in views of ever half the size.

    The search stops at the first view in which the kind `until` is found. In a large picture, it
    starts with a few patches, which are enough if that kind is beyond doubt there. With
    `screening`, each large view starts so, and they are enough if they show no rain and no blur.
    """
    views, large = [], math.prod(pixels.shape[:2]) > MEDIUM
    for zoom, view in _views(pixels):
        # A large picture needs the model's memory back. Taking it again is slow for small ones.
        run = partial(_run, view, prior, release=large and min(view.shape[:2]) < 2 * LEAST_VIEW)
        seen = None
        if until and zoom == 1 and min(view.shape[:2]) > MOST * PATCH:
            seen = _if_beyond_doubt(run(FEWEST), until)
        elif screening and math.prod(view.shape[:2]) > 2 * (FEWEST * PATCH) ** 2:
            seen = _if_clear(run(FEWEST))
        seen = seen or run(MOST if zoom == 1 else FEWER)
        views.append((zoom, seen))
        if until and seen["confidence"][KINDS.index(until)] >= FOUND[until]:
            break
    whole = views[0][1]
    confidence = dict(zip(KINDS, whole["confidence"].tolist(), strict=True))
    sigma = noise_model.strengths(whole["noise"], whole["sample"])["noise"]
    amount = {"noise": 255 * sigma, "jpeg": noise_model.jpeg_quality(whole["noise"])}
    maps, judged = {}, min(pixels.shape[:2]) >= LEAST_SIDE
    for group in (LOCAL[:1], LOCAL[1:]):
        places = [KINDS.index(kind) for kind in group]
        zoom, surest = max(views, key=lambda view: view[1]["confidence"][places].sum())
        for kind in group:
            confidence[kind] = judged * float(surest["confidence"][KINDS.index(kind)])
            amount[kind] = zoom * float(surest["size"][LOCAL.index(kind)])
            shown = surest if surest["confidence"][places].sum() > 0.5 else whole
            maps[kind] = shown["map"][LOCAL.index(kind)]
    return Diagnosis(confidence, amount, maps)


def _if_beyond_doubt(seen: dict[str, Any], kind: str) -> dict[str, Any] | None:
    return seen if seen["confidence"][KINDS.index(kind)] >= BEYOND_DOUBT else None


def _if_clear(seen: dict[str, Any]) -> dict[str, Any] | None:
    rain, shake, defocus = seen["confidence"][-len(LOCAL) :]
    return seen if max(rain, shake + defocus) < CLEAR else None


def _views(pixels: Array) -> Iterator[tuple[int, Array]]:
    yield (zoom := 1), pixels
    while min(pixels.shape[:2]) >= 2 * LEAST_VIEW:
        eight_bit = pixels.dtype == np.uint8
        pixels = (
            np.asarray(Image.fromarray(pixels).reduce(2))
            if eight_bit
            else rescaled(to_unit(pixels), 0.5)
        )
        yield (zoom := 2 * zoom), pixels


def _run(pixels: Array, prior: tuple[float, ...], count: int, release: bool) -> dict[str, Any]:
    # The graph would pick patches in the same way. Doing it here spares a copy of it all in floats.
    for axis in (0, 1):
        if (length := pixels.shape[axis]) > count * PATCH:
            starts = np.arange(count) * (length - PATCH) // (count - 1) // GRID * GRID
            pixels = pixels.take(np.add.outer(starts, np.arange(PATCH)).ravel(), axis)
    planes = np.broadcast_to(np.moveaxis(np.atleast_3d(pixels), 2, 0), (1, 3, *pixels.shape[:2]))
    image = to_unit(np.ascontiguousarray(planes))
    feed = {"image": image.clip(0, 1, out=image), "prior": np.array([prior], np.float32)}
    options = onnxruntime.RunOptions()
    if release:
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    results = _session().run(OUTPUTS, feed, options)
    found = {name: x[0] for name, x in zip(OUTPUTS, results, strict=True)}
    return found | {"sample": np.moveaxis(image[0, :, ::2, ::2].copy(), 0, 2)}


@cache
def _session() -> Any:
    """One thread of the CPU is enough. With no threads of its own, it also survives a fork."""
    data, options = read_bytes(shipped()["diagnose"]), devices.options(devices.ON_CPU, 1)
    return onnxruntime.InferenceSession(data, options, devices.ON_CPU)
