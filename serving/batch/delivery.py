"""Writing a job's outputs, and deciding whether an earlier run has written them already."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from sfarl_tf.errors import SfarlError
from sfarl_tf.io.files import drafting, write_to_stdout
from sfarl_tf.io.ledger import InTheWay, Ledger, Origin, checksum, is_stream, is_vacant
from sfarl_tf.kernels.files import encode_kernel

from .pipeline import Options, Product
from .plan import PIPE, Job


@dataclass(frozen=True)
class Outcome:
    """What became of one job. A picture that was only copied is "restored", but not `changed`."""

    job: Job
    status: Literal["restored", "diagnosed", "skipped", "failed"]
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    model: str | None = None
    seconds: float = 0.0
    found: str | None = None  # what `sfarl restore` found wrong, in words
    changed: bool = False
    in_the_way: bool = False  # it was skipped because a file of the user's has its output's name


@dataclass
class Delivery:
    """One job's outputs. Without `overwrite`, they replace only sfarl's own, unedited results."""

    job: Job
    options: Options
    overwrite: bool
    ledger_of: Callable[[Path], Ledger]  # for a folder
    origin: Origin = field(default_factory=Origin)

    def begin(self) -> Job:
        """Call this before the input is read, so that one that changes meanwhile is redone."""
        if not self.options.dry_run:
            self.origin = self._present_origin()
        return self.job

    def _present_origin(self) -> Origin:
        job, place = self.job, os.path.realpath(self.job.source)
        with suppress(ValueError):  # they are on different drives
            place = os.path.relpath(place, os.path.realpath(job.target.parent))
        inputs = "" if job.source == PIPE else checksum(job.source)
        if inputs and (given := job.kernel or job.mask):
            given = checksum(Path(given)) or given  # a file, or a kernel's formula
            inputs = checksum(os.fsencode(inputs + given))
        return Origin(checksum(os.fsencode(place)), inputs)

    def without_work(self) -> Outcome | None:
        """The outcome of a job that is bound to fail, is done already, or must not be done."""
        job, target = self.job, self.job.target
        if job.problem:
            return Outcome(job, "failed", job.problem)
        if self.options.dry_run or self._streams(target) or is_vacant(target):
            return None
        if self.overwrite:
            blocked = is_stream(target) and f"{target}: is a pipe or a device"
            return Outcome(job, "failed", blocked) if blocked else None
        if (was := self.ledger_of(target.parent).origin(target)) is None:
            return self._left(InTheWay(target))
        now = self._present_origin()
        if was.inputs and was.inputs == now.inputs:
            lacks_kernel = job.kernel_target and is_vacant(job.kernel_target) and not was.no_kernel
            return None if lacks_kernel else Outcome(job, "skipped")
        if was.source != now.source and not job.named:
            return self._left(InTheWay(target, "it is the result of another picture"))
        return None

    def draft(self, no_kernel: bool = False) -> AbstractContextManager[Path]:
        """A place to write the result, which gets the input's time and permissions."""
        source, like = self.job.source, None
        with suppress(OSError):
            like = source.stat() if source != PIPE and source.is_file() else None
        return self._writing(self.job.target, self.origin._replace(no_kernel=no_kernel), like)

    def deliver(self, make: Callable[[], Product]) -> Outcome:
        """Write what `make` gives. The picture comes last, since it marks the job as done."""
        job = self.job
        try:
            made = make()
            notes = made.notes + self._save_kernel(made)
            if made.data and job.target == PIPE:
                write_to_stdout(made.data)
            elif made.data:
                with self.draft(made.findings.kernel is None) as draft:
                    draft.write_bytes(made.data)
        except InTheWay as error:
            return self._left(error)
        except SfarlError as error:
            return Outcome(job, "failed", str(error))
        facts = made.findings.facts
        outcome = Outcome(job, "restored", None, notes, facts, made.model or None, made.seconds)
        outcome = replace(outcome, found=made.findings.in_words()) if "damage" in facts else outcome
        if self.options.dry_run:
            return replace(outcome, status="diagnosed")
        return replace(outcome, changed=made.changed)

    def _save_kernel(self, made: Product) -> list[str]:
        """Returns notes for the user."""
        if not (path := self.job.kernel_target):
            return []
        if made.findings.kernel is None:
            return ["there is no kernel to save"]
        try:
            with self._writing(path, self.origin) as draft:
                draft.write_bytes(encode_kernel(self.options.turned(made.findings.kernel), path))
        except InTheWay as error:
            return [str(error)]
        return []

    def _writing(
        self, path: Path, origin: Origin, like: os.stat_result | None = None
    ) -> AbstractContextManager[Path]:
        if self._streams(path):
            return drafting(path, None)
        return self.ledger_of(path.parent).writing(path, origin, self.overwrite, like)

    def _streams(self, path: Path) -> bool:
        """Whether the user has named a pipe or a device for this output."""
        return path == PIPE or (self.job.named and is_stream(path))

    def _left(self, error: InTheWay) -> Outcome:
        return Outcome(self.job, "skipped", notes=[str(error)], in_the_way=True)
