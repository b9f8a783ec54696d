"""Opening a log of either kind, by what it holds and not by its name."""

import itertools
import logging
import re
from collections.abc import Iterable

from tac_env.files import PathLike
from tac_env.logs.game_log import GameLog
from tac_env.logs.official.reader import read_official
from tac_env.logs.ours.reader import read_ours
from tac_env.logs.text import Line, LogError, Text, open_text

_OFFICIAL_LINE = re.compile(r"\d+,[a-z]\w*,.*[^,]")
"""A time, a kind and its fields. The server never pads a line with commas."""
_SPREADSHEETS_LINE = re.compile(r'"?\d[\d.,E+]*"?[,;\t]"?[a-z]"?[,;\t]|sep=.$')
"""The same with quotes, padding or another separator, or Excel's line that names the separator."""
_AGENTS_LINE = re.compile(
    r"^\d\d/\d\d \d\d:\d\d:\d\d [A-Z]+ \S+\||se\.sics\.tac\.aw\.|<!DOCTYPE log"
)
"""AgentWare writes its own lines for each game, and Java's XML or plain text between games."""
_ZIP_START = "PK\x03\x04"
_LINES_TO_LOOK_AT = 20


def load_log(path: PathLike) -> GameLog:
    """Read our log or the official server's, plain or gzipped.

    A log that is cut short loads up to its last whole event, with `complete` False and a warning.
    One that was changed after it was written loads with `altered` True and a warning.
    Anything else that is wrong raises `LogError`, which names the file, the line and the cause.

    A log must be UTF-8, with no line over 1 MiB, and under 256 MiB in all. One that a spreadsheet
    has saved is refused, as its numbers may have changed. So is an agent's own log, such as
    AgentWare's `aw0.log`, which has only one side of the game.
    """
    log = read_quietly(path)
    if log.altered or not log.complete:
        logging.getLogger("tac_env").warning("%s: %s", path, log.caveat)
    return log


def read_quietly(path: PathLike) -> GameLog:
    """Read a log as `load_log` does, but leave it to the caller to say what is wrong with it."""
    with open_text(path) as file:
        text = Text(path, file)
        rest = text.lines()
        first = next(rest, None)
        if first is None:
            cause = "its gzip data stops before the first line" if text.cut_short else "it is empty"
            raise LogError(path, 1, f"not a TAC Travel log: {cause}")
        lines = itertools.chain([first], rest)
        if first.text.startswith("{") and "\0" not in first.text:
            return read_ours(text, lines)
        if _OFFICIAL_LINE.fullmatch(first.text):
            return read_official(text, lines)
        raise LogError(path, first.number, _why_not_a_log(first, lines))


def _why_not_a_log(first: Line, lines: Iterable[Line]) -> str:
    """The cause for which a file is refused, and what to do about it."""
    if first.text.startswith(_ZIP_START):
        return "it is a zip: unpack it, and give the log or the folder that comes out"
    if not first.is_text:
        return (
            "not a TAC Travel log: it is not UTF-8 text, plain or gzipped. If it is an archive, "
            "unpack it. If it was saved as UTF-16, save it as UTF-8"
        )
    if _SPREADSHEETS_LINE.match(first.text):
        return (
            "it seems to have been saved by a spreadsheet, which can change a log's numbers: "
            "use the file as the server wrote it"
        )
    if any(_AGENTS_LINE.search(line.text) for line in itertools.islice(lines, _LINES_TO_LOOK_AT)):
        return (
            "it is an agent's own log, written by AgentWare, and not a record of the whole game. "
            "The server's log is needed: ask whoever hosted the game for it"
        )
    return f"not a TAC Travel log: it starts {first.text[:30]!r}"
