"""Runs many jobs through one restorer, reading and writing files while the model works."""

import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from sfarl_tf.errors import SfarlError, UsageError
from sfarl_tf.io.files import read_bytes, sweep_drafts
from sfarl_tf.io.ledger import Ledger

from ..auto import open_restorer
from ..runtime.session import Model
from ..tasks import TASKS, AnyRestorer
from .delivery import Delivery, Outcome
from .pipeline import Options, Product, by_job, produce, stream
from .plan import PIPE, Job

# One picture is restored while another is read or written. More would only take memory.
IN_FLIGHT = 2


@dataclass(frozen=True)
class Batch:
    task: str
    model: str | None = None  # None lets the task choose for each picture
    settings: dict[str, Any] = field(default_factory=dict)  # keyword arguments for the Restorer
    options: Options = field(default_factory=Options)
    kernel: str | None = None  # a kernel that all jobs share
    overwrite: bool = False
    scheduler: str | None = None
    mask: str | None = None  # a mask that all jobs share

    @property
    def model_name(self) -> str:
        return self.model or (TASKS[self.task].models[0] if self.task in TASKS else "auto")

    def start(self, jobs: Sequence[Job]) -> Iterator[Outcome]:
        """Return an iterator that does the work. A bad model or kernel fails before any job."""
        options = by_job(self.options)
        options(self.kernel, self.mask)
        model = self._checked_model(any(job.kernel for job in jobs))
        ledgers = cache(Ledger)
        deliveries = [Delivery(job, self.options, self.overwrite, ledgers) for job in jobs]
        settled = {each.job: outcome for each in deliveries if (outcome := each.without_work())}
        pending = [each for each in deliveries if each.job not in settled]
        pending.sort(key=lambda each: each.job.source)
        if self.scheduler:
            from . import cluster, remote

            def request(job: Job) -> str:
                own = options(job.kernel, job.mask)
                return remote.request(self.task, self.settings, own, str(job.source), job.format)

            data = model.data if model else None
            running = cluster.run_on_cluster(pending, self.scheduler, data, request)
        else:
            restorer = open_restorer(self.task, self.model, self.settings)
            running = self._run_here(pending, restorer, options)
        sweep_drafts(each.job.target for each in pending if not self.options.dry_run)
        return itertools.chain(settled.values(), running)

    def _checked_model(self, kernels: bool) -> Model | None:
        if self.model is None:
            return None
        about = (model := Model(self.model)).metadata
        if (task := "inpaint" if about.takes("mask") else about.task) != self.task:
            kind = f"{'an' if task[0] in 'iu' else 'a'} {task} model"
            raise SfarlError(f"{self.model}: is {kind}, and this is `sfarl {self.task}`")
        for name, given in (("kernel", kernels), ("sigma", self.options.hints.sigma is not None)):
            if given and not about.takes(name):
                raise UsageError(
                    f"{self.model}: finds the degradation itself, and takes no --{name}"
                )
        return model

    def _run_here(
        self,
        pending: Sequence[Delivery],
        restorer: AnyRestorer,
        options: Callable[[str | None, str | None], Options],
    ) -> Iterator[Outcome]:
        def work(delivery: Delivery) -> Outcome:
            job = delivery.begin()

            def make() -> Product:
                own = options(job.kernel, job.mask)
                if streamed := stream(restorer, own, job, delivery.draft):
                    return streamed
                data = sys.stdin.buffer.read() if job.source == PIPE else read_bytes(job.source)
                return produce(restorer, own, str(job.source), job.format, data)

            return delivery.deliver(make)

        pool = ThreadPoolExecutor(IN_FLIGHT)
        try:
            for future in as_completed([pool.submit(work, each) for each in pending]):
                yield future.result()
        finally:
            pool.shutdown(cancel_futures=True)
