"""Timing, tables, and the benchmark sets."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sfarl_tf.io import find_pictures, read_picture
from sfarl_tf.io.pairing import find_pairs, match
from sfarl_tf.io.pixels import Array
from sfarl_tf.kernels import kernel_files, load_kernel
from sfarl_tf.kernels.convolution import blur
from sfarl_tf.metrics import Score, score

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")


class Case(NamedTuple):
    degraded: Array
    clean: Array
    given: dict[str, Any]  # the kernel or σ, if it is given


def trained(recipe: Any, output: Path) -> str:
    """Finish a recipe's run, and return its last PSNR on the held-out photographs."""
    from sfarl_tf.training.loop.run import Run

    run = Run(recipe, output)
    run.resume()
    run.train(quiet=True)
    return f"{run.state.log[-1]['val_psnr']:.2f}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{c.psnr:.2f} / {c.ssim:.4f}" if isinstance(c, Score) else str(c) for c in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def interleaved(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds. Taking turns spreads the machine's moods over all of them."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds + 1):
        for name, work in works.items():
            time.sleep(0.05)  # the last one's threads stop spinning
            began = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(values[1:]) for name, values in times.items()}


def measure(*command: object) -> tuple[float, float]:
    """Seconds and peak MiB of a `sfarl` command, in a process of its own. For Linux."""
    # A process's own high-water mark, since getrusage would count the parent that forked it.
    program = (
        "import sys; from sfarl_tf.cli import main; assert main(sys.argv[1:]) == 0;"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    began = time.perf_counter()
    said = subprocess.check_output([sys.executable, "-c", program, *map(str, command), "-q"])
    return time.perf_counter() - began, int(said.split()[-1]) / 1024


def pairs(folder: Path, kernels: str | None = None) -> list[Case]:
    found = find_pairs(folder / "degraded", folder / "clean")[0]
    paths = match(list(found), kernel_files(folder / kernels), "kernel") if kernels else {}
    return [
        Case(
            read_picture(degraded).pixels,
            read_picture(clean).pixels,
            {"kernel": load_kernel(paths[degraded])} if kernels else {},
        )
        for degraded, clean in found.items()
    ]


def noisy(pictures: Iterable[Array], sigma: float, eight_bit: bool) -> list[Case]:
    """As files hold noise, with σ not given; or as papers do, unclipped and given."""
    rng, cases = np.random.default_rng(0), []
    for clean in pictures:
        values = clean + rng.normal(0, sigma, clean.shape)
        if eight_bit:
            cases.append(Case(np.rint(values).clip(0, 255).astype(np.uint8), clean, {}))
        else:
            cases.append(Case(values / 255, clean, {"sigma": sigma}))
    return cases


def blurred(photo: Array, kernel: Array, noise: float, rng: np.random.Generator) -> Case:
    """Cropped afterwards, so that light from outside the picture comes in."""
    values = blur(photo.astype(np.float32), kernel)[24:-24, 24:-24]
    values = np.rint(values + rng.normal(0, noise, values.shape)).clip(0, 255)
    return Case(values.astype(np.uint8), photo[24:-24, 24:-24], {})


def read_all(folder: Path) -> list[Array]:
    return [read_picture(path).pixels for path in find_pictures(folder)]


def scores(
    restore: Callable[..., Array], cases: Iterable[Case], aligned: bool = False
) -> list[Score]:
    """Of results rounded to 8 bits."""

    def rounded(x: Array) -> Array:
        return x if x.dtype == np.uint8 else np.rint(x.clip(0, 1) * 255).astype(np.uint8)

    return [score(rounded(restore(c.degraded, **c.given)), c.clean, aligned) for c in cases]


def mean_score(
    restore: Callable[..., Array], cases: Iterable[Case], aligned: bool = False
) -> Score:
    return Score(*np.mean(scores(restore, cases, aligned), axis=0).tolist())
