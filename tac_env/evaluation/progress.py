"""What is said on standard error while work goes on: a progress bar, and word of a slow call."""

import contextlib
import math
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from tac_env.views.text import printable

PATIENCE_SECONDS = 60.0
_REFRESH_SECONDS = 0.25
Tell = Callable[[str], None]


def tell(message: str) -> None:
    print("\n".join(map(printable, message.splitlines())), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(
    title: str, total: int, done: int = 0, *, shown: bool = True
) -> Iterator[Callable[..., None]]:
    """Yields a function to call after each piece of work, with a new note if there is one."""
    in_notebook = Console().is_jupyter  # where Rich's own display would need ipywidgets
    progress = Progress(
        TextColumn(title, markup=False),
        BarColumn(bar_width=24),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True, force_jupyter=False, no_color=in_notebook or None),
        speed_estimate_period=600,
        refresh_per_second=1 / _REFRESH_SECONDS,
        disable=not shown,
    )
    task = progress.add_task(title, total=total, completed=done, note="")
    drawn = -math.inf

    def draw_in_notebook(last: bool = False) -> None:
        nonlocal drawn
        if shown and in_notebook and (last or time.monotonic() > drawn + _REFRESH_SECONDS):
            drawn = time.monotonic()
            line = "".join(part.text for part in progress.console.render(progress)).strip()
            print(f"\r{line:80}", end="\n" if last else "", file=sys.stderr, flush=True)

    def advance(note: str | None = None) -> None:
        if note is not None:
            progress.update(task, note=note)
        progress.advance(task)
        draw_in_notebook()

    with progress if shown and not in_notebook else contextlib.nullcontext():
        draw_in_notebook()
        try:
            yield advance
        finally:
            draw_in_notebook(last=True)


class Patience:
    """Inside `with`, says so when one call of a policy on this thread has run for a minute."""

    def __init__(self, say: Tell) -> None:
        self.call: tuple[str, float] | None = None
        """The policy that is being called, and since when by `time.monotonic`."""
        self._say, self._thread, self._over = say, threading.get_ident(), threading.Event()

    def __enter__(self) -> None:
        threading.Thread(target=self._watch, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def _watch(self) -> None:
        told, compiled_at = set(), 0.0
        while not self._over.wait(PATIENCE_SECONDS / 60):
            name, since = self.call or ("", math.inf)
            if name in told or time.monotonic() < since + PATIENCE_SECONDS / 60:
                continue
            stack = traceback.extract_stack(sys._current_frames()[self._thread])
            if any(Path(frame.filename).match("numba/core/*") for frame in stack):
                compiled_at = time.monotonic()  # compiling does not count
            elif time.monotonic() >= max(since, compiled_at) + PATIENCE_SECONDS:
                told.add(name)
                self._say(
                    f"{name} has spent a minute in one call, and is at line {stack[-1].lineno} of "
                    f"{stack[-1].filename}. If it is stuck, --time-limit SECONDS (time_limit= in "
                    "Python) makes evaluate, tournament and benchmark end such calls and go on."
                )
