"""Explains the wait when a kernel is not in the cache, and pauses the garbage collector for it."""

import gc
import logging
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import event

from tac_env.jit import cache

_SECONDS_BETWEEN_REPORTS = 4.0
_LOG = logging.getLogger("tac_env")
when_compiling: list[Callable[[], None]] = []
"""Each is called as a kernel starts to be compiled."""


class _Progress(event.Listener):
    """Numba tells it of each function that it starts or ends, under its compiler's lock."""

    def __init__(self) -> None:
        self.kernels: weakref.WeakSet[Any] = weakref.WeakSet()
        self.under_way: list[str] = []
        self.n_compiled = 0
        self.reported: float | None = None
        self.was_collecting = False
        self.fate = self.said = ""

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if dispatcher in self.kernels:
            if not self.under_way:
                # The compiler keeps most of what it makes, so collecting would only waste time.
                self.was_collecting = gc.isenabled()
                gc.disable()
                for callback in tuple(when_compiling):
                    callback()
            self.fate = _fate(dispatcher) or self.fate
            self.under_way.append(dispatcher.py_func.__module__)
        if not self.under_way:
            return
        if self.reported is None or self.said != self.fate:
            _LOG.warning("Compiling code that has not been used before. %s", self.fate)
            self.said = self.fate
        elif time.monotonic() - self.reported >= _SECONDS_BETWEEN_REPORTS:
            _LOG.warning("  %d functions compiled; now %s", self.n_compiled, self.under_way[-1])
        else:
            return
        self.reported = time.monotonic()

    def on_end(self, compilation: Any) -> None:
        if not self.under_way:
            return
        self.n_compiled += 1
        if compilation.data["dispatcher"] in self.kernels:
            self.under_way.pop()
            if not self.under_way and self.was_collecting:
                _resume_collecting()


def _fate(dispatcher: Any) -> str:
    """What becomes of one of this project's kernels. A user's own is never kept."""
    if dispatcher in cache.being_kept:
        return "It is kept for next time."
    if not cache.is_ours(source := Path(dispatcher.py_func.__code__.co_filename)):
        return ""
    if not cache.folder_for(source):
        return "There is nowhere to keep it: set NUMBA_CACHE_DIR to a folder that you can write to."
    return "It cannot be kept, as its source has just changed or writing has failed."


def _resume_collecting() -> None:
    if not gc.get_freeze_count():  # count what is new as old, or it would be examined three times
        gc.freeze()
        gc.unfreeze()
    gc.enable()


_PROGRESS = _Progress()
event.register("numba:compile", _PROGRESS)
watch = _PROGRESS.kernels.add
