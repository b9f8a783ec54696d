"""What a benchmark is given, and what it reports."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

TURNS = 3
"""How often each contender is timed, where they take turns and each keeps its best."""


class Setup(NamedTuple):
    quick: bool
    logs: Path | None = None
    """A folder of the official server's logs."""
    against: Path | None = None
    """Another checkout of this project."""
    peer: Path | None = None
    """A Python that has JaxMARL."""

    def size(self, full: int, quick: int = 1) -> int:
        return quick if self.quick else full


class Row(NamedTuple):
    what: str
    ours: float
    baseline: float | None = None
    unit: str = "s"
    """Seconds are shown in whichever unit suits them. Of a rate, such as MB/s, more is better."""
    beside: str = ""
    """What the baseline is."""


def seconds(work: Callable[[], Any], repeats: int = 1, clock: Any = time.perf_counter) -> float:
    """The median time of a few runs."""
    taken = []
    for _ in range(repeats):
        start = clock()
        work()
        taken.append(clock() - start)
    return float(sorted(taken)[len(taken) // 2])
