"""Opening a log of either kind, by what it holds and not by its name."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from tac_env.files import PathLike, from_home
from tac_env.logs.game_log import GameLog
from tac_env.logs.official.reader import read_official
from tac_env.logs.opening.text import MAX_BYTES, LogError, Text
from tac_env.logs.opening.unpacking import (
    CHUNK,
    OFFICIAL_START,
    is_an_agents_log,
    starts_a_log,
    utf8_chunks,
)
from tac_env.logs.ours.reader import read_ours

_LOG_SUFFIXES = (".log", ".jsonl", ".gz", ".zip")
_AGENTS_LOG = (
    "it is an agent's own log, written by AgentWare, and not a record of the whole game. The "
    "server's log is needed: ask whoever hosted the game for it"
)
_warn = logging.getLogger("tac_env").warning


def log_files(path: PathLike) -> list[Path]:
    """A folder's logs in name order; or just the file given.

    A file counts if it starts as a log does or is named as one, so a damaged log is not passed by.
    """
    path = Path(path)
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if file.is_file() and file.name[0] != ".")
    return list(filter(_is_log, files))


def files_under(paths: Iterable[PathLike]) -> list[Path]:
    """The files given, and all unhidden ones in the folders given, however deep, each once."""
    seen: set[Path] = set()

    def walk(path: Path) -> Iterator[Path]:
        if (real := Path(os.path.realpath(path))) not in seen:
            seen.add(real)
            if not path.is_dir():
                yield path
                return
            for inside in sorted(path.iterdir()):
                yield from () if inside.name.startswith(".") else walk(inside)

    given = [from_home(path) for path in paths]
    for path in given:
        path.stat()  # to say so if it is missing
    return [file for path in given for file in walk(path)]


def may_be_log(path: Path) -> bool:
    if path.name == "games.jsonl" and path.with_name("settings.json").exists():
        return False  # it is a result folder's list of outcomes
    if path.suffix.lower() in _LOG_SUFFIXES:
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return starts_a_log(utf8_chunks(file))


def _is_log(path: Path) -> bool:
    found = may_be_log(path)
    if not found and not path.name.lower().startswith("readme"):
        _warn("%s is not a game's log, and is left out.", path)
    return found


def load_log(path: PathLike) -> GameLog:
    """Read our log or the official server's: plain, gzipped, or alone in a zip.

    A log that is cut short loads up to its last whole event, with `complete` False and a warning.
    One that was changed after it was written loads with `altered` True and a warning.
    Anything else that is wrong raises `LogError`, which names the file, the line and the cause.
    """
    log = read_quietly(path)
    if log.altered or not log.complete:
        _warn("%s: %s", path, log.caveat)
    return log


def read_log(path: PathLike) -> GameLog:
    """`load_log` for a caller that deals with an incomplete game itself."""
    log = read_quietly(path)
    log.warn_if_altered(str(path))
    return log


def read_quietly(path: PathLike) -> GameLog:
    """`load_log` for a caller that says itself whatever is wrong with the game."""
    with _opened(path) as file:
        try:
            return _read(Text(path, file))
        except LogError:
            if is_an_agents_log(utf8_chunks(file)):
                raise LogError(path, None, _AGENTS_LOG) from None
            raise


def _read(text: Text) -> GameLog:
    with contextlib.closing(text.lines()) as lines:
        first = next(lines, None)
    if first is None:
        cause = "the game is incomplete: nothing can be unzipped"
        raise LogError(
            text.path, 1, f"not a TAC Travel log: {cause if text.cut_short else 'it is empty'}"
        )
    if first.text.startswith("{") and (first.utf8 or not text.binary):
        return read_ours(text)
    if start := OFFICIAL_START.match(first.text):
        return read_official(text, separator=start[1])
    cause = "it is not text" if text.binary else f"it starts {first.text[:30]!r}"
    raise text.error(first, cause, about="not a TAC Travel log: ")


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that can be read twice, which a pipe cannot."""
    with Path(path).open("rb") as file:
        if file.seekable():
            yield file
            return
        with tempfile.SpooledTemporaryFile(MAX_BYTES // 8) as copy:
            while copy.tell() <= MAX_BYTES and (chunk := file.read(CHUNK)):
                copy.write(chunk)
            yield copy
