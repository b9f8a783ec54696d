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
        self._lock: BaseFileLock | None = None
        self._fixed: dict[str, Any] = {}

    def open(self, settings: dict[str, Any], seed: int | None, n_games: int) -> None:
        """Resume a stopped series with these settings, and this seed if given; or begin one."""
        stopped = sorted(self.folder.glob(".series-*.json"), reverse=True)
        fresh = (self.folder / f".series-{number:04}.json" for number in itertools.count(1))
        for file in itertools.chain(stopped, fresh):
            self._file, self._lock = file, FileLock(file.with_suffix(".lock"), timeout=0)
            with contextlib.suppress(Timeout):  # its server is running
                self._lock.acquire()
                if not file.exists():
                    self.seed = fresh_seed() if seed is None else seed
                    break
                if self._take_up(settings, seed, n_games):
                    break
                self._lock.release()
        self._fixed = {"format": FORMAT, "version": VERSION, "settings": settings}
        self._fixed |= {"seed": self.seed, "games": n_games}

    def _take_up(self, settings: dict[str, Any], seed: int | None, n_games: int) -> bool:
        try:
            record = json.loads(self._file.read_bytes())
            if (record["format"], record["version"]) != (FORMAT, VERSION):
                raise ValueError("its format is another, or a newer one")
            logs = [self.folder / Path(name).name for name in record["logs"]]
            users, planned = [*map(str, record["users"])], as_count("games", record["games"], 1)
            if len(users) != record["settings"]["remote"]:
                raise ValueError("its users are not all there")
            same = record["settings"] == settings and seed in (None, as_seed(record["seed"]))
        except (ValueError, LookupError, TypeError) as error:
            raise ValueError(
                f"{self._file}: not the record of a series ({error!r}); undo any edit, or delete "
                "it to give up resuming that series"
            ) from None
        if same and logs and logs[-1].is_file() and not logs[-1].stat().st_size:
            claimed = logs.pop()  # and the server was killed before it could write the game
            write_atomically(
                self._file, json.dumps(record | {"logs": record["logs"][:-1]}).encode()
            )
            claimed.unlink()
        if not same or len(logs) >= min(planned, n_games):
            return False
        self.seed, self.logs, self.users = record["seed"], logs, users
        return True

    def keep(self, users: Sequence[str], *claimed: Path) -> None:
        if self._fixed:
            logs = [path.name for path in (*self.logs, *claimed)]
            record = self._fixed | {"users": list(users), "logs": logs}
            write_atomically(self._file, json.dumps(record, indent=2).encode())

    def add(self, log: GameLog, users: Sequence[str]) -> Path:
        """Save the next game, under a name that only one process can have made."""
        for number in itertools.count(1):
            path = self.folder / f"game-{number:04}.jsonl.gz"
            with contextlib.suppress(FileExistsError):
                path.touch(exist_ok=False)
                break
        try:
            self.keep(users, path)
        except OSError:
            path.unlink()
            raise
        log.save(path)
        self.logs.append(path)
        return path

    def close(self) -> None:
        if self._lock:
            self._lock.release()
