"""A game's record, and its replay."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from tac_env.files import PathLike
from tac_env.jit import Array
from tac_env.logs.missed import MissedTrip, missed_trips
from tac_env.logs.ours.writer import write_log
from tac_env.logs.queries import offers, quotes, recorded_actions, step_starts, trades
from tac_env.logs.record import GameRecord, PolicyFailure
from tac_env.logs.replayed import ReplayedGame
from tac_env.market.events import NOBODY, Kind
from tac_env.market.game import Game
from tac_env.market.results import Result
from tac_env.rules.config import as_count
from tac_env.rules.goods import DOLLAR, GAME_SECONDS, HOTELS, N_GOODS

__all__ = ["GameLog", "PolicyFailure"]


@dataclass(frozen=True, eq=False)
class GameLog(GameRecord):
    """Everything that happened in a game, ours or the official server's.

    Agents are `agent_0`, ... in seat order, as in the environment; `names` says who played each.
    """

    def save(self, path: PathLike) -> None:
        """Write JSON Lines atomically, gzipped if the name ends in `.gz`."""
        write_log(self, path)

    def results(self) -> dict[str, Result]:
        """Each agent's result, worked out from the trades. If the game is incomplete, it is what
        the agent would score had the game ended there.
        """
        results = self.replay().results(reallocate=True)
        return dict(zip(self.config.agent_names, results, strict=True))

    @property
    def revenue(self) -> float:
        """What the hotels have taken, in dollars."""
        return int(self.replay().markets.agents["paid"][..., HOTELS].sum()) / DOLLAR

    def observation(self, agent: str | int, time: float | None = None) -> dict[str, Array]:
        """What an agent, by name or seat, saw at `time`, before the bids of that second."""
        return self.replay(time).observe()[self._seat(agent)]

    def missed_trips(self, agent: str | int) -> list[MissedTrip]:
        """For each of an agent's clients who had no trip, what was lacking and what was bid."""
        seat = self._seat(agent)
        trips = list(self.results().values())[seat].trips
        return missed_trips(self.events, seat, self.observation(seat), trips)

    def _seat(self, agent: str | int) -> int:
        names = list(self.config.agent_names)
        if agent in names:
            return names.index(str(agent))
        if agent in range(len(names)):
            return int(agent)
        raise ValueError(f"unknown agent {agent!r}: the agents are agent_0 to {names[-1]}")

    def state(self, time: float | None = None) -> Array:
        """Every seat's observation at `time`, as `state()` gives it in the dict form."""
        return self.replay(time).state()

    def actions(self, step: int) -> dict[str, dict[str, Array]]:
        """The actions of a step. For an official log, each agent's last bids in that interval."""
        step = as_count("step", step, 0, self.config.n_steps - 1)
        starts = step_starts(self.events, self.config)
        start, end = [*starts, len(self.events)][step : step + 2]
        actions = recorded_actions(self.events[start:end], self.config)
        return {
            agent: {key: array[seat] for key, array in actions._asdict().items()}
            for seat, agent in enumerate(self.config.agent_names)
        }

    def trades(self) -> Array:
        """A table of time, good, buyer, seller (-1 for the market), quantity and price."""
        return trades(self.events)

    def quotes(self) -> Array:
        """A table of time, good, ask and bid."""
        return quotes(self.events)

    def offers(self) -> Array:
        """A table of every price point bid: time, agent, good, quantity, price and accepted."""
        return offers(self.events)

    def empty_game(self) -> Game:
        """This game's market before any event."""
        return ReplayedGame(
            self.config, self.clients, longest_bid=self.longest_bid, server_rules=self.server_rules
        )

    def replay(self, time: float | None = None) -> Game:
        """The market at `time`, or at the log's end, made by applying events and nothing else."""
        game = self.empty_game()
        game.apply(self.events if time is None else self._until(time))
        return game

    @cached_property
    def longest_bid(self) -> int:
        """The most units on one side of an accepted bid, and at least `config.max_units`."""
        bid_number = np.cumsum(self.events["kind"] == Kind.ACCEPTED)
        offered = self.events["kind"] == Kind.OFFERED
        quantity = self.events["quantity"][offered]
        units = np.bincount(2 * bid_number[offered] + (quantity < 0), np.abs(quantity))
        return int(units.max(initial=self.config.max_units))

    def _until(self, time: float) -> Array:
        """The events up to `time`, but before the bids of that second."""
        last = GAME_SECONDS if self.complete else self.end_time
        if not isinstance(time, Real) or not 0 <= float(time) <= last:
            raise ValueError(f"time must be from 0 to {last} seconds in this log, not {time!r}")
        events = self.events[: np.searchsorted(self.events["time"], time, side="right")]
        if time == GAME_SECONDS:
            return events
        # Official logs interleave auctions, so each auction stops at its own first bid of `time`.
        first_bid = np.full(N_GOODS + 1, len(events))  # the last entry serves NOBODY
        bids = np.flatnonzero(
            (events["time"] == time) & np.isin(events["kind"], (Kind.ACCEPTED, Kind.REJECTED))
        )
        np.minimum.at(first_bid, events["good"][bids], bids)
        events = events[np.arange(len(events)) < first_bid[events["good"]]]
        if self.server_rules and (len(events) == 0 or events["time"][-1] < int(time)):
            tick = np.array([(int(time), Kind.TICKED, NOBODY, NOBODY, 0, 0, 0)], events.dtype)
            events = np.concatenate([events, tick])
        return events
