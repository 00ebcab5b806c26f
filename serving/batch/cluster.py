"""The same batch on a Dask cluster.

Workers get a file's bytes and give back the result's bytes. Only this process writes, so the
workers need no shared disk, and a task that Dask repeats cannot write twice.
"""

import logging
import operator
import pkgutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker, wait

from sfarl_tf.errors import SfarlError, cause, naming
from sfarl_tf.io.files import read_bytes

from . import remote
from .delivery import Delivery, Outcome
from .pipeline import Product
from .plan import Job

AHEAD = 3  # tasks queued for each worker
ANSWER_SECONDS = 10
WORKER_SECONDS = 30  # how long to wait for a worker to restart
_RESUME = "the same command resumes"


class Cluster:
    def __init__(self, address: str) -> None:
        # Dask's own log is silenced, since its failures are reported in one line.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address, self._seen_workers = address, time.monotonic()
        try:
            # Dask reads a tls:// address's certificates from its own configuration.
            self.client: Any = Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            advice = "; Dask's distributed.comm.tls settings give the certificates"
            advice *= address.startswith("tls:")
            raise SfarlError(
                f"{address}: no Dask scheduler answers: {cause(error)}{advice}"
            ) from error
        # The scheduler unpickles each task, so a task names only what Python itself has.
        self._work = self.client.submit(pkgutil.resolve_name, f"{remote.__name__}:work")

    def submit(self, request: str, model: bytes | None, data: bytes) -> Any:
        """Queue one picture with its data, since scattered data dies with its worker."""
        return self.client.submit(operator.call, self._work, request, model, data, pure=False)

    def workers(self) -> int:
        """Count the workers. Raise if the scheduler is lost, or no worker comes in time."""
        try:
            count = len(
                self.client.sync(self.client.scheduler.ncores, callback_timeout=ANSWER_SECONDS)
            )
        # Dask raises several kinds of error, depending on how far the client has closed.
        except Exception as error:
            raise SfarlError(f"{self._address}: the scheduler was lost; {_RESUME}") from error
        if count:
            self._seen_workers = time.monotonic()
        elif time.monotonic() - self._seen_workers > WORKER_SECONDS:
            raise SfarlError(
                f"{self._address}: has had no workers for {WORKER_SECONDS} s; {_RESUME}"
            )
        return count

    def finished(self, futures: list[Any]) -> Any:
        """Wait for any of the futures to finish, and return it."""
        while not (
            done := [future for future in futures if future.status in ("finished", "error")]
        ):
            with suppress(Exception):  # a timeout, or tasks that a lost scheduler has cancelled
                wait(futures, timeout=1, return_when="FIRST_COMPLETED")
            self.workers()
            if any(future.cancelled() for future in futures):
                raise SfarlError(f"{self._address}: the scheduler dropped our work; {_RESUME}")
        return done[0]

    def collect(self, future: Any, job: Job) -> Product:
        try:
            answer = future.result(6 * ANSWER_SECONDS)
        except KilledWorker as error:
            raise SfarlError(f"{job.source}: every worker that tried it died") from error
        except ImportError as error:
            raise SfarlError(
                f"{job.source}: a worker lacks sfarl-tf, or has another release: {cause(error)}"
            ) from error
        except Exception as error:
            raise SfarlError(f"{job.source}: failed on the cluster: {cause(error)}") from error
        with naming(job.source):
            return remote.product(*answer)


def run_on_cluster(
    pending: Sequence[Delivery],
    address: str,
    model: bytes | None,
    request: Callable[[Job], str],
) -> Iterator[Outcome]:
    """Yield each job's outcome as it finishes. With no `model`, workers use their shipped ones."""
    cluster, owners = Cluster(address), dict[Any, Delivery]()

    def finish_one() -> Outcome:
        delivery = owners.pop(future := cluster.finished(list(owners)))
        return delivery.deliver(partial(cluster.collect, future, delivery.job))

    try:
        for delivery in pending:
            while len(owners) >= AHEAD * max(cluster.workers(), 1):
                yield finish_one()
            job = delivery.begin()
            try:
                owners[cluster.submit(request(job), model, read_bytes(job.source))] = delivery
            except SfarlError as error:
                yield Outcome(job, "failed", str(error))
        while owners:
            yield finish_one()
    finally:
        with suppress(Exception):
            cluster.client.close(timeout=2)
