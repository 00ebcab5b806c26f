"""8-bit files with σ estimated, beside BM3D that is told σ: python denoising.py DATA [--every N]"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import bm3d
import numpy as np
from common import held_out, noisy, read_all, table

from sfarl_tf import Restorer
from sfarl_tf.pictures.metrics import psnr
from sfarl_tf.pictures.pixels import Array


def rows(sets: dict[str, list[Array]]) -> Iterator[list[str]]:
    ours = Restorer("denoise")
    for name, pictures in sets.items():
        rival = bm3d.bm3d if pictures[0].ndim == 2 else bm3d.bm3d_rgb
        for sigma in (5, 25, 50):
            row = [f"{name} ({len(pictures)})", str(sigma)]
            for restore in (
                lambda x, f=rival, s=sigma: f(x / 255, s / 255),
                lambda x: ours(x) / 255,
            ):
                began, cases = time.perf_counter(), noisy(pictures, sigma, eight_bit=True)
                results = [np.rint(restore(case.degraded).clip(0, 1) * 255) / 255 for case in cases]
                seconds = (time.perf_counter() - began) / len(cases)
                mean = np.mean([psnr(x, c / 255) for x, c in zip(results, pictures, strict=True)])
                row.append(f"{mean:.2f} dB, {seconds:.2f} s")
            yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every Nth picture: BM3D is slow")
    args = parser.parse_args()
    grey, colour = read_all(args.data / "bsd68/clean"), held_out(args.data)
    chosen = {"BSD68": grey[:: args.every], "held-out colour": colour[:: args.every]}
    table("PSNR over all channels", ["Pictures", "σ", "BM3D", "`denoise`"], rows(chosen))
