"""Where games run, if not in this process: in local worker processes, or on a Dask cluster.

An executor takes tasks lazily and yields outcomes as they end, so memory stays flat. It lasts for
one run, and so do its processes, which therefore never play the code of an earlier run.
"""

import contextlib
import itertools
import queue
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from tac_env.evaluation.progress import Tell
from tac_env.evaluation.supervisor import RunError, Supervisor
from tac_env.evaluation.task import Task
from tac_env.extras import require
from tac_env.reports.outcomes import Outcome

Executor = Callable[[Iterator[Task]], Iterator[Outcome]]
_CONNECT_SECONDS = 15
_on_this_thread = threading.local()


@contextlib.contextmanager
def in_workers(n_workers: int, say: Tell) -> Iterator[Executor]:
    supervisors = [Supervisor(say) for _ in range(n_workers)]
    idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
    for supervisor in supervisors:
        idle.put(supervisor)
    threads = ThreadPoolExecutor(n_workers)

    def run(task: Task) -> Outcome:
        supervisor = idle.get()
        try:
            return supervisor.run(task)
        finally:
            idle.put(supervisor)

    def execute(tasks: Iterator[Task]) -> Iterator[Outcome]:
        running: set[Future[Outcome]] = set()
        while True:
            room = 2 * n_workers - len(running)
            running |= {threads.submit(run, task) for task in itertools.islice(tasks, room)}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield future.result()

    try:
        yield execute
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for supervisor in supervisors:
            supervisor.close()
        threads.shutdown()


@contextlib.contextmanager
def on_dask(address: str, say: Tell) -> Iterator[Executor]:
    """The scheduler reruns a lost worker's games, up to its `allowed-failures` (3 by default)."""
    distributed = require("distributed", "cluster", "running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    run_id = f"tac-{uuid.uuid4().hex}"

    def result(future: Any) -> Outcome:
        try:
            return dict(future.result())
        except RunError:
            raise
        except (distributed.KilledWorker, distributed.client.CancelledError) as error:
            raise RunError(f"the cluster lost a game for good: {error}") from error
        except Exception as error:
            raise RunError(
                f"a Dask worker could not start a game ({error!r}): "
                "give it this version of tac-travel, and restart it"
            ) from error

    def execute(tasks: Iterator[Task]) -> Iterator[Outcome]:
        running: Any = distributed.as_completed(loop=client.loop)
        while True:
            room = 2 * max(1, sum(client.nthreads().values())) - running.count()
            for task in itertools.islice(tasks, max(room, 0)):
                running.add(client.submit(_run_supervised, task, run_id, pure=False))
            if running.is_empty():
                return
            yield from map(result, running.next_batch())

    with client:
        client.subscribe_topic(run_id, lambda event: say(event[1]))
        yield execute


def _run_supervised(task: Task, run_id: str) -> Outcome:
    """On a Dask worker, each thread keeps a child process until a task of another run comes."""
    mine = _on_this_thread
    if getattr(mine, "run_id", None) != run_id:
        if hasattr(mine, "supervisor"):
            mine.supervisor.close()
        worker = require("distributed", "cluster", "running on a Dask cluster").get_worker()
        mine.supervisor = Supervisor(lambda message: worker.log_event(run_id, message))
        mine.run_id = run_id
    outcome: Outcome = mine.supervisor.run(task)
    return outcome
