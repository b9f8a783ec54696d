"""Tables and JSON on standard output, and everything else on standard error."""

import atexit
import contextlib
import ctypes
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tac_env.evaluation.progress import tell
from tac_env.market.results import TABLE_6
from tac_env.reports.outcomes import Failure
from tac_env.views.text import for_stdout, printable

_COLUMNS = 8
_FRACTIONAL = ("hotels_won", "unused_hotels")
_FAILURES_SHOWN = 20
_held_json: list[str] | None = None
"""While standard output is diverted, what is to be printed there afterwards."""


def print_json(content: dict[str, Any]) -> None:
    text = json.dumps(content, allow_nan=False)
    if _held_json is None:
        print(text)
    else:
        _held_json.append(text)


@contextlib.contextmanager
def only_json_on_stdout() -> Iterator[None]:
    """Send all else to standard error, even from a child process, a C library or an exit hook."""
    global _held_json
    stdout = os.dup(1)
    held = _held_json = []
    _divert_stdout()
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(stdout, 1)
        os.close(stdout)
        atexit.unregister(_divert_stdout)
        atexit.register(_divert_stdout)  # the last hook to be registered runs first
        _held_json = None
        for text in held:
            print(text, flush=True)


def _divert_stdout() -> None:
    _flush()
    os.dup2(2, 1)


def _flush() -> None:
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """No figure is ever cut to fit: a wide table runs past the terminal's edge."""
    table = Table(
        title=Text(printable(title)), title_justify="left", box=box.SIMPLE_HEAD, padding=0
    )
    for column, heading in enumerate(headings):
        lines = "\n".join(printable(line) for line in heading.split("\n", 1))
        table.add_column(Text(lines), justify="right" if column else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(for_stdout(printable(cell))) for cell in row))
    Console(width=1000).print(table)


def print_breakdown(
    title: str, names: Sequence[str], columns: Sequence[dict[str, float]], *, means: bool = False
) -> None:
    """The paper's Table 6, eight columns at a time."""
    for first in range(0, len(names), _COLUMNS):
        chosen = columns[first : first + _COLUMNS]
        rows = [
            [label, *(_figure(column[key], means and key in _FRACTIONAL) for column in chosen)]
            for key, label in TABLE_6.items()
        ]
        print_table("" if first else title, ["", *names[first : first + _COLUMNS]], rows)


def _figure(value: float, fractional: bool) -> str:
    return f"{value:.2f}" if fractional else f"{value:z,.0f}"


def print_failures(failures: Sequence[Failure], *, tracebacks: bool = True) -> None:
    """Each failure with its seed, and each different traceback once."""
    shown: set[str] = set()
    for failure in failures[:_FAILURES_SHOWN]:
        print(printable(failure.headline), file=sys.stderr)
        if tracebacks and failure.traceback not in shown:
            shown.add(failure.traceback)
            tell(failure.traceback)
    if len(failures) > _FAILURES_SHOWN:
        more = len(failures) - _FAILURES_SHOWN
        print(f"... and {more} more failures; --json or --out has them all.", file=sys.stderr)
