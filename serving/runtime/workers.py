"""Shares a limited number of workers between the tiles of several pictures."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class WorkerShare:
    """One picture's use of `count` workers, which it shares with other pictures through `free`."""

    def __init__(self, count: int, free: threading.Semaphore) -> None:
        self._count, self._free = count, free
        self._waits: list[float] = []

    @property
    def waited(self) -> float:
        """The seconds that other pictures held this one up."""
        return sum(self._waits)

    def map(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        count = min(self._count, len(items))

        def in_turn(item: Any) -> Any:
            asked = time.perf_counter()
            with self._free:
                self._waits.append((time.perf_counter() - asked) / count)
                return work(item)

        if count == 1:
            yield from map(in_turn, items)
        else:
            with ThreadPoolExecutor(count) as pool:
                yield from pool.map(in_turn, items)
