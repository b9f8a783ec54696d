"""A run's folder: its settings, and each game's outcome as it ends."""

import contextlib
import copy
import dataclasses
import errno
import json
import logging
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from tac_env.evaluation.changes.belonging import Belonging
from tac_env.evaluation.changes.reading import FilesRead
from tac_env.evaluation.changes.sources import Sources
from tac_env.evaluation.supervisor import RunError
from tac_env.files import PathLike, from_home, replacing, write_atomically
from tac_env.logs.load import load_log
from tac_env.reports.kept_logs import KeptLog
from tac_env.reports.kinds import AnyReport, report_on
from tac_env.reports.other_rules import in_words
from tac_env.reports.outcomes import Outcome, count_rejections
from tac_env.reports.settings import Settings, mark_of, read_settings, write_settings
from tac_env.reports.tally import Tally
from tac_env.rules.config import as_count
from tac_env.versions import run_versions

FORMAT = "tac-travel-results"
VERSION = 1
MAX_GAMES = 10_000_000
SETTINGS, GAMES, LOGS, LOCK = "settings.json", "games.jsonl", "logs", ".lock"
_OWNER = ".owner"
"""While a run lasts, this file holds a name that no other run has."""
_INCOMING = ".incoming"
"""A whole run whose files are about to take the place of the folder's own."""
_TORN_LINE = re.compile(rb"(\{[ -~]*)?\0*")
"""What a kill or a power cut can leave at the end: the start of a line, and perhaps zeros."""
_ARCHIVES = (".zip", ".tar", ".gz", ".tgz")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MAY_DIFFER = ("code", "specs", "reference", "profiles", "methods", "deals")
"""Settings that only label a run, or that have a check of their own."""


class NoRunError(ValueError, FileNotFoundError):
    pass


