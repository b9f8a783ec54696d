"""What a benchmark is given, and what it reports."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple


class Setup(NamedTuple):
    quick: bool
    logs: Path | None
    """A folder of the official server's logs."""

    def size(self, full: int, quick: int = 1) -> int:
        return quick if self.quick else full


class Row(NamedTuple):
    what: str
    ours: str
    baseline: str
    ratio: float | None
    target: str
    met: bool


def seconds(work: Callable[[], Any], repeats: int = 1, clock: Any = time.perf_counter) -> float:
    """The median time of a few runs."""
    taken = []
    for _ in range(repeats):
        start = clock()
        work()
        taken.append(clock() - start)
    return float(sorted(taken)[len(taken) // 2])


def duration(value: float) -> str:
    unit, scale = next(
        u for u in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if value >= u[1] or u[1] < 1e-5
    )
    return f"{value / scale:.3g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:.2f}x"


def speed_up(what: str, ours: float, baseline: float, target: float) -> Row:
    ratio = baseline / ours
    return Row(what, duration(ours), duration(baseline), ratio, f"{target:g}x", ratio >= target)


def limit(what: str, ours: float, most: float, show: Callable[[float], str] = duration) -> Row:
    return Row(what, show(ours), "", None, f"under {show(most)}", ours < most)
