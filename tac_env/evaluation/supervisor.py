"""Running games in a child process, so that one that hangs or dies can be played again."""

import contextlib
import dataclasses
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from typing import Any

from tac_env.evaluation import worker
from tac_env.evaluation.match import MAKING
from tac_env.evaluation.task import Outcome, Task

MAX_DEATHS = 3
"""How often a game may lose its process before a policy is blamed, or the run stops."""
MAKING_SECONDS = 60.0
"""Under a time limit, a factory still gets this long to import and load what it needs."""
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from tac_env.evaluation.worker import main; main()"
)
_POLL_SECONDS = 0.1
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class RunError(RuntimeError):
    """A run could not go on. With `out`, the games that ended are kept."""


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """End a worker, and any process that a policy has started in it."""
    if process.returncode is None:  # or else its number may be another's by now
        _kill_group(process.pid)
        process.kill()


def _kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


class Supervisor:
    """Owns one worker process, which it starts when needed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._deadline: float | None = None
        self._timed_out = self._closed = False
        self._lock = threading.Lock()

    def run(self, task: Task) -> Outcome:
        """Play a game to its end. A game is deterministic, so a second try retraces the first,
        up to the call that had to be ended; from there that policy passes.
        """
        deaths: Counter[tuple[int, int]] = Counter()
        while True:
            outcome, (seat, step) = self._try(task, watched=bool(task.time_limit or deaths))
            if outcome is not None:
                return outcome
            status = self._bury()
            if self._timed_out and seat >= 0:
                cause = f"TimeoutError: no answer within the time limit of {task.time_limit:g} s"
            else:
                deaths[seat, step] += 1
                if deaths.total() < MAX_DEATHS:
                    continue
                cause = f"the worker process died {MAX_DEATHS} times, last with status {status}"
                if seat < 0 or deaths[seat, step] < 2:
                    raise RunError(f"game {task.game} (seed {task.seed}) cannot be played: {cause}")
                deaths = Counter()
                cause = f"WorkerDied: in this call of the policy, {cause}"
            task = dataclasses.replace(task, stopped={**task.stopped, seat: (step, cause)})

    def close(self) -> None:
        """End the worker. Another thread may call this, to abandon a game in progress."""
        with self._lock:
            self._closed = True
            if self._process:
                _kill(self._process)
                self._process.wait()

    def _try(self, task: Task, watched: bool) -> tuple[Outcome | None, tuple[int, int]]:
        """The outcome, or None if the process ended first; and the last call heard of."""
        process: Any = self._started()
        call = (-1, 0)
        self._timed_out = False
        try:
            process.stdin.write(pickle.dumps((task, watched)))
            process.stdin.flush()
            while True:
                kind, content = pickle.load(process.stdout)
                self._deadline = None
                if kind == worker.DONE:
                    return content, call
                if kind == worker.BROKEN:
                    raise RunError(f"game {task.game} (seed {task.seed}) broke:\n{content}")
                if kind == worker.CALLING:
                    call = content
                paused = kind == worker.COMPILING and content
                if task.time_limit and call[0] >= 0 and not paused:
                    limit = max(task.time_limit, MAKING_SECONDS * (call[1] == MAKING))
                    self._deadline = time.monotonic() + limit
        except (EOFError, OSError, pickle.UnpicklingError):
            self._deadline = None
            return None, call

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RunError("the run has been stopped")
            if self._process is None:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={"PYTHONHASHSEED": "0", **dict.fromkeys(_ONE_THREAD, "1"), **os.environ},
                    start_new_session=True,  # Ctrl-C is for the parent to handle
                )
                threading.Thread(target=self._watch, args=(self._process,), daemon=True).start()
            return self._process

    def _watch(self, process: "subprocess.Popen[bytes]") -> None:
        while process.poll() is None:
            time.sleep(_POLL_SECONDS)
            deadline = self._deadline
            if deadline is not None and time.monotonic() > deadline:
                time.sleep(_POLL_SECONDS)  # after a pause such as Ctrl-Z, let the reader catch up
                if self._deadline == deadline and process is self._process:
                    self._timed_out = True
                    _kill(process)
        _kill_group(process.pid)  # a child that outlives it would hold the pipe open

    def _bury(self) -> int:
        with self._lock:
            process, self._process = self._process, None
        assert process is not None
        _kill(process)
        with contextlib.suppress(OSError), process:  # closes its pipes, and waits
            pass
        return process.wait()
