"""What the commands that restore pictures share."""

import argparse
import atexit
import ctypes
import gc
import os
import sys
import time
from pathlib import Path
from typing import Any

from sfarl_tf.errors import UsageError
from sfarl_tf.io import FORMATS
from sfarl_tf.io.ledger import write_checksummed
from sfarl_tf.serving.batch import plan, report
from sfarl_tf.serving.batch.pipeline import Options
from sfarl_tf.serving.batch.run import Batch
from sfarl_tf.serving.tasks import Hints

from .options import add_size_limit, number

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def configure(
    parser: argparse.ArgumentParser, one_model: bool = True, strength: bool = True
) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders, globs, or - for a pipe")
    add(
        "-o",
        "--output",
        required=one_model,
        metavar="OUT",
        help="a folder; for one picture, a file or -",
    )
    parser.set_defaults(model=None, kernel=None, flip_kernel=False, save_kernel=None, dry_run=False)
    parser.set_defaults(mask=None)
    if strength:
        add("--strength", type=number(float, 0, 2), default=1.0, help="0 for none; default: 1")
    add("--model", metavar="NAME|FILE", help="see `sfarl models`; or an ONNX file")
    if one_model:
        add("--stages", type=number(int, 1), help="stop after this stage")

    add = parser.add_argument_group("files").add_argument
    formats = [suffix[1:] for suffix in FORMATS]
    add(
        "--format",
        type=lambda text: text.lower().lstrip("."),
        choices=formats,
        metavar="png|jpg|tif|...",
        help="default: as is",
    )
    add("--quality", type=number(int, 1, 100), help="of a lossy format; default: the file's own")
    add("--strip", action="store_true", help="drop all metadata but colour")
    add("-r", "--recursive", action="store_true", help="go into folders, and mirror them in OUT")
    add("--overwrite", action="store_true", help="replace whatever is in the way")
    add_size_limit(add)
    add("--compare", action="store_true", help="write compare.html, a page of sliders, in OUT")
    add("--report", type=Path, metavar="FILE", help="write what happened to each file, as JSON")
    add("-q", "--quiet", action="store_true", help="print only failures and warnings")

    add = parser.add_argument_group("machines").add_argument
    add(
        "--device",
        default="auto",
        help="auto (default), cpu, cuda[:N], tensorrt[:N], directml, coreml",
    )
    add("--threads", type=number(int, 1), help="default: every core")
    add("--tile", type=number(int, 0), metavar="PIXELS", help="the side of a tile; 0 for none")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_noise_strengths(parser: argparse.ArgumentParser) -> None:
    for flags in (["--luminance"], ["--colour", "--color"]):
        words = f"the strength against {flags[0][2:]} noise; default: 1"
        parser.add_argument(*flags, type=number(float, 0, 2), default=1.0, help=words)


def run(args: argparse.Namespace, hints: Hints, **settings: Any) -> int:
    began = time.monotonic()
    _share_one_heap()
    atexit.register(gc.freeze)  # a last search for garbage would only delay the exit
    if not (args.output or args.dry_run):
        raise UsageError("give -o OUT for the results, or --dry-run")
    if args.dry_run and args.compare:
        raise UsageError("--compare needs results, and --dry-run makes none")
    nowhere = "-" if args.inputs == ["-"] else os.devnull
    jobs, passed_over = plan.plan(args.inputs, args.output or nowhere, args.format, args.recursive)
    jobs = plan.with_kernels(plan.with_masks(jobs, args.mask), args.kernel, args.save_kernel)
    piped = any(plan.PIPE in (job.source, job.target) for job in jobs)
    if (args.compare or args.scheduler) and piped:
        raise UsageError("--compare and --scheduler need files, not pipes")
    batch = _batch(args, hints, settings)
    page = _page(Path(args.output), jobs) if args.compare else None
    written = [path for path in (args.report, page) if path]
    if args.dry_run:
        plan.check([], [job.source for job in jobs], written)
    else:
        plan.check(jobs, [Path(batch.model_name)], written)

    findings_to = sys.stdout if args.dry_run else None if args.quiet else sys.stderr
    running = batch.start(jobs)
    report.name_passed_over(passed_over)
    outcomes = report.follow(running, jobs, args.quiet, findings_to)
    seconds = time.monotonic() - began
    done = [outcome for outcome in outcomes if outcome.status != "failed"]
    if not args.quiet and (done or len(jobs) != 1):
        print(report.summary(outcomes, seconds), file=sys.stderr)
    if args.report:
        table = report.as_json(outcomes, passed_over, batch.model_name, seconds)
        write_checksummed(args.report, table, args.overwrite)
    if page and (results := [outcome for outcome in done if not outcome.in_the_way]):
        from sfarl_tf.serving.batch.compare import write_page

        write_page(page, results, args.max_megapixels, args.overwrite)
        if not args.quiet:
            print(f"before and after: {page}", file=sys.stderr)
    return int(len(done) < len(jobs) or bool(passed_over and not jobs))


def _batch(args: argparse.Namespace, hints: Hints, settings: dict[str, Any]) -> Batch:
    names = ("device", "threads", "stages", "tile", "strength", "dehaze", "luminance", "colour")
    shows, files = not (args.quiet or args.scheduler), (args.quality, args.strip)
    return Batch(
        args.command,
        args.model,
        {name: getattr(args, name) for name in names if name in args} | settings,
        Options(hints, args.flip_kernel, *files, args.max_megapixels, shows, args.dry_run),
        args.kernel if args.kernel and not Path(args.kernel).is_dir() else None,
        args.overwrite,
        args.scheduler,
        args.mask if args.mask and not Path(args.mask).is_dir() else None,
    )


def _page(output: Path, jobs: list[plan.Job]) -> Path:
    return (
        output.with_suffix(".html")
        if jobs and jobs[0].target == output
        else output / "compare.html"
    )


def _share_one_heap() -> None:
    """Let every thread reuse what the others have freed. By default, glibc gives each its own heap.

    It is a setting of the whole process, so the library leaves it to the command.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
        # A tile's arrays stay in that heap too. Fresh pages for each would be slow to fault in.
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
