"""Ticket prices predicted from past games (section 4.3)."""

import functools
import io
import math
import os
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from tac_env.files import PathLike, from_home
from tac_env.jit import Array, routine
from tac_env.logs import GameLog, Kind, find_logs, load_log
from tac_env.outputs import HISTORY, write_output
from tac_env.rules.config import check_choice
from tac_env.rules.goods import DOLLAR, FIRST_TICKET, MAX_PRICE, N_TICKETS, N_TICKS, TICK_SECONDS
from tac_env.rules.streams import draws, new_stream

HISTORY_GAMES = 40
NO_BUY, NO_SELL = 200.0, 0.0
"""The paper's prices for buying and for selling before there has been a trade."""
USUAL_PRICE, USUAL_SPREAD = 80.0, 10.0
"""The mean and standard deviation of ticket trades in the official server's logs."""
SHIPPED = Path(__file__).with_name("ticket_history.npz")
FIELD_HISTORIES = Path(__file__).with_name("field_histories")


@dataclass(frozen=True, eq=False)
class TicketHistory:
    """The best prices of past games, as (games, 54, 12) arrays with a row for each 10 seconds."""

    buy: Array
    """The lower of the last trade and the ask."""
    sell: Array
    """The higher of the last trade and the bid."""

    def __post_init__(self) -> None:
        for prices in (self.buy, self.sell):
            shape = (max(1, len(self.buy)), N_TICKS, N_TICKETS)
            if prices.shape != shape or not (np.isfinite(prices) & (prices >= 0)).all():
                raise ValueError(f"a ticket history needs prices from 0 up, in the shape {shape}")
        for side in ("buy", "sell"):
            object.__setattr__(self, side, np.require(getattr(self, side), np.float64, ["C", "W"]))

    @property
    def n_games(self) -> int:
        return len(self.buy)

    def best(self, games: Array, start: int, end: int) -> tuple[Array, Array]:
        """These games' lowest buy and highest sell prices between two times."""
        numbers = np.arange(self.n_games)[games]
        buy, sell = np.empty((2, len(numbers), N_TICKETS))
        for row, game in enumerate(numbers.tolist()):
            best_between(self.buy[game], self.sell[game], start, end, buy[row], sell[row])
        return buy, sell

    @classmethod
    def from_logs(cls, logs: Iterable[GameLog]) -> "TicketHistory":
        """The history of the last 40 of these games. Incomplete games are left out."""
        games = []
        for log in logs:
            log.warn_if_altered("A ticket history")
            if log.complete:
                games.append(_best_prices(log.events))
        if not games:
            raise ValueError("a ticket history needs at least one complete game")
        buy, sell = np.stack(games[-HISTORY_GAMES:], axis=1)
        return cls(buy, sell)

    @classmethod
    def starter(cls) -> "TicketHistory":
        """Made-up games to begin from, with one trade a minute at the usual prices."""
        shape = (HISTORY_GAMES, N_TICKS // 6, N_TICKETS, 12)
        uniform = draws(new_stream(0), 0, 1000, math.prod(shape)).reshape(shape)
        normal = (uniform.sum(axis=-1) - 6000) / 1000
        trades = (USUAL_PRICE + USUAL_SPREAD * normal).round(2).repeat(6, axis=1)
        return cls(trades, trades)

    def save(self, path: PathLike) -> None:
        """Write an .npz file that `load_history` reads."""
        file = io.BytesIO()
        np.savez_compressed(file, buy=self.buy, sell=self.sell)
        write_output(path, HISTORY, file.getvalue())


@routine
def best_between(
    buy: Array, sell: Array, start: int, end: int, lowest: Array, highest: Array
) -> None:
    """Equations 5 and 6, for one game of a history."""
    for ticket in range(N_TICKETS):
        lowest[ticket], highest[ticket] = np.inf, 0.0
    for tick in range(start // TICK_SECONDS, min(end // TICK_SECONDS, N_TICKS)):
        for ticket in range(N_TICKETS):
            lowest[ticket] = min(lowest[ticket], buy[tick, ticket])
            highest[ticket] = max(highest[ticket], sell[tick, ticket])


HistorySource = TicketHistory | GameLog | PathLike | Sequence[GameLog | PathLike]


def load_history(source: HistorySource) -> TicketHistory:
    """A history from logs, paths of logs, a folder of logs in name order, or a saved history."""
    if isinstance(source, TicketHistory):
        return source
    if isinstance(source, int | float):
        raise ValueError(
            f"history={source} is read as a number: quote a path, as in history='{source}'"
        )
    if isinstance(source, str | os.PathLike):
        path = from_home(source)
        if (path / "settings.json").is_file() and not (path := path / "logs").is_dir():
            raise ValueError(f"{source} is a result folder with no logs: run with --keep-logs")
        if path.suffix == ".npz":
            return _read_saved(path)
        files = [file for file in find_logs(path).logs if path in (file, file.parent)]
        return _read_logs(tuple((file, file.stat().st_mtime_ns) for file in files))
    logs = source if isinstance(source, Sequence) else [source]
    return TicketHistory.from_logs(
        log if isinstance(log, GameLog) else load_log(from_home(log)) for log in logs
    )


@functools.cache
def shipped_history() -> TicketHistory:
    return _read_saved(SHIPPED)


@functools.cache
def field_history(field: str) -> TicketHistory:
    """Forty games that RoxyBot played against a benchmark field's opponents, on other seeds."""
    check_choice("field", field, tuple(sorted(file.stem for file in FIELD_HISTORIES.glob("*.npz"))))
    return _read_saved(FIELD_HISTORIES / f"{field}.npz")


@functools.lru_cache(maxsize=4)
def _read_logs(files: tuple[tuple[Path, int], ...]) -> TicketHistory:
    """Cached by name and date, as a tournament makes a new agent for every seat of every game."""
    return TicketHistory.from_logs(load_log(file) for file, _ in files)


def _read_saved(path: Path) -> TicketHistory:
    with path.open("rb") as file:
        try:
            with np.load(file) as arrays:
                return TicketHistory(arrays["buy"], arrays["sell"])
        except (ValueError, KeyError, EOFError, TypeError, BadZipFile, zlib.error) as error:
            raise ValueError(f"{path}: not a saved ticket history: {error}") from None


def _best_prices(events: Array) -> Array:
    """(2, 54, 12): one game's best buy and sell prices at any moment of each tick."""
    best = np.empty((2, N_TICKS, N_TICKETS))
    priced = np.isin(events["kind"], (Kind.TRADED, Kind.QUOTED))
    for ticket in range(N_TICKETS):
        rows = events[priced & (events["good"] == FIRST_TICKET + ticket)]
        trade_buy, trade_sell, ask, bid = NO_BUY, NO_SELL, np.inf, 0.0
        buy, sell = best[:, :, ticket]
        buy[:], sell[:] = NO_BUY, NO_SELL
        for time, kind, price, detail in rows[["time", "kind", "price", "detail"]].tolist():
            if kind == Kind.TRADED:
                trade_buy = trade_sell = price / DOLLAR
            else:
                ask, bid = price / DOLLAR or np.inf, detail / DOLLAR
            tick = min(time // TICK_SECONDS, N_TICKS - 1)
            buy[tick + 1 :], sell[tick + 1 :] = min(trade_buy, ask), max(trade_sell, bid)
            buy[tick], sell[tick] = min(buy[tick], trade_buy, ask), max(sell[tick], trade_sell, bid)
    return best.clip(0, MAX_PRICE)
