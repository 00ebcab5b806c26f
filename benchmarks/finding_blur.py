"""`sfarl deblur` with no kernel: python finding_blur.py DATA [--synthetic COUNT]"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from blur_cases import BLURRED, MARGIN, SHARP, made, squares, turned
from common import Case, blurred, mean_score, pairs, read_all, table
from skimage.registration import phase_cross_correlation

from sfarl_tf import Restorer
from sfarl_tf.degradations import Shake
from sfarl_tf.io.colour import luma, studio_luma
from sfarl_tf.io.pixels import Array, from_unit
from sfarl_tf.kernels import disk
from sfarl_tf.metrics import psnr, score

TUNED_ON_ANOTHER = 1  # the seed, which also picks the half of the photographs
PLAIN_CHANGE, UNTOUCHED = 0.3, 60.0  # dB


def kohler_psnr(restored: Array, clean: Array) -> float:
    """Its truth is unaligned, and of another exposure."""
    a, b = (studio_luma(x / 255) for x in (restored, clean))
    shift = phase_cross_correlation(b, a)[0].astype(int)
    a, b = (x[50:-50, 50:-50] for x in (np.roll(a, shift, (0, 1)), b))
    return psnr(a * np.sum(a * b) / np.sum(a * a), b)


def in_frames(restore: Restorer, cases: list[Case]) -> Iterator[tuple[str, str, str]]:
    before = f"{mean_score(lambda pixels: pixels, cases, True).psnr:.2f}"
    yield "synthetic shake", before, f"{mean_score(restore, cases, True).psnr:.2f}"
    for name, rows, columns, level in [("in a frame", 10, 10, 240), ("between bars", 45, 0, 0)]:

        def framed(pixels: Array, r: int = rows, c: int = columns, level: int = level) -> Array:
            whole = np.pad(pixels, [(r, r), (c, c), (0, 0)], constant_values=level)
            return restore(whole)[r : -r or None, c : -c or None]

        yield f"the same, {name}", before, f"{mean_score(framed, cases, True).psnr:.2f}"


def with_roll(data: Path, roll: float) -> list[Case]:
    planes = [(luma(photo), rng) for photo, rng in squares(data, 12, TUNED_ON_ANOTHER)]
    inside = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    both = ([turned(plane, rng, roll)[inside], plane[inside]] for plane, rng in planes)
    return [Case(from_unit(a, np.uint8), from_unit(b, np.uint8), {}) for a, b in both]


def on_benchmarks(data: Path, restore: Restorer) -> Iterator[tuple[str, str, str]]:
    rng, photos = np.random.default_rng(2), read_all(data / "cbsd68/clean")
    for name, cases, aligned in [
        ("Levin", pairs(data / "levin"), True),
        *((name, pairs(data / name), name == "gopro") for name in ("gopro", "lfdof", "realsr")),
        ("disk7", pairs(data / "disk7"), False),
        *(
            (f"a disk of radius {r}", [blurred(p, disk(r), 1.5, rng) for p in photos[r::9]], False)
            for r in (3, 5, 7)
        ),
        *((f"shake with a roll of {r} pixels", with_roll(data, r), True) for r in (6, 12)),
    ]:
        before, after = (mean_score(f, cases, aligned) for f in (lambda pixels: pixels, restore))
        yield name, f"{before.psnr:.2f}", f"{after.psnr:.2f}"
    kohler = pairs(data / "kohler-4")
    both = [[kohler_psnr(x, c.clean) for x in (c.degraded, restore(c.degraded))] for c in kohler]
    yield "Köhler's four", *(f"{mean:.2f}" for mean in np.mean(both, 0))  # type: ignore[misc]
    yield from in_frames(restore, [blurred(p, Shake().kernel(rng), 1.5, rng) for p in photos[::9]])
    for name, sharp in ("urban-12", read_all(data / "urban-12")), ("CBSD68", photos):
        moved = np.minimum([psnr(restore(p) / 255, p / 255) for p in sharp], UNTOUCHED)
        changed = f"{sum(moved < UNTOUCHED)} of {len(sharp)} are changed"
        yield f"{name}, which is sharp", f"{UNTOUCHED:.2f}", f"{moved.mean():.2f}: {changed}"


def on_synthetic(data: Path, restore: Restorer, count: int) -> Iterator[list[object]]:
    tallies: dict[str, Counter[str]] = {kind: Counter() for kind in (*SHARP, *BLURRED)}
    for case in made(data, count, TUNED_ON_ANOTHER):
        if np.array_equal(restored := restore(case.pixels), case.pixels):
            tallies[case.kind]["left"] += 1
            continue
        before, after = (score(x, case.clean, True).psnr for x in (case.pixels, restored))
        plain = abs(after - before) > PLAIN_CHANGE
        tallies[case.kind]["same" if not plain else "better" if after > before else "worse"] += 1
    for kind, tally in tallies.items():
        yield [kind, tally.total(), *(tally[key] for key in ("left", "better", "same", "worse"))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--synthetic", type=int, metavar="COUNT", help="the error rates instead")
    args, deblur = parser.parse_args(), Restorer.for_task("deblur")
    if args.synthetic:
        header = ["Kind", "Pictures", "Left as it is", "Better", "The same", "Worse"]
        table("Synthetic pictures", header, on_synthetic(args.data, deblur, args.synthetic))
    else:
        table("With no kernel (dB)", ["Set", "Input", "Result"], on_benchmarks(args.data, deblur))
