"""Tables and JSON on standard output, and everything else on standard error."""

import atexit
import contextlib
import ctypes
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from tac_env.evaluation.progress import tell
from tac_env.market.results import TABLE_6
from tac_env.reports.blocks import Table
from tac_env.reports.outcomes import Failure
from tac_env.reports.printing import NAME_WIDTH, short_names, table_lines
from tac_env.views.text import for_stdout, printable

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
    """Print a table under its title, as a report would."""
    lines = [printable(title), *table_lines(Table(headings, list(rows))), ""]
    print(for_stdout("\n".join(lines)))


def shortened(names: Sequence[str]) -> dict[str, str]:
    """Short names for tables. Any that differ from the whole names are explained at once."""
    short = short_names(names, NAME_WIDTH)
    for name, heading in short.items():
        if heading != name:
            print(printable(f"In the tables, {heading} stands for {name}"))
    return short


def print_breakdown(title: str, names: Sequence[str], columns: Sequence[dict[str, float]]) -> None:
    """Print one game's results in the form of the paper's Table 6."""
    rows = [[label, *(f"{each[key]:z,.0f}" for each in columns)] for key, label in TABLE_6.items()]
    print_table(title, ["", *names], rows)


def print_failures(failures: Sequence[Failure], *, tracebacks: bool = True) -> None:
    """Print each failure with its seed, and each different traceback once."""
    shown: set[str] = set()
    for failure in failures[:_FAILURES_SHOWN]:
        print(printable(failure.headline), file=sys.stderr)
        if tracebacks and failure.traceback not in shown:
            shown.add(failure.traceback)
            tell(failure.traceback)
    if len(failures) > _FAILURES_SHOWN:
        more = len(failures) - _FAILURES_SHOWN
        print(f"... and {more} more failures; --json or --out has them all.", file=sys.stderr)
