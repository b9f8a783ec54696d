"""Opening a log of either kind, by what it holds and not by its name."""

import logging
from pathlib import Path

from tac_env.files import PathLike
from tac_env.logs.game_log import GameLog
from tac_env.logs.official import LINE_START, read_official
from tac_env.logs.reader import read_ours
from tac_env.logs.text import LogError, Text


def log_files(path: PathLike) -> list[Path]:
    """A folder's files in name order, but for hidden ones; or just the file given."""
    path = Path(path)
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.iterdir() if file.is_file() and file.name[0] != ".")


def load_log(path: PathLike) -> GameLog:
    """Read our log or the official server's, plain or gzipped.

    A log that is cut short loads up to its last whole event, with `complete` False and a warning.
    Anything else that is wrong raises `LogError`, which names the file, the line and the cause.
    """
    log = read_log(path)
    if not log.complete:
        logging.getLogger("tac_env").warning("%s: %s", path, log.caveat)
    return log


def read_log(path: PathLike) -> GameLog:
    """`load_log` without the warning, for a caller that deals with an incomplete game itself."""
    text = Text(path)
    first = next(iter(text), None)
    if first is None:
        cause = (
            "the game is incomplete: nothing can be unzipped" if text.cut_short else "it is empty"
        )
        raise LogError(path, 1, f"not a TAC Travel log: {cause}")
    if first.text.startswith("{"):
        return read_ours(text)
    if LINE_START.match(first.text):
        return read_official(text)
    raise LogError(path, first.number, f"not a TAC Travel log: it starts {first.text[:30]!r}")
