"""What stops a run from outside: too little memory, or a signal."""

import math
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import tensorflow as tf

from sfarl_tf.config.architecture import Architecture, GatedArchitecture
from sfarl_tf.errors import SfarlError, UsageError

from ..recipe import Data
from .steps import AHEAD

PATIENCE = 20  # seconds that a step may take to end, after a signal
_ADVICE = "lower data.batch or data.patch"


def check_batch(data: Data, a: Architecture, share: float) -> None:
    """Refuse a batch that cannot fit in memory. `share` is this machine's part of it."""
    floats = 2 * a.channels * (AHEAD + 1.0)
    # Estimate the memory that backpropagation keeps for each stage.
    if not tf.config.get_visible_devices("GPU"):
        floats += a.stages * (a.width / 2 if isinstance(a, GatedArchitecture) else 10)
    if (needed := 4 * floats * share * data.batch * data.patch**2) > 0.7 * _memory():
        raise UsageError(
            f"a batch of {data.batch} patches of {data.patch}×{data.patch} needs over"
            f" {needed / 2**30:.1f} GiB, which this machine cannot spare; {_ADVICE}"
        )


def _memory() -> float:
    with suppress(ImportError, ValueError):
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        fitted = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return min(fitted, allowed) if allowed > 0 else fitted
    return math.inf


@contextmanager
def naming_exhaustion() -> Iterator[None]:
    try:
        yield
    except (MemoryError, tf.errors.ResourceExhaustedError, tf.errors.UnimplementedError) as error:
        # Short of memory, TensorFlow rewrites the step into a form that it cannot run in order.
        if isinstance(error, tf.errors.UnimplementedError) and "reference-typed" not in str(error):
            raise
        raise SfarlError(f"a batch does not fit in memory; {_ADVICE}") from error


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Let the present step finish after Ctrl-C or SIGTERM, but wait only so long for it."""
    event, over = threading.Event(), threading.Event()

    def watch() -> None:
        event.wait()
        if not over.wait(PATIENCE):
            os._exit(130)  # the last checkpoint is whole

    main = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGINT, signal.SIGTERM] if main else []
    before = {number: signal.signal(number, lambda *_: event.set()) for number in numbers}
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield event
    finally:
        over.set()
        event.set()
        for number, handler in before.items():
            signal.signal(number, handler)