class Folder:
    """Reads a folder; and, inside `with folder.claimed(settings)`, adds to it."""

    def __init__(self, path: PathLike) -> None:
        self.path = from_home(path)

    def read_header(self) -> dict[str, Any]:
        """The content of settings.json, once it is known to be that of a run."""
        self._move_in()
        file = self.path / SETTINGS
        if self.path.is_file():
            cure = "unpack it, and give" if self.path.suffix in _ARCHIVES else "give"
            raise ValueError(f"{self.path} is a file: {cure} the folder that holds {SETTINGS}")
        if not file.is_file():
            inside = next(self.path.glob(f"*/{SETTINGS}"), None)
            cure = f", but {inside.parent} has" if inside else ", and no games' logs"
            raise NoRunError(f"{self.path} is not a result folder: it has no {SETTINGS}{cure}")
        try:
            header = json.loads(file.read_bytes())
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if header["version"] <= VERSION:
                read_settings(header["settings"])
                files_read = header.get("read", {}).values()
                mappings = [*header["versions"], header.get("sources", {}), *files_read]
                if not all(isinstance(each, dict) for each in mappings):
                    raise ValueError("its versions, sources or files read are not objects")
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            cause = str(error) if isinstance(error, ValueError) else repr(error)
            raise ValueError(
                f"{file}: not the settings of a run: {cause}; undo any edit to it"
            ) from None
        if header["version"] > VERSION:
            raise ValueError(f"{file}: format version {header['version']} needs a newer tac-travel")
        return dict(header)

    def holds_a_run(self) -> bool:
        return (self.path / SETTINGS).is_file()

    def settings(self) -> Settings:
        """The settings of the run that the folder holds."""
        return read_settings(self.read_header()["settings"])

    def _read(self) -> Iterator[tuple[int, int, Outcome]]:
        """The line number, position and outcome of each whole line."""
        if not (self.path / GAMES).is_file():
            return
        with (self.path / GAMES).open("rb") as file:
            for number, line in enumerate(file, 1):
                if line.isspace():
                    continue
                try:
                    outcome = json.loads(line.decode("utf-8-sig"))
                    for key in ("game", "arm"):
                        as_count(key, outcome[key], 0, MAX_GAMES)
                except (ValueError, KeyError, TypeError, RecursionError) as error:
                    if isinstance(error, json.JSONDecodeError) and _TORN_LINE.fullmatch(line):
                        return
                    raise self._damaged(number, error) from None
                yield number, file.tell() - len(line), outcome

    def outcomes(self) -> Iterator[Outcome]:
        """In the order in which the games ended."""
        return (outcome for *_, outcome in self._read())

    def sorted_outcomes(self) -> Iterator[Outcome]:
        """By game and arm, each once, and read back from disk one at a time."""
        positions: dict[tuple[int, int], int] = {}
        for _, position, outcome in self._read():
            positions.setdefault((outcome["game"], outcome["arm"]), position)
        if positions:
            with (self.path / GAMES).open("rb") as file:
                for key in sorted(positions):
                    file.seek(positions[key])
                    yield json.loads(file.readline())

    def count_games(self) -> int:
        return max((outcome["game"] + 1 for outcome in self.outcomes()), default=0)

    def tally(self, settings: Settings, n_games: int | None = None) -> Tally:
        """Of the first `n_games`, or of them all."""
        tally = Tally(settings, self.count_games() if n_games is None else n_games)
        belonging = Belonging(settings, self._mark_of(settings))
        for number, _, outcome in self._read():
            try:
                difference = belonging.difference(outcome)
                if not difference:
                    tally.add(_with_reasons(outcome, self.log_file(outcome)))
            except (ValueError, LookupError, TypeError, OverflowError) as error:
                raise self._damaged(number, error) from None
            if difference:
                raise ValueError(
                    f"{self.path / GAMES}, line {number}: damaged, or a game of another run: "
                    f"{difference}; delete the line to have the run's own game played"
                )
        return tally

    def _mark_of(self, settings: Settings) -> str:
        """The mark of the stored games, or if there are none, of those about to be played."""
        if not next(self.outcomes(), None):
            return mark_of(settings)
        return str(self.read_header().get("mark") or mark_of(self.settings()))

    def log_file(self, outcome: Outcome) -> Path:
        return self.path / LOGS / f"game-{outcome['game']:06d}-{outcome['arm']}.jsonl.gz"

    def report(self, tally: Tally) -> AnyReport:
        header = self.read_header()
        if header.get("seed_is_secret"):
            tally = copy.copy(tally)
            tally.settings = dataclasses.replace(tally.settings, seed=None)
        outcomes = self.sorted_outcomes() if tally.settings.keep_logs else ()
        kept = [KeptLog.of(x, self.log_file(x)) for x in outcomes if x["game"] < len(tally.done)]
        return dataclasses.replace(report_on(tally), versions=header["versions"], kept_logs=kept)

    def _damaged(self, line: int, error: Exception) -> ValueError:
        return ValueError(
            f"{self.path / GAMES}, line {line}: damaged ({type(error).__name__}: {error}); "
            "if another program has saved the file, put back the original, and otherwise delete "
            "the line to have its game played again"
        )

    @contextlib.contextmanager
    def claimed(self, settings: Settings) -> Iterator[None]:
        """Take a new or empty folder, or one with these very settings, for one run at a time."""
        self.path.mkdir(parents=True, exist_ok=True)
        self.check(settings)
        lock = FileLock(self.path / LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise ValueError(f"{self.path} is in use by another run") from None
        except (OSError, NotImplementedError):
            pass  # a file system without locks, where the owner's file stops one of two runs
        self._name = secrets.token_hex(16).encode()
        self._left: tuple[bytes, int] | None = None
        try:
            self.check(settings)  # again, as another run may have come and gone
            (self.path / _OWNER).write_bytes(self._name)
            yield
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            cure = "the games so far are kept, so make room and run the same command to resume"
            file = error.filename or str(self.path / GAMES)
            raise OSError(error.errno, f"{error.strerror}; {cure}", file) from None
        finally:
            with contextlib.suppress(OSError, RunError):
                self._left = None
                self.check_still_ours()
                (self.path / _OWNER).unlink()
            lock.release()

    def check_still_ours(self) -> None:
        """Raise RunError if the folder has been deleted or changed, or taken by another run."""
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            is_ours = (self.path / _OWNER).read_bytes() == self._name
            if is_ours and (self._left is None or self._left == self._contents()):
                return
        raise RunError(
            f"this run has stopped, as its folder {self.path} was deleted, moved or changed while "
            "it played, or now holds another run"
        )

    def _contents(self) -> tuple[bytes, int]:
        games = self.path / GAMES
        return (self.path / SETTINGS).read_bytes(), games.stat().st_size if games.exists() else 0

    def check(self, settings: Settings) -> None:
        """Refuse another run's folder. Whether the code is the same is for `resuming` to say."""
        if not (self.path / SETTINGS).exists():
            if any(not file.name.startswith(".") for file in self.path.iterdir()):
                raise ValueError(f"{self.path} holds other files: choose a new or empty folder")
            return
        stored = self.settings()
        for name, digest in settings.files.items():
            if stored.files.get(name, digest) != digest:
                raise ValueError(
                    f"{self.path} holds a run of another {name}: the file has changed since, so "
                    "choose a new folder"
                )
        before, now = (each.deals.digest if each.deals else None for each in (stored, settings))
        if before != now:
            raise self.other_deals(settings, "the list or the logs have changed since")
        if stored.config.rules != settings.config.rules:
            before, now = in_words(stored.config.rules), in_words(settings.config.rules)
            raise ValueError(
                f"{self.path} holds a run with other rules: they are {before!r}, not {now!r}; "
                "choose a new folder"
            )
        for field in dataclasses.fields(Settings):
            was, wanted = getattr(stored, field.name), getattr(settings, field.name)
            if field.name not in _MAY_DIFFER and was != wanted:
                change = f"{field.name} is {was!r}, not {wanted!r}; choose a new folder"
                raise ValueError(f"{self.path} holds a run with other settings: {change}")

    def other_deals(self, settings: Settings, if_same_name: str) -> ValueError:
        before, now = self.settings().deals_name, settings.deals_name
        cause = if_same_name if before == now else f"they are {before!r}, not {now!r}"
        return ValueError(f"{self.path} holds a run with other deals: {cause}; choose a new folder")

    def begin(
        self,
        settings: Settings,
        sources: Sources,
        set_order: str,
        files_read: FilesRead,
        seed_is_secret: bool,
    ) -> None:
        """Record what is about to play, and leave the games' file ready for a new line."""
        self.check_still_ours()
        before = self.read_header() if (self.path / SETTINGS).exists() else {}
        versions = list(before.get("versions", []))
        versions_now = run_versions(bool(settings.files))
        if versions_now not in versions:
            if versions:
                logging.getLogger("tac_env").warning(
                    "%s was begun with other package versions or platforms; %s lists them all.",
                    self.path,
                    SETTINGS,
                )
            versions.append(versions_now)
        self._header: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "settings": write_settings(settings),
            "sources": sources,
            "read": copy.deepcopy(files_read),
            "versions": versions,
            "mark": self._mark_of(settings),
        }
        same = before.get("set_order") == set_order or not next(self.outcomes(), None)
        if same:  # otherwise, not all its games are known to have met one order of sets
            self._header["set_order"] = set_order
        if seed_is_secret or before.get("seed_is_secret"):
            self._header["seed_is_secret"] = True
        if self._header != before:
            self.write_header(self._header)
        if (self.path / GAMES).is_file():
            with (self.path / GAMES).open("rb") as file:
                is_whole = all(line.endswith(b"\n") for line in file)
            if not is_whole:
                self.write_games(self.outcomes())
        self._left = self._contents()

    def add(self, outcome: Outcome, files_read: FilesRead) -> None:
        """Store a game. Its log and the files that it read go first, so that none is missing."""
        self.check_still_ours()
        if "log" in outcome:
            (self.path / LOGS).mkdir(exist_ok=True)
            write_atomically(self.log_file(outcome), outcome.pop("log"))
        if files_read != self._header["read"]:
            self._header["read"] = copy.deepcopy(files_read)
            self.write_header(self._header)
        with (self.path / GAMES).open("ab") as file:
            file.write(_line(outcome | {"run": self._header["mark"]}))
        self._left = self._contents()

    def reveal_seed(self) -> None:
        """Let reports give a seed that was secret, and let whoever can read the games read it."""
        if self._header.pop("seed_is_secret", False):
            self.write_header(self._header)
            with contextlib.suppress(OSError):  # some file systems have no permissions
                shutil.copymode(self.path / GAMES, self.path / SETTINGS)

    def write_header(self, header: dict[str, Any]) -> None:
        data = json.dumps(header, indent=2).encode() + b"\n"
        write_atomically(self.path / SETTINGS, data, private="seed_is_secret" in header)

    def write_games(self, outcomes: Iterable[Outcome]) -> None:
        with replacing(self.path / GAMES) as file:
            file.writelines(map(_line, outcomes))

    def replace_with(self, other: "Folder") -> None:
        """Move in the files of a run that has all of this one's games, and more.

        One renaming settles it. If the process is killed after that, the next reader finishes.
        """
        self.check_still_ours()
        other.path.rename(self.path / _INCOMING)
        self._move_in()

    def _move_in(self) -> None:
        incoming = self.path / _INCOMING
        if not incoming.is_dir():
            return
        for file in [*incoming.glob(f"{LOGS}/*"), *incoming.glob("[!.]*.*")]:
            target = self.path / file.relative_to(incoming)
            target.parent.mkdir(exist_ok=True)
            with contextlib.suppress(FileNotFoundError):  # another reader has moved it
                file.replace(target)
        shutil.rmtree(incoming, ignore_errors=True)


def _with_reasons(outcome: Outcome, log_file: Path) -> Outcome:
    """The outcome with the reasons for rejected bids, which an older folder has only in logs."""
    counted = [seat for seat in outcome["seats"] if seat["row"] is not None]
    if any(seat["rejected_bids"] and "rejections" not in seat for seat in counted):
        with contextlib.suppress(OSError, ValueError):
            log = load_log(log_file)
            for seat, reasons in zip(outcome["seats"], count_rejections(log), strict=True):
                if log.seed == outcome["seed"] and sum(reasons.values()) == seat["rejected_bids"]:
                    seat["rejections"] = reasons
    return outcome


def _line(outcome: Outcome) -> bytes:
    return json.dumps(outcome).encode() + b"\n"
