"""A series' logs in a folder that other servers may share, and the record by which it resumes."""

import contextlib
import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from tac_env.files import write_atomically
from tac_env.logs.game_log import GameLog
from tac_env.logs.record import EMPTY_SEAT
from tac_env.protocol.server.resuming import heirs_of, needs_of, unlisted
from tac_env.rules.config import as_count
from tac_env.rules.streams import as_seed, fresh_seed

FORMAT, VERSION = "tac-travel-series", 1


class Archive:
    """Until it is opened, it only saves logs."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.seed = folder, 0
        self.logs: list[Path] = []
        """Those of games 1, 2, and so on."""
        self.users: list[str] = []
        self.notices: list[str] = []
        """What the host must hear about the series that were in the folder."""
        self._lock: BaseFileLock | None = None
        self._fixed: dict[str, Any] = {}
        self._missing: set[str] = set()
        """The users who have been scored for an empty seat."""
        self._broken = False

    def open(
        self,
        settings: dict[str, Any],
        seed: int | None,
        n_games: int,
        port: int = 0,
        listed: Sequence[str] = (),
    ) -> None:
        """Resume a stopped series with these settings, or else begin one.

        It must have this seed if one is given, and some of the `listed` users if any are. Of
        several, that with fewest unlisted users is taken, then that of the same port, and then the
        newest.
        """

        def remoteness(file: Path) -> tuple[int, bool]:
            record = _read(file)
            return len(unlisted(record["users"], listed)), record["port"] != port

        stopped = sorted(records_in(self.folder), key=remoteness)
        fresh = (self.folder / f".series-{number:04}.json" for number in itertools.count(1))
        passed_over: list[tuple[dict[str, Any], list[str]]] = []
        for file in itertools.chain(stopped, (file for file in fresh if file not in stopped)):
            self._file, self._lock = file, FileLock(file.with_suffix(".lock"), timeout=0)
            with contextlib.suppress(Timeout):  # its server is running
                self._lock.acquire()
                if not file.exists():
                    self.seed = fresh_seed() if seed is None else seed
                    self._warn_of(passed_over)
                    break
                record = _read(file)
                needs = needs_of(record, settings, seed, listed)
                if not needs and self._take_up(record, n_games):
                    self._hand_over(listed, record["missing"])
                    break
                passed_over.append((record, needs))
                self._lock.release()
        self._fixed = {"format": FORMAT, "version": VERSION, "settings": settings}
        self._fixed |= {"seed": self.seed, "games": n_games, "port": port}

    def _take_up(self, record: dict[str, Any], n_games: int) -> bool:
        logs = [self.folder / name for name in record["logs"]]
        if logs and logs[-1].is_file() and not logs[-1].stat().st_size:
            claimed = logs.pop()  # and its server stopped before it could write the game
            record["logs"].pop()
            write_atomically(self._file, json.dumps(record).encode())
            claimed.unlink()
        if not 0 < len(logs) < record["games"]:
            return False
        if n_games < record["games"]:
            raise ValueError(
                f"{self.folder} holds a series that stopped after {len(logs)} of {record['games']} "
                f"games: give --games {record['games']} to resume it, or another --out"
            )
        self.seed, self.logs, self.users = record["seed"], logs, record["users"]
        return True

    def _hand_over(self, listed: Sequence[str], missing: list[str]) -> None:
        """The place of a user who is no longer listed goes to its new name, or else is empty."""
        heirs = heirs_of(self.users, listed)
        if heirs is None:
            gone = unlisted(self.users, listed)
            raise ValueError(
                f"{self.folder} holds a stopped series in which {', '.join(gone)} had places, and "
                "it is not clear who in the users file takes them. To resume it, put those names "
                "back, and list no other user without a place if you correct one. For a new "
                "series, use another --out"
            )
        self.users = [heirs.get(name, name) for name in self.users]
        for name, heir in heirs.items():
            fate = "is empty" if heir == EMPTY_SEAT else f"goes to {heir}"
            self.notices.append(
                f"{name} is no longer in the users file, so that place {fate}. The games already "
                f"played stay under {name}."
            )
        dropped = unlisted(missing, listed)
        self._missing = {*missing} - {*dropped}
        self.notices += [
            f"{name} is no longer in the users file. The games already missed stay under {name}."
            for name in dropped
            if name not in heirs
        ]

    def _warn_of(self, passed_over: list[tuple[dict[str, Any], list[str]]]) -> None:
        """A new series begins beside these records, each with what it needs to resume."""
        if passed_over := [each for each in passed_over if each[0]["logs"]]:
            self.notices.append(
                f"This is a new series, and {self.folder} already holds another. tac report will "
                "pool their games, unless you use another --out."
            )
        self.notices += [
            f"The series of {record['logs'][0]} stopped after {len(record['logs'])} of "
            f"{record['games']} games. To resume it instead, stop this server, and run it with "
            f"{' and '.join(needs)}."
            for record, needs in passed_over
            if len(record["logs"]) < record["games"]
        ]

    def _keep(self, users: Sequence[str], claimed: Path) -> None:
        if self._fixed:
            logs = [path.name for path in (*self.logs, claimed)]
            record = self._fixed | {"users": list(users), "logs": logs}
            if self._missing:
                record["missing"] = sorted(self._missing)
            write_atomically(self._file, json.dumps(record, indent=2).encode())

    def add(self, log: GameLog, users: Sequence[str]) -> Path:
        """Save the next game, under a name that only one process can have made."""
        if self._broken:  # a later game would take the lost one's place in the record
            raise OSError(f"an earlier game could not be saved in {self.folder}")
        self._broken = True
        self._missing.update(name.removesuffix(" (remote)") for _, name in log.missing)
        taken = {path.name for path in self.logs}  # even those that have been moved away
        for file in records_in(self.folder):
            with contextlib.suppress(OSError, ValueError):  # no game is lost for another's record
                taken.update(_read(file)["logs"])
        for number in itertools.count(1):
            path = self.folder / f"game-{number:04}.jsonl.gz"
            with contextlib.suppress(FileExistsError):
                if path.name not in taken:
                    path.touch(exist_ok=False)
                    break
        try:
            self._keep(users, path)
        except OSError:
            path.unlink()
            raise
        log.save(path)
        self.logs.append(path)
        self._broken = False
        return path

    def close(self) -> None:
        if self._lock:
            self._lock.release()


def records_in(folder: Path) -> list[Path]:
    """The newest first."""
    return sorted(folder.glob(".series-*.json"), reverse=True)


def _read(file: Path) -> dict[str, Any]:
    try:
        record = dict(json.loads(file.read_bytes()))
        if (record["format"], record["version"]) != (FORMAT, VERSION):
            raise ValueError("its format is another, or a newer one")
        record["logs"] = [Path(name).name for name in record["logs"]]
        record["users"] = [*map(str, record["users"])]
        record["missing"] = [*map(str, record.get("missing", ()))]
        if len(record["users"]) != record["settings"]["remote"]:
            raise ValueError("its users are not all there")
        as_seed(record["seed"]), as_count("games", record["games"], 1), record["port"]
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError(
            f"{file}: not the record of a series ({error!r}); undo any edit, or delete it to give "
            "up resuming that series"
        ) from None
    return record
