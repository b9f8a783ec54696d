"""Running games in a child process, so that one that hangs or dies can be played again.

`Supervisor` is the parent's end of the pipes, and `work` the child's.
"""

import contextlib
import dataclasses
import faulthandler
import os
import pickle
import platform
import queue
import re
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import Counter
from typing import Any, BinaryIO

from numba.core import event

from tac_env.evaluation import match
from tac_env.evaluation.changes.sources import differing
from tac_env.evaluation.progress import Tell
from tac_env.evaluation.task import Task
from tac_env.reports.outcomes import Outcome

MAX_DEATHS = 3
"""How often a game may lose its process before a policy is blamed, or the run stops."""
MAKING_SECONDS = 60.0
"""Under a time limit, a factory still gets this long to import and load what it needs."""
CALLING, COMPILING, SAYING, DONE, BROKEN = "calling", "compiling", "saying", "done", "broken"
"""The kinds of report. Calls are reported only while a game is being watched."""
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from tac_env.evaluation.supervisor import work; work(int(sys.argv[1]))"
)
_TIMED_OUT = "TimeoutError: no answer within the time limit"
_DIED = "WorkerDied: in this call of the policy"
_SHOW_STACK = getattr(signal, "SIGUSR1", None)
_POLL_SECONDS = 0.1
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class RunError(RuntimeError):
    """A run could not go on. With `out`, the games that ended are kept."""


def was_stopped(cause: str) -> bool:
    """Whether a failure's traceback is of a call that was ended from outside."""
    return cause.rpartition("\n")[2].startswith((_TIMED_OUT, _DIED))


def _as_traceback(dump: str) -> str:
    """A policy's part of what `faulthandler` wrote, in the order and form of a traceback."""
    frames: list[tuple[str, int, str, None]] = []
    for file, line, function in re.findall(r'File "(.*)", line (\d+) in (.*)', dump):
        if file == match.__file__:
            break
        frames.insert(0, (file, int(line), function, None))
    lines = traceback.format_list(frames)
    return "".join(["Traceback (most recent call last):\n", *lines]) if lines else ""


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

    def __init__(self, say: Tell) -> None:
        self._say = say
        self._stack_pipe: int | None = None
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
            stack, status = self._last_stack(), self._bury()
            if self._timed_out and seat >= 0:
                cause = f"{stack}{_TIMED_OUT} of {task.time_limit:g} s"
            else:
                deaths[seat, step] += 1
                if deaths.total() < MAX_DEATHS:
                    continue
                cause = f"the worker process died {MAX_DEATHS} times, last with status {status}"
                if seat < 0 or deaths[seat, step] < 2:
                    raise RunError(f"game {task.game} (seed {task.seed}) cannot be played: {cause}")
                deaths = Counter()
                cause = f"{_DIED}, {cause}"
            task = dataclasses.replace(task, stopped={**task.stopped, seat: (step, cause)})

    def close(self) -> None:
        """End the worker. Another thread may call this, to abandon a game in progress."""
        with self._lock:
            self._closed = True
            if self._process:
                _kill(self._process)
                self._process.wait()
        self._last_stack()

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
                if kind == SAYING:
                    self._say(content)
                    continue
                self._deadline = None
                if kind == DONE:
                    return content, call
                if kind == BROKEN:
                    raise RunError(content)
                if kind == CALLING:
                    call = content
                paused = kind == COMPILING and content
                if task.time_limit and call[0] >= 0 and not paused:
                    limit = max(task.time_limit, MAKING_SECONDS * (call[1] == match.MAKING))
                    self._deadline = time.monotonic() + limit
        except (EOFError, OSError, pickle.UnpicklingError):
            self._deadline = None
            return None, call

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RunError("the run has been stopped")
            if self._process is None:
                self._stack_pipe, far_end = os.pipe()
                try:
                    self._process = subprocess.Popen(
                        [sys.executable, "-c", _START, str(far_end), *sys.path],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        pass_fds=[far_end] if _SHOW_STACK else [],
                        env={"PYTHONHASHSEED": "0", **_ONE_THREAD, **os.environ},
                        start_new_session=True,  # Ctrl-C is for the parent to handle
                    )
                finally:
                    os.close(far_end)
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
                    if _SHOW_STACK:
                        process.send_signal(_SHOW_STACK)
                        with contextlib.suppress(subprocess.TimeoutExpired):
                            process.wait(1)
                    _kill(process)
        _kill_group(process.pid)  # a child that outlives it would hold the pipe open

    def _last_stack(self) -> str:
        """Where the worker was when its time ran out, if it said."""
        with self._lock:
            pipe, self._stack_pipe = self._stack_pipe, None
        if pipe is None:
            return ""
        with os.fdopen(pipe, "rb", buffering=0) as file:
            if not _SHOW_STACK:
                return ""
            os.set_blocking(pipe, False)
            return _as_traceback((file.read(2**16) or b"").decode(errors="replace"))

    def _bury(self) -> int:
        with self._lock:
            process, self._process = self._process, None
        assert process is not None
        _kill(process)
        with contextlib.suppress(OSError), process:  # closes its pipes, and waits
            pass
        return process.wait()


class _Reporter(event.Listener):
    def __init__(self, pipe: BinaryIO) -> None:
        self.pipe = pipe
        self.lock = threading.Lock()
        self.compilers = 0

    def send(self, kind: str, content: Any) -> None:
        with self.lock:
            self.pipe.write(pickle.dumps((kind, content)))
            self.pipe.flush()

    def calling(self, seat: int, step: int) -> None:
        self.send(CALLING, (seat, step))

    def say(self, message: str) -> None:
        self.send(SAYING, message)

    def on_start(self, _: Any) -> None:
        self.compilers += 1
        if self.compilers == 1:
            self.send(COMPILING, True)

    def on_end(self, _: Any) -> None:
        self.compilers -= 1
        if self.compilers == 0:
            self.send(COMPILING, False)


def _listen(pipe: BinaryIO, tasks: "queue.SimpleQueue[tuple[Task, bool]]") -> None:
    """Pass on tasks; and when the supervisor is gone, even in the middle of a game, go too."""
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)


def work(stack_pipe: int) -> None:
    """What a worker process runs: tasks come in on one pipe, and reports leave on another."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a policy prints goes to standard error
    sys.stdout = sys.stderr
    if _SHOW_STACK:  # it works even inside compiled code, and then the signal ends the process
        faulthandler.register(_SHOW_STACK, stack_pipe, all_threads=False, chain=True)
    reporter = _Reporter(outbox)
    event.register("numba:compiler_lock", reporter)
    tasks: queue.SimpleQueue[tuple[Task, bool]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, tasks), daemon=True).start()
    task, watched = tasks.get()
    if names := differing(task.sources):
        reporter.send(
            BROKEN,
            f"a worker on {platform.node()} was refused: its copy of {', '.join(names)} is missing "
            "or differs from the one that this run began with; give every machine the same files",
        )
        os._exit(1)
    while True:
        try:
            reporter.send(DONE, task.run(reporter.calling if watched else None, reporter.say))
        except Exception:
            cause = traceback.format_exc()
            reporter.send(BROKEN, f"game {task.game} (seed {task.seed}) broke:\n{cause}")
        task, watched = tasks.get()
