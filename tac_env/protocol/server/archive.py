"""A series' logs in a folder that other servers may share, and finding a series there to resume."""

import contextlib
import dataclasses
import itertools
import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from tac_env.files import OWNER_ONLY
from tac_env.logs.game_log import GameLog
from tac_env.logs.record import EMPTY_SEAT
from tac_env.protocol.server.record import (
    Record,
    read_record,
    records_in,
    write_record,
)
from tac_env.protocol.server.resuming import heirs_of, needs_of, unlisted

_SEED_BITS = 63
"""A series' seed is wider than others, as a player can test guesses at it against any game's log.

One GPU could try every seed of 52 bits in days, and would need years for these.
"""


class Archive:
    """One series' files. No other server can take the series until this is closed.

    It resumes a stopped series with these settings, or else begins one. The stopped series must
    have this seed if one is given, and some of the `listed` users if any are. Of several, it takes
    that with fewest unlisted users, then that of the same port, and then the newest.
    """

    def __init__(
        self,
        folder: Path,
        settings: dict[str, Any],
        *,
        seed: int | None,
        n_games: int,
        port: int = 0,
        listed: Sequence[str] = (),
    ) -> None:
        self.folder = folder
        own_seed = secrets.randbits(_SEED_BITS) if seed is None else seed
        self.record = Record(settings, own_seed, n_games, port, listed=list(listed))
        self.afresh = range(0)
        """The games that must not be dealt from the seed, as players may know those deals."""
        self.notices: list[str] = []
        """What the host must hear about the series that were in the folder."""
        self._given_seed = seed
        self._lock: BaseFileLock | None = None
        self._broken = False
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    @property
    def logs(self) -> list[Path]:
        """The logs of games 1, 2, and so on."""
        return [self.folder / name for name in self.record.logs]

    def note_start(self, users: Sequence[str]) -> None:
        """Record that the first game is about to be dealt, if the same command would repeat it."""
        if self._given_seed is not None and not self.record.logs:
            write_record(self._file, dataclasses.replace(self.record, users=list(users)))

    def add(self, log: GameLog, users: Sequence[str]) -> Path:
        """Save the next game, and return the path of its log."""
        if self._broken:  # a later game would take the lost one's place in the record
            raise OSError(f"an earlier game could not be saved in {self.folder}")
        self._broken = True
        path = self._claim_a_name()
        missing = {name.removesuffix(" (remote)") for _, name in log.missing}
        record = dataclasses.replace(
            self.record,
            users=list(users),
            logs=[*self.record.logs, path.name],
            missing=sorted(missing.union(self.record.missing)),
        )
        try:
            write_record(self._file, record)
        except OSError:
            path.unlink()
            raise
        log.save(path)
        self.record, self._broken = record, False
        return path

    def close(self) -> None:
        if self._lock:
            self._lock.release()

    def _claim_a_name(self) -> Path:
        """Make an empty file for the next log, which only one process can do for each name."""
        taken = set(self.record.logs)  # even those that have been moved away
        for file in records_in(self.folder):
            with contextlib.suppress(OSError, ValueError):  # no game is lost for another's record
                taken.update(read_record(file).logs)
        for number in itertools.count(1):
            path = self.folder / f"game-{number:04}.jsonl.gz"
            with contextlib.suppress(FileExistsError):
                if path.name not in taken:
                    path.touch(exist_ok=False)
                    break
        return path

    # Finding the series.

    def _open(self) -> None:
        passed_over: dict[Path, Record] = {}
        for file in self._candidates():
            if not self._take(file):
                continue
            stopped = self._without_unwritten_log(read_record(file))
            if 0 < len(stopped.logs) < stopped.games and not self._needs(stopped):
                self._resume(stopped)
                return
            passed_over[file] = stopped
            self.close()
        self._warn_of([record for record in passed_over.values() if record.logs])
        for file, stopped in passed_over.items():
            if not stopped.logs and stopped.seed == self._given_seed and self._take(file):
                self.afresh = range(1, 2)
                self.notices.append(
                    "Game 1 of this seed was interrupted, so it gets a new deal. For the seed's "
                    "own deal, use another --out."
                )
                return
        for number in itertools.count(1):
            file = self.folder / f".series-{number:04}.json"
            if not file.exists() and self._take(file):
                if not file.exists():  # its server may have written it and ended meanwhile
                    return
                self.close()

    def _candidates(self) -> list[Path]:
        """Make each record in the folder private, and list them in the order of preference."""
        distances = {}
        for file in records_in(self.folder):
            try:
                file.chmod(OWNER_ONLY)
                record = read_record(file)
            except PermissionError:
                self.notices.append(
                    f"{file} belongs to another account, so only that one can resume its series."
                )
                continue
            n_unlisted = len(unlisted(record.users, self.record.listed))
            distances[file] = n_unlisted, record.port != self.record.port
        return sorted(distances, key=lambda file: distances[file])

    def _take(self, file: Path) -> bool:
        """Lock a record as this series' own. Returns False if another server has it."""
        lock = FileLock(file.with_suffix(".lock"), timeout=0)
        try:
            lock.acquire()
        except Timeout:
            return False
        self._file, self._lock = file, lock
        return True

    def _without_unwritten_log(self, stopped: Record) -> Record:
        """Forget the last log if its server stopped between claiming the name and writing it."""
        if stopped.logs:
            last = self.folder / stopped.logs[-1]
            if last.is_file() and last.stat().st_size == 0:
                stopped.logs.pop()
                write_record(self._file, stopped)
                last.unlink()
        return stopped

    def _needs(self, stopped: Record) -> list[str]:
        return needs_of(stopped, self.record.settings, self._given_seed, self.record.listed)

    def _resume(self, stopped: Record) -> None:
        if self.record.games < stopped.games:
            raise ValueError(
                f"{self.folder} holds a series that stopped after {len(stopped.logs)} of "
                f"{stopped.games} games: give --games {stopped.games} to resume it, or another "
                "--out"
            )
        self.record.seed, self.record.logs = stopped.seed, stopped.logs
        self._hand_over(stopped)
        # Players have seen the interrupted game. And while the series was stopped, its seed may
        # have been read or worked out, so it deals the later games only if the host asks for it.
        interrupted = len(stopped.logs) + 1
        last = self.record.games if self._given_seed is None else interrupted
        self.afresh = range(interrupted, last + 1)

    def _hand_over(self, stopped: Record) -> None:
        """Give the place of a user who is no longer listed to its new name, or leave it empty."""
        listed = self.record.listed
        heirs = heirs_of(stopped, listed)
        if heirs is None:
            raise ValueError(
                f"{self.folder} holds a stopped series in which "
                f"{', '.join(unlisted(stopped.users, listed))} had places, and it is not clear "
                "who in the users file takes them. To resume it, put those names back. To correct "
                "a name, change only that one, and list no other user without a place until a "
                "game has been saved. For a new series, use another --out"
            )
        self.record.users = [heirs.get(name, name) for name in stopped.users]
        for name, heir in heirs.items():
            fate = "is empty" if heir == EMPTY_SEAT else f"goes to {heir}"
            self.notices.append(
                f"{name} is no longer in the users file, so that place {fate}. The games already "
                f"played stay under {name}."
            )
        dropped = unlisted(stopped.missing, listed)
        self.record.missing = [name for name in stopped.missing if name not in dropped]
        self.notices += [
            f"{name} is no longer in the users file. The games already missed stay under {name}."
            for name in dropped
            if name not in heirs
        ]

    def _warn_of(self, others: list[Record]) -> None:
        """Say that a new series begins beside others, and how to resume any that is unfinished."""
        if others:
            self.notices.append(
                f"This is a new series, and {self.folder} already holds another. tac report will "
                "pool their games, unless you use another --out."
            )
        self.notices += [
            f"The series of {other.logs[0]} stopped after {len(other.logs)} of {other.games} "
            "games. To resume it instead, stop this server, and run it with "
            f"{' and '.join(self._needs(other))}."
            for other in others
            if len(other.logs) < other.games
        ]
