"""The one timer. Each turn of each case runs this file in a process of its own.

It imports nothing of `tac_env`, so it can time another checkout's, or run in JaxMARL's Python.
"""

import hashlib
import importlib
import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_LEAST_SECONDS = 1.0
"""A turn repeats its work until it has taken this long."""


class Setup(NamedTuple):
    """What a case is given."""

    checkout: Path
    """The folder of the code that is being timed."""
    scratch: Path
    """A folder that all turns share, so that every checkout can be given the same input."""
    quick: bool

    def size(self, full: int) -> int:
        """How many games or deals to use: `full`, or at most two in the quick setting."""
        return min(full, 2) if self.quick else full


class Work(NamedTuple):
    """What a case gives to be timed."""

    run: Callable[[], Any]
    """It returns numbers that depend on what it did, such as rewards, or else None."""
    units: int = 1
    """How many of the case's units, such as steps, one run makes."""
    warm_up: bool = True
    """Whether to run it once before timing it, so that its code is compiled and loaded."""


class Case(NamedTuple):
    """One row of the table."""

    what: str
    prepare: Callable[[Setup], Work]
    cpu_time: bool = False
    """Whether to count the CPU time of the process and its children, in place of the clock's."""
    cores: int | None = None
    """How many cores to confine the process to, where the system allows that."""
    can_run: bool = True
    """False if this machine lacks something that the case needs."""


class Timing(NamedTuple):
    """What one turn found."""

    seconds: float
    peak_mb: float | None
    digest: str | None
    """Of the numbers that the work returned."""


def time_case(case: Case, setup: Setup) -> Timing:
    """Prepare a case, and return the median time of one of its units."""
    if case.cores and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: case.cores])
    work = case.prepare(setup)
    if work.warm_up:
        work.run()
    clock = _cpu_seconds if case.cpu_time else time.perf_counter
    taken: list[float] = []
    while True:
        start = clock()
        result = work.run()
        taken.append(clock() - start)
        if setup.quick or sum(taken) >= _LEAST_SECONDS:
            break
    return Timing(statistics.median(taken) / work.units, _peak_mb(), _digest(result))


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _peak_mb() -> float | None:
    """The most memory that this process or one of its children used, if the system says."""
    if sys.platform == "win32":
        return None
    import resource

    own, child = (resource.getrusage(x) for x in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    bytes_a_unit = 1 if sys.platform == "darwin" else 1024
    return max(own.ru_maxrss, child.ru_maxrss) * bytes_a_unit / 1e6


def _digest(result: Any) -> str | None:
    if result is None:
        return None
    return hashlib.sha256(np.asarray(result, np.float64).tobytes()).hexdigest()


def main(module: str, name: str, checkout: str, scratch: str, setting: str) -> None:
    """Time the case `name` of a module's `CASES`, and print its `Timing` as JSON."""
    sys.path.insert(0, checkout)
    case = importlib.import_module(module).CASES[name]
    setup = Setup(Path(checkout), Path(scratch), quick=setting == "quick")
    print(json.dumps(time_case(case, setup)))


if __name__ == "__main__":
    main(*sys.argv[1:])
