"""`sfarl derain`, on rain of several sizes and on dry pictures: python deraining.py DATA"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import Case, mean_score, pairs, read_all, table
from denoising import mean_psnr
from PIL import Image

from sfarl_tf import Restorer
from sfarl_tf.io.pixels import Array


def enlarged(case: Case, factor: float) -> Case:
    def larger(pixels: Array) -> Array:
        size = round(factor * pixels.shape[1]), round(factor * pixels.shape[0])
        return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.BICUBIC))

    return Case(larger(case.degraded), larger(case.clean), {})


def rows(data: Path) -> Iterator[list[object]]:
    restorers = [Restorer("derain", strength=0), Restorer("derain"), Restorer.for_task("derain")]
    rain100 = pairs(data / "rain100l-20")
    for name, cases in [
        ("Rain12", pairs(data / "rain12")),
        ("Rain100L-20", rain100),
        *((f"the same, {n} times", [enlarged(c, n) for c in rain100]) for n in (1.5, 2, 3, 4)),
    ]:
        yield [name, *(mean_score(restorer, cases) for restorer in restorers)]
    for name, folder in ("urban-12", "urban-12"), ("CBSD68", "cbsd68/clean"):
        dry = [Case(photo, photo, {}) for photo in read_all(data / folder)]
        yield [f"{name}, which is dry", *(mean_psnr(restorer, dry) for restorer in restorers)]


if __name__ == "__main__":
    table("Rain", ["Pictures", "Input", "`derain`", "The default"], rows(Path(sys.argv[1])))
