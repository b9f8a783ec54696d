"""Splitting a range of games between threads. Kernels release the GIL, so all cores work."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_LEAST_SHARE = 16
"""With fewer games than this, a call's overhead outweighs the better balance."""


class Threads:
    def __init__(self, n_threads: int, n_games: int) -> None:
        count = min(n_threads, n_games)
        self.ranges = list(itertools.pairwise(n_games * part // count for part in range(count + 1)))
        self._shares = _shrinking_ranges(count, n_games)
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

    def share(self, work: Callable[[int, int, int], None]) -> None:
        """Like `run`, but a thread that is ahead takes more games, as cores differ in speed."""
        shares = iter(self._shares)

        def take(part: int, *_: int) -> None:
            for first, stop in shares:
                work(part, first, stop)

        self.run(take)

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pools": {}}


def _shrinking_ranges(n_threads: int, n_games: int) -> list[tuple[int, int]]:
    """Large ranges first and small ones last, so that the threads finish together in few calls."""
    if n_threads == 1:
        return [(0, n_games)]
    least, edges = min(_LEAST_SHARE, n_games // n_threads), [0]
    while left := n_games - edges[-1]:
        edges.append(edges[-1] + min(left, max(least, 2 * left // (3 * n_threads))))
    return list(itertools.pairwise(edges))
