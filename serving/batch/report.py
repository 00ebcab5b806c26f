"""A batch's progress, its closing line, and its JSON report."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO, cast

from sfarl_tf.io.ledger import BLANK_CHECKSUM

from .delivery import Outcome
from .plan import Job

FORMAT_VERSION = 1


def follow(
    outcomes: Iterable[Outcome], jobs: Sequence[Job], quiet: bool, findings: TextIO | None
) -> list[Outcome]:
    """Print each finding, failure and note as it comes. Returns the outcomes in the jobs' order."""
    found, say = {}, cast(Callable[..., None], print)
    with ExitStack() as stack:
        if not quiet and len(jobs) > 1 and sys.stderr.isatty():
            from tqdm import tqdm

            bar = tqdm(outcomes, total=len(jobs), unit="picture")
            outcomes, say = stack.enter_context(bar), bar.write
        for outcome in outcomes:
            found[outcome.job] = outcome
            if findings and outcome.found:
                say(f"{outcome.job.source}: {outcome.found}", file=findings)
            notes = outcome.notes and f"{outcome.job.source}: {'; '.join(outcome.notes)}"
            if line := outcome.error or notes:
                say(f"sfarl: {line}", file=sys.stderr)
    return [found[job] for job in jobs]


def name_passed_over(passed_over: Mapping[Path, str]) -> None:
    """One line for each reason, since a folder may hold a raw file beside every JPEG."""
    for reason in dict.fromkeys(passed_over.values()):
        first, *others = (path for path, its in passed_over.items() if its == reason)
        more = f", with {len(others)} more of its kind" if others else ""
        print(f"sfarl: {first}: {reason}. It is passed over{more}", file=sys.stderr)


def counts(outcomes: Sequence[Outcome]) -> dict[str, int]:
    """The report's totals. "restored" includes the results that are "unchanged" copies."""
    statuses: list[str] = [outcome.status for outcome in outcomes]
    names = ["diagnosed"] * ("diagnosed" in statuses) + ["restored", "skipped", "failed"]
    unchanged = sum(outcome.status == "restored" and not outcome.changed for outcome in outcomes)
    return {status: statuses.count(status) for status in names} | {"unchanged": unchanged}


def summary(outcomes: Sequence[Outcome], seconds: float) -> str:
    totals = counts(outcomes)
    totals["restored"] -= totals["unchanged"]
    names = ["diagnosed"] if "diagnosed" in totals else ["restored", "unchanged", "skipped"]
    line = ", ".join(f"{totals[name]} {name}" for name in [*names, "failed"])
    advice = "; --overwrite redoes those that exist" if totals["skipped"] else ""
    return f"{line} in {seconds:.1f} s{advice}"


def as_json(
    outcomes: Sequence[Outcome], passed_over: Mapping[Path, str], model: str, seconds: float
) -> bytes:
    files = [
        {
            "input": str(outcome.job.source),
            "output": None if outcome.status == "diagnosed" else str(outcome.job.target),
            "status": outcome.status,
            "changed": outcome.changed,
            "in_the_way": outcome.in_the_way,
            "error": outcome.error,
            "notes": outcome.notes,
            "model": outcome.model,
            "sigma": None,
            **outcome.facts,
            "seconds": round(outcome.seconds, 3),
        }
        for outcome in outcomes
    ]
    table = {"version": FORMAT_VERSION, "model": model, "seconds": round(seconds, 3)}
    table |= counts(outcomes) | {"files": files}
    table["passed_over"] = [
        {"input": str(path), "reason": why} for path, why in passed_over.items()
    ]
    text = json.dumps(table | {"checksum": BLANK_CHECKSUM}, indent=2, ensure_ascii=False)
    return text.encode(errors="backslashreplace") + b"\n"
