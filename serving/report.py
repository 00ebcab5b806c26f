"""What a batch says of itself: its progress, a closing line, and a JSON report."""

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO, cast

from sfarl_tf.files import write_bytes

from .pipeline import Outcome
from .plan import Job

FORMAT_VERSION = 1


def follow(
    outcomes: Iterable[Outcome], jobs: Sequence[Job], quiet: bool, findings: TextIO | None
) -> list[Outcome]:
    """Tell each finding, failure and note as it comes. Returns the outcomes in the jobs' order."""
    found, say = {}, cast(Callable[..., None], print)
    with ExitStack() as stack:
        if not quiet and len(jobs) > 1:
            from tqdm import tqdm

            interval = 0.1 if sys.stderr.isatty() else 10
            bar = tqdm(outcomes, total=len(jobs), unit="picture", mininterval=interval)
            outcomes, say = stack.enter_context(bar), bar.write
        for outcome in outcomes:
            found[outcome.job] = outcome
            if findings and outcome.found:
                say(f"{outcome.job.source}: {outcome.found}", file=findings)
            notes = outcome.notes and f"{outcome.job.source}: {'; '.join(outcome.notes)}"
            if line := outcome.error or notes:
                say(f"sfarl: {line}", file=sys.stderr)
    return [found[job] for job in jobs]


def counts(outcomes: Sequence[Outcome]) -> dict[str, int]:
    statuses: list[str] = [outcome.status for outcome in outcomes]
    names = ["diagnosed"] * ("diagnosed" in statuses) + ["restored", "skipped", "failed"]
    return {status: statuses.count(status) for status in names}


def summary(outcomes: Sequence[Outcome], seconds: float) -> str:
    totals = counts(outcomes)
    line = (
        ", ".join(f"{count} {status}" for status, count in totals.items()) + f" in {seconds:.1f} s"
    )
    return line + ("; --overwrite redoes those that exist" if totals["skipped"] else "")


def write_report(path: Path, outcomes: Sequence[Outcome], model: str, seconds: float) -> None:
    files = [
        {
            "input": str(outcome.job.source),
            "output": None if outcome.status == "diagnosed" else str(outcome.job.result),
            "status": outcome.status,
            "error": outcome.error,
            "notes": outcome.notes,
            "model": outcome.model,
            "sigma": None,
            **outcome.facts,
            "seconds": round(outcome.seconds, 3),
        }
        for outcome in outcomes
    ]
    header = {"version": FORMAT_VERSION, "model": model, "seconds": round(seconds, 3)}
    text = json.dumps(header | counts(outcomes) | {"files": files}, indent=2, ensure_ascii=False)
    write_bytes(path, text.encode(errors="backslashreplace") + b"\n")
