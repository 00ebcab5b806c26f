"""The denoisers on real and synthetic noise, as 8-bit results: python denoising.py DATA"""

import io
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import Case, noisy, pairs, read_all, table
from PIL import Image

from sfarl_tf import Restorer
from sfarl_tf.io.pixels import Array, from_unit, to_unit
from sfarl_tf.metrics import psnr

UNTOUCHED = 60.0  # dB


def compressed(clean: Array, quality: int) -> Case:
    Image.fromarray(clean).save(buffer := io.BytesIO(), "JPEG", quality=quality)
    return Case(np.asarray(Image.open(buffer)), clean, {})


def non_blind(cases: list[Case], sigma: float) -> list[Case]:
    return [case._replace(given={"sigma": sigma}) for case in cases]


def sets(data: Path) -> dict[str, list[Case]]:
    colour, grey = (read_all(data / name / "clean") for name in ("cbsd68", "bsd68"))
    in_colour, in_grey = (noisy(pictures, 25, eight_bit=True) for pictures in (colour[::4], grey))
    return {
        "CC15": pairs(data / "cc15"),
        "SIDD-80": pairs(data / "sidd-80"),
        "FMD-12": pairs(data / "fmd-12"),
        "CBSD68 as JPEG of quality 20": [compressed(clean, 20) for clean in colour],
        "CBSD68, clean": [Case(clean, clean, {}) for clean in colour],
        "BSD68, clean": [Case(clean, clean, {}) for clean in grey],
        "every fourth of CBSD68, σ 25": in_colour,
        "the same, non-blind": non_blind(in_colour, 25),
        "BSD68, σ 25": in_grey,
        "the same, non-blind ": non_blind(in_grey, 25),
        "the same, non-blind and unclipped": noisy(grey, 25, eight_bit=False),
    }


def mean_psnr(restorer: Restorer | None, cases: list[Case]) -> str:
    def one(case: Case) -> float:
        result = restorer(case.degraded, **case.given) if restorer else case.degraded
        rounded = from_unit(to_unit(result), np.uint8)
        return min(psnr(rounded / 255, case.clean / 255), UNTOUCHED)

    return f"{np.mean([one(case) for case in cases]):.2f}"


def rows(data: Path) -> Iterator[list[str]]:
    default = Restorer.for_task("denoise")
    for name, cases in sets(data).items():
        yield [name.strip(), *(mean_psnr(restorer, cases) for restorer in (None, default))]


if __name__ == "__main__":
    header = ["Pictures", "Input", "The default"]
    table("PSNR over all channels", header, rows(Path(sys.argv[1])))
