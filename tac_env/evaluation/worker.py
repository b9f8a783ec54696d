"""What a worker process runs: tasks come in on one pipe, and reports leave on another."""

import os
import pickle
import queue
import sys
import threading
import traceback
from typing import Any, BinaryIO

from numba.core import event

from tac_env.evaluation.task import Task

CALLING, COMPILING, DONE, BROKEN = "calling", "compiling", "done", "broken"
"""The kinds of report. The first two are sent only while a game is being watched."""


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


def main() -> None:
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a policy prints goes to standard error
    sys.stdout = sys.stderr
    reporter = _Reporter(outbox)
    event.register("numba:compiler_lock", reporter)
    tasks: queue.SimpleQueue[tuple[Task, bool]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, tasks), daemon=True).start()
    while True:
        task, watched = tasks.get()
        try:
            reporter.send(DONE, task.run(reporter.calling if watched else None))
        except Exception:
            reporter.send(BROKEN, traceback.format_exc())
