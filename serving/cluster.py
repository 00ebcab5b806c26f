"""The same batch on a Dask cluster.

Workers get a file's bytes and give back the result's bytes. Only this process writes, so the
workers need no shared disk, and a task that Dask repeats cannot write twice.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

from distributed import Client, KilledWorker, as_completed

from sfarl_tf.errors import SfarlError, cause
from sfarl_tf.files import read_bytes

from .pipeline import Options, Outcome, Product, deliver, produce
from .plan import Job
from .restorer import Restorer
from .tasks import Hints

AHEAD = 3  # tasks queued for each worker
CONNECT_SECONDS = 10
_opening = threading.Lock()


class Worker(NamedTuple):
    """What a worker needs to open its restorer."""

    task: str
    model: bytes | None  # None for the task's shipped models
    settings: tuple[tuple[str, Any], ...]


@lru_cache(1)
def _restorer(worker: Worker) -> Restorer:
    if worker.model is None:
        return Restorer.for_task(worker.task, **dict(worker.settings))
    return Restorer(worker.model, **dict(worker.settings))


def _work(
    worker: Worker, options: Options, job: Job, data: bytes, hints: Hints
) -> Product | SfarlError:
    try:
        with _opening:  # a worker's threads share one session
            restorer = _restorer(worker)
        return produce(restorer, options, job, data, hints)
    except SfarlError as error:
        return error  # raised, it would fill the worker's log with a traceback


def _collect(future: Any, job: Job) -> Product:
    try:
        result = future.result()
    except KilledWorker as error:
        raise SfarlError(f"{job.source}: every worker that tried it died") from error
    except Exception as error:
        raise SfarlError(f"{job.source}: failed on the cluster: {cause(error)}") from error
    if isinstance(result, SfarlError):
        raise result
    return result


def run_on_cluster(
    jobs: Sequence[Job],
    address: str,
    worker: Worker,
    options: Options,
    hints: Callable[[str | None], Hints],
) -> Iterator[Outcome]:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SfarlError(f"{address}: no Dask scheduler answers: {cause(error)}") from error
    with client:
        # Tasks carry their own data: what is scattered to a worker dies with it.
        work = partial(_work, worker, options)
        running = as_completed(loop=client.loop)
        owners: dict[Any, Job] = {}

        def finish_one() -> Outcome:
            future = next(running)
            job = owners.pop(future)
            return deliver(job, options, partial(_collect, future, job))

        for job in jobs:
            try:
                inputs = read_bytes(job.source), hints(job.kernel)
            except SfarlError as error:
                yield Outcome(job, "failed", str(error))
                continue
            future = client.submit(work, job, *inputs, pure=False)
            owners[future] = job
            running.add(future)
            while len(owners) >= AHEAD * max(len(client.nthreads()), 1):
                yield finish_one()
        while owners:
            yield finish_one()
