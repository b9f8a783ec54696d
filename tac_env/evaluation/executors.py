"""Where games run: here, in local worker processes, or on a Dask cluster.

Each executor takes tasks lazily and yields outcomes as they end, so memory stays flat.
"""

import itertools
import os
import queue
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from tac_env.evaluation.supervisor import RunError, Supervisor
from tac_env.evaluation.task import Outcome, Task
from tac_env.extras import require

Outcomes = Generator[Outcome, None, None]
_CONNECT_SECONDS = 15
_on_this_thread = threading.local()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_here(tasks: Iterator[Task]) -> Outcomes:
    yield from (task.run() for task in tasks)


def run_in_workers(tasks: Iterator[Task], n_workers: int) -> Outcomes:
    supervisors = [Supervisor() for _ in range(n_workers)]
    idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
    for supervisor in supervisors:
        idle.put(supervisor)

    def run(task: Task) -> Outcome:
        supervisor = idle.get()
        try:
            return supervisor.run(task)
        finally:
            idle.put(supervisor)

    threads = ThreadPoolExecutor(n_workers)
    running: set[Future[Outcome]] = set()
    try:
        while True:
            room = 2 * n_workers - len(running)
            running |= {threads.submit(run, task) for task in itertools.islice(tasks, room)}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for supervisor in supervisors:
            supervisor.close()
        threads.shutdown()


def run_on_dask(tasks: Iterator[Task], address: str) -> Outcomes:
    """The scheduler reruns a lost worker's games, up to its `allowed-failures` (3 by default)."""
    distributed = require("distributed", "cluster", "running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        running: Any = distributed.as_completed(loop=client.loop)
        while True:
            room = 2 * max(1, sum(client.nthreads().values())) - running.count()
            for task in itertools.islice(tasks, max(room, 0)):
                running.add(client.submit(_run_supervised, task, pure=False))
            if running.is_empty():
                return
            for future in running.next_batch():
                try:
                    yield future.result()
                except (distributed.KilledWorker, distributed.client.CancelledError) as error:
                    raise RunError(f"the cluster lost a game for good: {error}") from error


def _run_supervised(task: Task) -> Outcome:
    """On a Dask worker, each thread keeps a child process, just as a local run does."""
    if not hasattr(_on_this_thread, "supervisor"):
        _on_this_thread.supervisor = Supervisor()
    outcome: Outcome = _on_this_thread.supervisor.run(task)
    return outcome
