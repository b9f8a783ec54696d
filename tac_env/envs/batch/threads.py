"""Sharing a range of games or seats between threads. Kernels release the GIL, so all cores work."""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

_LEAST_SHARE = 16
"""With fewer rows than this, a call's overhead outweighs the better balance."""


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process: threads do not survive a fork

    def share(self, work: Callable[[int, int, int], None], n_rows: int) -> None:
        """Call `work(thread, first, stop)` on ranges that cover the rows.

        A thread that is ahead takes more of them, as cores differ in speed.
        """
        count = min(self.count, n_rows)
        if count == 1:
            return work(0, 0, n_rows)
        shares = iter(_shrinking_ranges(count, n_rows))

        def take(thread: int) -> None:
            for first, stop in shares:
                work(thread, first, stop)

        if os.getpid() not in self._pools:
            self._pools = {os.getpid(): ThreadPoolExecutor(self.count - 1)}
        others = [self._pools[os.getpid()].submit(take, thread) for thread in range(1, count)]
        try:
            take(0)
        finally:
            wait(others)
        for future in others:
            future.result()

    def spread(self, work: Callable[[int, int], None], n_rows: int) -> None:
        """The same, for `work(first, stop)`."""
        self.share(lambda _, first, stop: work(first, stop), n_rows)

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pools": {}}


@functools.lru_cache(64)
def _shrinking_ranges(n_threads: int, n_rows: int) -> list[tuple[int, int]]:
    """Large ranges first and small ones last, so that the threads finish together in few calls."""
    least, edges = min(_LEAST_SHARE, n_rows // n_threads), [0]
    while left := n_rows - edges[-1]:
        edges.append(edges[-1] + min(left, max(least, 2 * left // (3 * n_threads))))
    return list(itertools.pairwise(edges))
