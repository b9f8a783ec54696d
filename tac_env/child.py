"""A child process for a user's policy, which may print, hang, crash or start processes of its own.

`Child` is the parent's end of the pipes, and `serve` the child's.
"""

import contextlib
import faulthandler
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

Send = Callable[[Any], None]
_START = (
    "import gc, sys; sys.path[:] = sys.argv[2:]; "
    "gc.disable(); from tac_env.child import serve; gc.freeze(); gc.enable(); "
    "serve(int(sys.argv[1]))"
)
"""What importing makes is kept to the end, so the garbage collector need never examine it."""
_SHOW_STACK = getattr(signal, "SIGUSR1", None)
_GONE = object()
HASH_SEED = "0"
"""It fixes the order of a set of strings. Dask sets its own, so no other setting is inherited."""


def available_cores() -> int:
    """How many cores this process may use, allowing for its affinity and a container's quota."""
    from loky import cpu_count  # here, as it takes 50 ms to import

    return int(cpu_count())


class Child:
    """In the new process, `make_handler(send)` gives the function that takes each request.

    `defaults` are environment variables, for those that the user has not set.
    """

    def __init__(self, make_handler: Callable[[Send], Send], defaults: dict[str, str]) -> None:
        inherited = {key: value for key, value in os.environ.items() if key != "TAC_PASSWORD"}
        stacks, far_end = os.pipe()
        self._stacks = os.fdopen(stacks, "rb", buffering=0)
        try:
            self._process: Any = subprocess.Popen(
                [sys.executable, "-c", _START, str(far_end), *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[far_end] if _SHOW_STACK else [],
                env=defaults | inherited | {"PYTHONHASHSEED": HASH_SEED},
                start_new_session=True,  # Ctrl-C is for the parent to handle
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # on Windows
            )
        finally:
            os.close(far_end)
        self._inbox = _listen(self._process.stdout, lambda inbox: inbox.put(_GONE))
        self._reaper = threading.Thread(target=self._reap, daemon=True)
        self._reaper.start()
        self.send(make_handler)

    @property
    def alive(self) -> bool:
        return self._reaper.is_alive()

    def send(self, request: Any) -> None:
        data = pickle.dumps(request)
        with contextlib.suppress(OSError, ValueError):  # it has gone, as `receive` will say
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def receive(self, timeout: float | None = None) -> Any:
        """What it sends next; or EOFError if it has ended, or TimeoutError."""
        first_wait = None if timeout is None else min(timeout, 1e6)
        for seconds in (first_wait, 0.1):  # after Ctrl-Z, the second lets the reader catch up
            with contextlib.suppress(queue.Empty):
                message = self._inbox.get(timeout=seconds)
                if message is _GONE:
                    self._inbox.put(_GONE)
                    raise EOFError
                return message
        raise TimeoutError

    def last_stack(self) -> str:
        """Where it is, as `faulthandler` writes it, on systems that can tell. Asking ends it."""
        if not _SHOW_STACK:
            return ""
        self._process.send_signal(_SHOW_STACK)
        self._reaper.join(1)
        os.set_blocking(self._stacks.fileno(), False)
        return (self._stacks.read(2**16) or b"").decode(errors="replace")

    def close(self) -> int:
        """End it, and any process that it has started, and return its status. Any thread may."""
        self._process.kill()
        self._reaper.join()
        for pipe in (self._stacks, self._process.stdin):
            with contextlib.suppress(OSError):
                pipe.close()
        return int(self._process.returncode)

    def _reap(self) -> None:
        self._process.wait()
        if hasattr(os, "killpg"):  # a process that outlives it would hold the pipe open
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)


def _listen(pipe: Any, at_the_end: Send) -> "queue.SimpleQueue[Any]":
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        try:
            with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                while True:
                    inbox.put(pickle.load(pipe))
        finally:
            at_the_end(inbox)

    threading.Thread(target=read, daemon=True).start()
    return inbox


def serve(stack_pipe: int) -> None:
    """Handle requests; and when the parent is gone, even in the middle of one, go too."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a policy prints goes to standard error
    sys.stdout = sys.stderr
    if _SHOW_STACK:  # it works even inside compiled code, and then the signal ends the process
        faulthandler.register(_SHOW_STACK, stack_pipe, all_threads=False, chain=True)
    if sys.platform == "linux":  # the signal needs no GIL, which a hung policy may be holding
        import fcntl

        fcntl.fcntl(stack_pipe, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(stack_pipe, fcntl.F_SETFL, os.O_ASYNC)  # SIGIO, when the parent's end closes

    def send(message: Any) -> None:
        answers.write(pickle.dumps(message))  # one write, which other threads cannot interleave
        answers.flush()

    handle = pickle.load(requests)(send)
    inbox = _listen(requests, lambda _: os._exit(0))
    while True:
        handle(inbox.get())
