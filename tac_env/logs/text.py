"""A log's file as lines of text, plain or gzipped, and the limits on its size."""

import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from tac_env.files import PathLike
from tac_env.market.events import most_lines
from tac_env.rules.config import MAX_AGENTS

MAX_LENGTH = 256 * 2**20
"""The most characters in a log. A real game has 0.3 million, and the busiest has 180 million."""
MAX_LINE_LENGTH = 2**20
"""The longest line that a game can need has about 40,000 characters."""
EVENTS_A_LINE = 4
"""A log may have this many events for each line that it may have. Each price in a bid is one."""
_CAUSE_LENGTH = 200
_GZIP_START = b"\x1f\x8b"
_NOT_TEXT = re.compile(r"\\x[0-9a-f]{2}|[\x00-\x08\x0e-\x1f]")
"""A byte that is not UTF-8, as `open_text` shows it, or a control character."""


class LogError(ValueError):
    """A file that cannot be read as a game's log."""

    def __init__(self, path: PathLike, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path, self.line, self.cause = path, line, cause

    @property
    def reason(self) -> str:
        """The message without the file's name."""
        return f"line {self.line}: {self.cause}" if self.line else self.cause

    def __str__(self) -> str:
        return f"{self.path}, {self.reason}" if self.line else f"{self.path}: {self.reason}"


class Line(NamedTuple):
    number: int
    text: str
    ended: bool
    """False for a last line with no newline, which may have been cut."""

    @property
    def is_text(self) -> bool:
        return not _NOT_TEXT.search(self.text)


@contextlib.contextmanager
def open_text(path: PathLike) -> Iterator[IO[str]]:
    """Open a plain or gzipped file as UTF-8.

    The official server may write a user's name in another encoding. Such a byte is kept as an
    escape, so that the game still opens and two names stay different.
    """
    with Path(path).open("rb") as file:
        data = gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP_START) else file
        with io.TextIOWrapper(data, "utf-8-sig", errors="backslashreplace") as text:
            yield text


class Text:
    """An open log, which gives its lines one at a time and raises `LogError` past a limit."""

    def __init__(self, path: PathLike, file: IO[str]) -> None:
        self.path, self._file = path, file
        self.cut_short = False
        """Whether the file stops in the middle of its gzip data, or a reader found half a line."""
        self._n_lines = self._length = 0
        self.limit_to(MAX_AGENTS)

    def limit_to(self, n_agents: int) -> None:
        """Allow only as many lines and events as a game of this many agents can have."""
        self._n_agents, self._most_lines = n_agents, most_lines(n_agents)

    def lines(self) -> Iterator[Line]:
        """The remaining lines that are not blank."""
        while line := self._read_line():
            self._n_lines += 1
            self._length += len(line)
            if len(line) > MAX_LINE_LENGTH:
                cause = f"too long: no line of a log is over {MAX_LINE_LENGTH // 2**20} MiB"
                raise LogError(self.path, self._n_lines, cause)
            if self._length > MAX_LENGTH or self._n_lines > self._most_lines:
                raise self._too_large()
            if content := line.strip():
                yield Line(self._n_lines, content, line.endswith("\n"))

    def check_events(self, n_events: int) -> None:
        """Raise `LogError` if the lines so far have made more events than a game can have."""
        if n_events > EVENTS_A_LINE * self._most_lines:
            raise self._too_large()

    def error(self, line: Line, cause: str) -> LogError:
        """The error for a line. `cause` may quote from the line, so it is kept short and plain."""
        if not line.is_text or not cause.isprintable():
            cause = "damaged line: it holds characters that are not UTF-8 text"
        if len(cause) > _CAUSE_LENGTH:
            cause = f"{cause[:_CAUSE_LENGTH]}..."
        return LogError(self.path, line.number, cause)

    def _read_line(self) -> str:
        try:
            return self._file.readline(MAX_LINE_LENGTH + 1)
        except EOFError:
            self.cut_short = True
            return ""
        except (gzip.BadGzipFile, zlib.error) as error:
            raise LogError(self.path, None, f"its gzip data is damaged ({error})") from None

    def _too_large(self) -> LogError:
        cause = (
            f"too large: a log of up to {self._n_agents} agents may have {self._most_lines:,} "
            f"lines, {EVENTS_A_LINE * self._most_lines:,} events and prices bid, "
            f"and {MAX_LENGTH // 2**20} MiB of text"
        )
        return LogError(self.path, None, cause)
