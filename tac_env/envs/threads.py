"""Splitting a range of games between threads. Kernels release the GIL, so all cores work."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Threads:
    def __init__(self, n_threads: int, n_games: int) -> None:
        count = min(n_threads, n_games)
        self.ranges = list(itertools.pairwise(n_games * part // count for part in range(count + 1)))
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process: threads do not survive a fork

    def run(self, work: Callable[[int, int, int], _Result]) -> list[_Result]:
        """Call `work(part, first, stop)` for each range, and return the results in order."""
        if os.getpid() not in self._pools:
            self._pools = {os.getpid(): ThreadPoolExecutor(max(1, len(self.ranges) - 1))}
        pool = self._pools[os.getpid()]
        others = [pool.submit(work, part, *span) for part, span in enumerate(self.ranges) if part]
        try:
            first = work(0, *self.ranges[0])
        finally:
            wait(others)
        return [first, *(future.result() for future in others)]

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()

    def __getstate__(self) -> dict[str, Any]:
        return {"ranges": self.ranges, "_pools": {}}
