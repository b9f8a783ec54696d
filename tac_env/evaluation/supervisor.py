"""Running games in a child process, so that one that hangs or dies can be played again."""

import dataclasses
import gc
import platform
import re
import threading
import time
import traceback
from collections import Counter
from typing import Any

from numba.core import event

from tac_env.child import Child, Send
from tac_env.evaluation import match
from tac_env.evaluation.changes.script import Parcel, Place, WorkersCopy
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
ONE_THREAD = {f"{x}_NUM_THREADS": "1" for x in ("OMP", "OPENBLAS", "MKL")}
_TIMED_OUT = "TimeoutError: no answer within the time limit"
_DIED = "WorkerDied: in this call of the policy"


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


class Supervisor:
    """Owns one worker process, which it starts when needed."""

    def __init__(self, say: Tell) -> None:
        self._say, self._closed, self._lock = say, False, threading.Lock()
        self._child: Child | None = None

    def run(self, task: Task) -> Outcome:
        """Play a game to its end. A game is deterministic, so a second try retraces the first,
        up to the call that had to be ended; from there that policy passes.
        """
        deaths: Counter[tuple[int, int]] = Counter()
        while True:
            child, self._call = self._started(), (-1, 0)
            try:
                return self._try(child, task, watched=bool(task.time_limit or deaths))
            except TimeoutError:
                cause = f"{_as_traceback(child.last_stack())}{_TIMED_OUT} of {task.time_limit:g} s"
                child.close()
            except EOFError:
                status = child.close()
                deaths[self._call] += 1
                if deaths.total() < MAX_DEATHS:
                    continue
                cause = f"the worker process died {MAX_DEATHS} times, last with status {status}"
                if self._call[0] < 0 or deaths[self._call] < 2:
                    game = f"game {task.game} (seed {task.seed})"
                    raise RunError(f"{game} cannot be played: {cause}") from None
                deaths, cause = Counter(), f"{_DIED}, {cause}"
            seat, step = self._call
            task = dataclasses.replace(task, stopped={**task.stopped, seat: (step, cause)})

    def close(self) -> None:
        """End the worker. Another thread may call this, to abandon a game in progress."""
        with self._lock:
            self._closed = True
            if self._child:
                self._child.close()

    def _try(self, child: Child, task: Task, watched: bool) -> Outcome:
        child.send((task, watched))
        deadline = None
        while True:
            seconds_left = None if deadline is None else max(deadline - time.monotonic(), 0)
            kind, content = child.receive(seconds_left)
            if kind == DONE:
                return dict(content)
            if kind == BROKEN:
                raise RunError(content)
            if kind == SAYING:
                self._say(content)
                continue
            if kind == CALLING:
                self._call = content
            seat, step = self._call
            is_compiling = kind == COMPILING and content
            if not task.time_limit or seat < 0 or is_compiling:
                deadline = None
            elif step == match.MAKING:
                deadline = time.monotonic() + max(task.time_limit, MAKING_SECONDS)
            else:
                deadline = time.monotonic() + task.time_limit

    def _started(self) -> Child:
        with self._lock:
            if self._closed:
                raise RunError("the run has been stopped")
            if not (self._child and self._child.alive):
                self._child = Child(_Worker, ONE_THREAD)
            return self._child


class Supervisors:
    """Those of one run on one machine: as many as have had to play at the same time."""

    def __init__(self, say: Tell) -> None:
        self._say, self._closed, self._lock = say, False, threading.Lock()
        self._all: list[Supervisor] = []
        self._idle: list[Supervisor] = []

    def run(self, task: Task) -> Outcome:
        with self._lock:
            if self._closed:
                raise RunError("the run has been stopped")
            if not self._idle:
                self._all.append(Supervisor(self._say))
                self._idle.append(self._all[-1])
            supervisor = self._idle.pop()
        try:
            return supervisor.run(task)
        finally:
            self._idle.append(supervisor)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for supervisor in self._all:
            supervisor.close()


class _Worker(event.Listener):
    """In the child process, plays each task. Numba tells it when compiling starts and ends."""

    def __init__(self, send: Send) -> None:
        self._send, self._compilers, self._is_ready = send, 0, False
        self._copy: WorkersCopy | None = None
        self._has_frozen = False
        event.register("numba:compiler_lock", self)

    def __call__(self, request: tuple[Task, bool]) -> None:
        task, watched = request
        try:
            self._send((DONE, self._outcome(task, watched)))
        except RunError as error:
            self._send((BROKEN, f"a worker on {platform.node()} was refused: {error}"))
        except Exception:
            cause = f"game {task.game} (seed {task.seed}) broke:\n{traceback.format_exc()}"
            self._send((BROKEN, cause))

    def _outcome(self, task: Task, watched: bool) -> Outcome:
        """The game's outcome; or under "lacks", what must come from the script before any game."""
        if not self._is_ready:
            if self._copy is None and (names := differing(task.sources)):
                raise RunError(
                    f"its copy of {', '.join(names)} is missing or differs from the one that this "
                    "run began with; give every machine the same files"
                )
            if task.script and (lacking := self._follow(task.script)):
                return {"game": task.game, "arm": task.arm, "lacks": lacking}
            self._is_ready = True
        elif not self._has_frozen:
            gc.freeze()  # all that the first game loaded, which would be examined again and again
            self._has_frozen = True
        watcher = (lambda *call: self._send((CALLING, call))) if watched else None
        return task.run(watcher, lambda message: self._send((SAYING, message)))

    def _follow(self, script: Parcel) -> set[Place]:
        """Take the script's values, or return the places for which the parcel has none yet."""
        try:
            self._copy = self._copy or WorkersCopy(script)
            lacking = self._copy.differences - script.settled
            if not lacking:
                self._copy.take(script)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"it cannot load your modules as this process holds them ({error!r}). If you have "
                "edited one, reload it or restart Python; or use workers=0"
            ) from None
        return lacking

    def on_start(self, _: Any) -> None:
        self._compilers += 1
        if self._compilers == 1:
            self._send((COMPILING, True))

    def on_end(self, _: Any) -> None:
        self._compilers -= 1
        if self._compilers == 0:
            self._send((COMPILING, False))
