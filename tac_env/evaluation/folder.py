"""A run's folder: its settings, and each game's outcome as it ends."""

import collections
import contextlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from tac_env.evaluation.report import Report, Tally
from tac_env.evaluation.task import Outcome
from tac_env.files import PathLike, write_atomically
from tac_env.rules.config import as_count
from tac_env.versions import package_versions

FORMAT = "tac-travel-results"
VERSION = 1
MAX_GAMES = 10_000_000
SETTINGS, GAMES, LOGS, LOCK = "settings.json", "games.jsonl", "logs", ".lock"


def _is_torn(line: bytes) -> bool:
    """Whether a line is the start of one that a killed run never finished."""
    if line.endswith(b"\n") or b"\r" in line.rstrip():
        return False
    try:
        json.loads(line)
    except ValueError:
        return True
    return False


class Folder:
    """Reads a folder; and, inside `with folder.claimed(settings)`, adds to it."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    def read_header(self) -> dict[str, Any]:
        file = self.path / SETTINGS
        try:
            header = json.loads(file.read_bytes())
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            newer = header["version"] > VERSION
            Tally(header["settings"], 0)
            list(header["versions"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{file}: not the settings of a run: {error!r}") from None
        if newer:
            raise ValueError(f"{file}: format version {header['version']} needs a newer tac-travel")
        return dict(header)

    def outcomes(self) -> Iterator[tuple[int, int, Outcome]]:
        """The line number, byte offset and outcome of each whole line. A kill can tear the last."""
        if not (self.path / GAMES).exists():
            return
        with (self.path / GAMES).open("rb") as file:
            offset = 0
            for number, line in enumerate(file, 1):
                if line.strip() and not _is_torn(line):
                    try:
                        if b"\0" in line or b"\r" in line.rstrip():
                            raise ValueError("the file must be UTF-8, with LF or CRLF line endings")
                        outcome = json.loads(line)
                        for key in ("game", "arm"):
                            as_count(key, outcome[key], 0, MAX_GAMES)
                    except (ValueError, KeyError, TypeError) as error:
                        raise self._damaged(number, error) from None
                    yield number, offset, outcome
                offset += len(line)

    def count_games(self) -> int:
        return max((outcome["game"] + 1 for *_, outcome in self.outcomes()), default=0)

    def restore(self, tally: Tally) -> None:
        for number, _, outcome in self.outcomes():
            try:
                tally.add(outcome)
            except (ValueError, LookupError, TypeError, OverflowError) as error:
                raise self._damaged(number, error) from None

    def _damaged(self, line: int, error: Exception) -> ValueError:
        return ValueError(
            f"{self.path / GAMES}, line {line}: damaged ({type(error).__name__}: {error}); "
            "mend it, or delete the line to have its game played again"
        )

    @contextlib.contextmanager
    def claimed(self, settings: dict[str, Any]) -> Iterator[None]:
        """Take a new or empty folder, or one with these very settings, for one run at a time."""
        self.path.mkdir(parents=True, exist_ok=True)
        self._check(settings)
        lock = FileLock(self.path / LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise ValueError(f"{self.path} is in use by another run") from None
        try:
            self._record(settings)
            with (self.path / GAMES).open("a+b") as self._games:
                self._drop_torn_line()
                yield
        finally:
            lock.release()

    def _check(self, settings: dict[str, Any]) -> list[dict[str, str]]:
        """Refuse another run's folder. Returns the versions that have worked in this one."""
        if not (self.path / SETTINGS).exists():
            if any(not file.name.startswith(".") for file in self.path.iterdir()):
                raise ValueError(f"{self.path} holds other files: choose a new or empty folder")
            return []
        header = self.read_header()
        for key, value in settings.items():
            if (stored := header["settings"].get(key)) != value:
                change = "a policy's code has changed" if key == "code" else f"{key} is {stored!r}"
                now = "" if key == "code" else f", not {value!r}"
                raise ValueError(f"{self.path} holds a run with other settings: {change}{now}")
        return list(header["versions"])

    def _record(self, settings: dict[str, Any]) -> None:
        versions = self._check(settings)
        if package_versions() in versions:
            return
        if versions:
            logging.getLogger("tac_env").warning(
                "%s was begun with other package versions; %s lists them all.", self.path, SETTINGS
            )
        header = {"format": FORMAT, "version": VERSION, "settings": settings}
        header["versions"] = [*versions, package_versions()]
        write_atomically(self.path / SETTINGS, json.dumps(header, indent=2).encode() + b"\n")

    def _drop_torn_line(self) -> None:
        """Leave the file ready for a new line."""
        self.count_games()  # a damaged file is refused before it is touched
        self._games.seek(0)
        for line in collections.deque(self._games, maxlen=1):
            if _is_torn(line):
                self._games.truncate(self._games.tell() - len(line))
            elif not line.endswith(b"\n"):
                self._games.write(b"\n")

    def add(self, outcome: Outcome) -> None:
        """The log goes first, so that every game on record has one."""
        if "log" in outcome:
            (self.path / LOGS).mkdir(exist_ok=True)
            name = f"game-{outcome['game']:06d}-{outcome['arm']}.jsonl.gz"
            write_atomically(self.path / LOGS / name, outcome.pop("log"))
        self._games.write(json.dumps(outcome).encode() + b"\n")
        self._games.flush()


def load_results(path: PathLike) -> Report:
    """The report on every game in a run's folder, finished or not. Nothing is played or written."""
    folder = Folder(path)
    tally = Tally(folder.read_header()["settings"], folder.count_games())
    folder.restore(tally)
    return tally.report()
