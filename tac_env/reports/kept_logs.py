"""A run's trades, quotes and offers, read from the logs that it kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.logs.load import read_quietly
from tac_env.reports.efficiency import revenue_of
from tac_env.reports.outcomes import Outcome


class KeptLog(NamedTuple):
    """Where a game's log is, and what shows that the file there is still that game's."""

    game: int
    arm: int
    file: Path
    seed: int | None
    names: tuple[str, ...]
    revenue: float

    @classmethod
    def of(cls, outcome: Outcome, file: Path) -> "KeptLog":
        game, arm, seats = outcome["game"], outcome["arm"], outcome["seats"]
        names = tuple(seat["policy"] for seat in seats)
        return cls(game, arm, file.absolute(), outcome["seed"], names, revenue_of(seats))

    def read(self) -> GameLog:
        if not self.file.is_file():
            raise ValueError(f"{self.file} is missing, so the table would lack game {self.game}")
        log = read_quietly(self.file)
        if log.altered or not log.complete:
            raise ValueError(f"{self.file}: {log.caveat}")
        is_same = log.seed == self.seed and tuple(log.names) == self.names
        if not is_same or abs(log.revenue - self.revenue) > 0.01:
            raise ValueError(
                f"{self.file} is not the log of this report's game {self.game}, arm {self.arm}: "
                "if the folder has changed since, load it again with load_results"
            )
        return log


@dataclass(frozen=True, eq=False)
class KeptLogs:
    """The tables of a report whose run kept its logs. `pandas.DataFrame` takes them as they are.

    Each row starts with `game` and `arm`, which together name one log. The arm is the copy of the
    game: in a comparison the place of the policy on trial, and in a population the profile.
    """

    kept_logs: Sequence[KeptLog] = field(default=(), kw_only=True, repr=False)

    def trades(self) -> Array:
        """Every trade: game, arm, time, good, buyer, seller (-1 is the market), quantity, price."""
        return self._joined(GameLog.trades)

    def quotes(self) -> Array:
        """Every quote: game, arm, time, good, ask and bid."""
        return self._joined(GameLog.quotes)

    def offers(self) -> Array:
        """Every price that was bid: game, arm, time, good, agent, quantity, price and accepted."""
        return self._joined(GameLog.offers)

    def _joined(self, table_of: Callable[[GameLog], Array]) -> Array:
        if not self.kept_logs:
            raise ValueError(
                "this run kept no logs, which the table is made from: play it in a new folder "
                "with out= and keep_logs=True (--out and --keep-logs on the command line)"
            )
        tables = [table_of(kept.read()) for kept in self.kept_logs]
        lengths = [len(table) for table in tables]
        columns = {
            "game": np.repeat([kept.game for kept in self.kept_logs], lengths),
            "arm": np.repeat([kept.arm for kept in self.kept_logs], lengths),
        }
        for name in tables[0].dtype.names or ():
            columns[name] = np.concatenate([table[name] for table in tables])
        types = [(name, column.dtype) for name, column in columns.items()]
        return np.rec.fromarrays(list(columns.values()), types)
