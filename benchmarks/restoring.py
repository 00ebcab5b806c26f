"""`sfarl restore` beside the command that suits each set: python restoring.py DATA"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import Case, blurred, noisy, pairs, read_all, table
from denoising import UNTOUCHED, compressed
from finding_blur import kohler_psnr

from sfarl_tf import Restorer, restore
from sfarl_tf.degradations import Shake
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import disk
from sfarl_tf.metrics import psnr, score

Measure = Callable[[Array, Array], float]


def over_channels(restored: Array, clean: Array) -> float:
    return min(psnr(restored / 255, clean / 255), UNTOUCHED)


def on_luma(restored: Array, clean: Array) -> float:
    return score(restored, clean).psnr


def aligned(restored: Array, clean: Array) -> float:
    return score(restored, clean, True).psnr


def each(restorer: Callable[[Array], Array], cases: list[Case], measure: Measure) -> Array:
    return np.array([measure(restorer(case.degraded), case.clean) for case in cases])


def one_kind(data: Path, photos: list[Array]) -> Iterator[list[object]]:
    sets: list[tuple[str, str, list[Case], Measure]] = [
        *((n, "denoise", pairs(data / n), over_channels) for n in ("cc15", "sidd-80", "fmd-12")),
        ("white noise, σ 25", "denoise", noisy(photos[::4], 25, True), over_channels),
        ("JPEG 20", "denoise", [compressed(photo, 20) for photo in photos[1::4]], over_channels),
        *((n, "derain", pairs(data / n), on_luma) for n in ("rain12", "rain100l-20")),
        ("levin", "deblur", pairs(data / "levin"), aligned),
        ("kohler-4", "deblur", pairs(data / "kohler-4"), kohler_psnr),
        ("disk7", "deblur", pairs(data / "disk7"), on_luma),
    ]
    for name, task, cases, measure in sets:
        right, ours = (each(f, cases, measure) for f in (Restorer.for_task(task), restore))
        behind = f"{np.sum(right - ours > 0.7)} of {len(cases)}"
        yield [name, f"`{task}`", f"{right.mean():.2f}", f"{ours.mean():.2f}", behind]


def two_kinds(data: Path, photos: list[Array]) -> Iterator[list[object]]:
    rng, rain = np.random.default_rng(4), pairs(data / "rain100l-20")[::2]
    shaken = [blurred(photo, Shake().kernel(rng), 0, rng) for photo in photos[2::7]]
    soft = [blurred(photo, disk(4), 0, rng) for photo in photos[3::7]]

    def with_noise(cases: list[Case], sigma: float) -> list[Case]:
        return [c._replace(degraded=noisy([c.degraded], sigma, True)[0].degraded) for c in cases]

    def as_jpeg(cases: list[Case], quality: int) -> list[Case]:
        return [c._replace(degraded=compressed(c.degraded, quality).degraded) for c in cases]

    for name, other, cases, measure in [
        ("rain, and noise of σ 15", "derain", with_noise(rain, 15), on_luma),
        ("rain, and JPEG 30", "derain", as_jpeg(rain, 30), on_luma),
        ("shake, and noise of σ 10", "deblur", with_noise(shaken, 10), aligned),
        ("defocus, and noise of σ 10", "deblur", with_noise(soft, 10), aligned),
    ]:
        restorers = Restorer.for_task("denoise"), Restorer.for_task(other), restore
        yield [name, *(f"{each(f, cases, measure).mean():.2f}" for f in restorers)]


def clean(data: Path, photos: list[Array]) -> Iterator[list[object]]:
    for name, pictures in ("cbsd68", photos), ("urban-12", read_all(data / "urban-12")):
        found = each(restore, [Case(photo, photo, {}) for photo in pictures], over_channels)
        yield [
            name,
            len(found),
            np.sum(found == UNTOUCHED),
            np.sum(found >= 45),
            f"{found.min():.1f}",
        ]


if __name__ == "__main__":
    data = Path(sys.argv[1])
    photos = read_all(data / "cbsd68/clean")
    header = ["Set", "Its command", "dB", "`restore`", "Over 0.7 dB behind"]
    table("One kind of degradation", header, one_kind(data, photos))
    table("Two kinds", ["", "`denoise`", "The other", "`restore`"], two_kinds(data, photos))
    table("Clean", ["", "Pictures", "Copied", "45 dB or more", "Least"], clean(data, photos))
