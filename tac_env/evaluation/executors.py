"""Where games run, if not in this process: in local worker processes, or on a Dask cluster.

An executor takes tasks lazily and yields outcomes as they end, so memory stays flat. It lasts for
one run, and so do its processes, which therefore never play the code of an earlier run.
"""

import asyncio
import contextlib
import dataclasses
import functools
import itertools
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from tac_env.evaluation.changes.script import Script
from tac_env.evaluation.progress import Tell
from tac_env.evaluation.supervisor import RunError, Supervisors
from tac_env.evaluation.task import Task
from tac_env.extras import require
from tac_env.reports.outcomes import Outcome

Executor = Callable[[Iterator[Task]], Iterator[Outcome]]
_CONNECT_SECONDS = 15
_LOOK_SECONDS = 2.0
"""How often a client looks for workers, and a worker for its runs' clients."""
_on_this_worker: dict[str, Supervisors] = {}
_lock = threading.Lock()


def following(script: Script, executor: Executor) -> Executor:
    """An executor whose workers play only once they hold what the user's script does."""

    def execute(tasks: Iterator[Task]) -> Iterator[Outcome]:
        sent: dict[tuple[int, int], Task] = {}
        sent_back: deque[Task] = deque()

        def with_parcels() -> Iterator[Task]:
            while task := (sent_back.popleft() if sent_back else next(tasks, None)):
                sent[task.game, task.arm] = task
                yield dataclasses.replace(task, script=script.parcel)

        while True:
            for outcome in executor(with_parcels()):
                task = sent.pop((outcome["game"], outcome["arm"]))
                if "lacks" in outcome:
                    script.settle(outcome["lacks"])
                    sent_back.append(task)
                else:
                    yield outcome
            if not sent_back:
                return

    return execute


@contextlib.contextmanager
def in_workers(n_workers: int, say: Tell) -> Iterator[Executor]:
    supervisors, threads = Supervisors(say), ThreadPoolExecutor(n_workers)

    def execute(tasks: Iterator[Task]) -> Iterator[Outcome]:
        running: set[Future[Outcome]] = set()
        while True:
            room = 2 * n_workers - len(running)
            running |= {threads.submit(supervisors.run, x) for x in itertools.islice(tasks, room)}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield future.result()

    try:
        yield execute
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        supervisors.close()
        threads.shutdown()


@contextlib.contextmanager
def on_dask(address: str, say: Tell) -> Iterator[Executor]:
    """The scheduler reruns a lost worker's games, up to its `allowed-failures` (3 by default)."""
    distributed = require("distributed", "cluster", "running on a Dask cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    run_id = f"tac-{client.id}"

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
        running: set[Any] = set()
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        n_threads = 0
        while True:
            if client.status == "running":
                n_threads = sum(client.nthreads().values())
            for task in itertools.islice(tasks, max(2 * max(n_threads, 1) - len(running), 0)):
                future = client.submit(_run_supervised, task, client.id, pure=False)
                running.add(future)
                future.add_done_callback(ended.put)
            if not running:
                return
            try:
                future = ended.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                if client.status != "running":
                    raise RunError(f"the Dask scheduler at {address} has gone") from None
                if not n_threads:
                    say(
                        f"The Dask scheduler has no workers, so this run is waiting for one. Start "
                        f"some with: dask worker {address}"
                    )
            else:
                running.remove(future)
                yield result(future)

    def end_everywhere() -> None:
        with contextlib.suppress(Exception):
            client.run(_end_run, client.id, on_error="ignore")

    with client:
        client.subscribe_topic(run_id, lambda event: say(event[1]))
        try:
            yield execute
        finally:
            ending = threading.Thread(target=end_everywhere, daemon=True)
            ending.start()
            ending.join(2 * _LOOK_SECONDS)  # a worker that misses this sees the client go


def _run_supervised(task: Task, client_id: str) -> Outcome:
    """On a Dask worker, each run has its own child processes, for as long as its client lasts."""
    worker = require("distributed", "cluster", "running on a Dask cluster").get_worker()
    with _lock:
        if client_id not in _on_this_worker:
            _on_this_worker[client_id] = Supervisors(
                functools.partial(worker.log_event, f"tac-{client_id}")
            )
            threading.Thread(target=_watch, args=(worker, client_id), daemon=True).start()
        supervisors = _on_this_worker[client_id]
    return supervisors.run(task)


def _watch(worker: Any, client_id: str) -> None:
    """A client that is killed cannot end its run, but the scheduler notes that it has gone."""
    while worker.status.name not in ("closing", "closed", "failed"):
        time.sleep(_LOOK_SECONDS)
        with contextlib.suppress(Exception):  # a busy scheduler is asked again
            asked = worker.scheduler.events(topic=client_id)
            events = asyncio.run_coroutine_threadsafe(asked, worker.loop.asyncio_loop).result(60)
            if any(each.get("action") == "remove-client" for _, each in events):
                break
    _end_run(client_id)
    del _on_this_worker[client_id]


def _end_run(client_id: str) -> None:
    if supervisors := _on_this_worker.get(client_id):
        supervisors.close()
