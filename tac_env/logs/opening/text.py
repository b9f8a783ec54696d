"""A file's lines, read as a stream, and the limits on how many and how long they may be."""

import re
from collections.abc import Generator, Iterator
from typing import IO, NamedTuple

from tac_env.files import PathLike
from tac_env.logs.opening.unpacking import CutError, DamagedError, utf8_chunks
from tac_env.market.events import most_lines
from tac_env.rules.config import MAX_AGENTS

MAX_BYTES = 256 * 2**20
"""The size limit after decompression. A real game is 0.3 MB; the busiest possible one, 180 MB."""
MAX_LINE_BYTES = 2**20
"""The longest that a game can need is about 40 kB."""
OFFERS_A_LINE = 3
"""A log may have this many price points, in all, for each line that it may have."""
_CAUSE_LENGTH = 200
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_ESCAPE = re.compile(r"\\[xuU][0-9a-f]{2}")


class LogError(ValueError):
    """A file that cannot be read as a game's log."""

    def __init__(self, path: PathLike, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path, self.line, self.cause = path, line, cause

    def __str__(self) -> str:
        return f"{self.path}{f', line {self.line}' if self.line else ''}: {self.cause}"


class Line(NamedTuple):
    number: int
    text: str
    ended: bool
    """False for a last line with no newline, which may have been cut."""
    last: bool
    utf8: bool

    def may_be_cut(self, mid_game: bool) -> bool:
        """Whether, if it cannot be read, it is the stub of a line and no damage."""
        return not self.ended or (self.last and mid_game)


class Text:
    """A file's lines that are not blank.

    The file is first skimmed, far faster than it can be parsed, so that one past the
    limits is refused at once.
    """

    def __init__(self, path: PathLike, file: IO[bytes]) -> None:
        self.path, self._file = path, file
        self.cut_short = False
        """Whether the file is known to stop before its end. Readers may find out too."""
        self.binary = False
        """Whether it starts with bytes that no text has."""
        self._n_lines = self._n_offers = 0
        self._skim()

    def check_length(self, n_agents: int = MAX_AGENTS) -> None:
        most = most_lines(n_agents)
        if self._n_lines > most or self._n_offers > OFFERS_A_LINE * most:
            raise LogError(
                self.path,
                None,
                f"too large: a log of {'up to ' * (n_agents == MAX_AGENTS)}{n_agents} agents may "
                f"have {most:,} lines, {OFFERS_A_LINE * most:,} prices bid, "
                f"and {MAX_BYTES // 2**20} MiB unzipped",
            )

    def error(self, line: Line, cause: str, about: str = "") -> LogError:
        """The error for a line. `cause` may quote from it, which is no help if it is not text."""
        if _ESCAPE.search(cause) or not (cause.isascii() or (line.utf8 and cause.isprintable())):
            cause = "it holds characters that are not text"
        if len(cause) > _CAUSE_LENGTH:
            cause = f"{cause[:_CAUSE_LENGTH]}..."
        return LogError(self.path, line.number, about + cause)

    def lines(self) -> Generator[Line, None, None]:
        held: tuple[int, bytes, bool] | None = None
        for line in self._raw_lines():
            if held:
                yield _decoded(*held, last=False)
            held = line
        if held:
            yield _decoded(*held, last=True)

    def _raw_lines(self) -> Iterator[tuple[int, bytes, bool]]:
        number, rest = 0, b""
        for chunk in self._chunks():
            *lines, rest = (rest + chunk).split(b"\n")
            for line in lines:
                number += 1
                if content := line.strip():
                    yield number, content, True
        if rest.strip():
            yield number + 1, rest.strip(), False

    def _chunks(self) -> Iterator[bytes]:
        try:
            yield from utf8_chunks(self._file)
        except CutError:
            self.cut_short = True
        except DamagedError as error:
            raise LogError(self.path, self._n_lines + 1, str(error)) from None

    def _skim(self) -> None:
        size = unended = 0
        is_json = False
        for chunk in self._chunks():
            if size == 0:
                self.binary = bool(_CONTROL.search(chunk[:1024]))
                is_json = chunk.lstrip().startswith(b"{")
            size += len(chunk)
            first_end = chunk.find(b"\n")
            unended += len(chunk) if first_end < 0 else first_end
            if unended > MAX_LINE_BYTES:
                limit = f"{MAX_LINE_BYTES // 2**20} MiB"
                raise LogError(self.path, self._n_lines + 1, f"too long: no line is over {limit}")
            if first_end >= 0:
                unended = len(chunk) - chunk.rfind(b"\n") - 1
            self._n_lines += chunk.count(b"\n")
            if is_json:
                self._n_offers += chunk.count(b"[")
            else:  # a point has two fields, and empty ones are a spreadsheet's padding
                separator = max((b",", b";", b"\t"), key=chunk[:4096].count)
                self._n_offers += chunk.count(separator) // 2 - chunk.count(2 * separator)
            if size > MAX_BYTES:
                limit = f"{MAX_BYTES // 2**20} MiB"
                raise LogError(self.path, None, f"too large: no log is over {limit}, unzipped")
            self.check_length()


def _decoded(number: int, data: bytes, ended: bool, *, last: bool) -> Line:
    try:
        return Line(number, data.decode(), ended, last, True)
    except UnicodeDecodeError:  # only names can be outside ASCII, so no figure is at stake
        return Line(number, data.decode("cp1252", errors="replace"), ended, last, False)
