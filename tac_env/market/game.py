"""One game, driven from Python: live by actions, or in replay by recorded events."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from tac_env.jit import Array, kernel
from tac_env.jit.lanes import aligned
from tac_env.market.apply import clear, commit
from tac_env.market.clock import open_market, schedule
from tac_env.market.events import EVENT, NOBODY, Kind
from tac_env.market.observation import observe
from tac_env.market.orders import ORDERS, read_action
from tac_env.market.results import Result, tally, totals
from tac_env.market.scoring import LEDGER, pay_reward
from tac_env.market.state import Markets, new_markets, select
from tac_env.market.step import step
from tac_env.rules.actions import Action, action_row, well_formed
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import GAME_SECONDS, N_CLIENTS, N_GOODS, TICK_SECONDS
from tac_env.rules.observation import (
    Observation,
    as_dicts,
    empty_observations,
    observation_layout,
    row,
)
from tac_env.solver.search import SOLVER

_Plain = tuple[Array, ...]
"""A named tuple without its names, which Numba would take a microsecond to read at each call."""


class Game:
    """A market with its whole journal. It starts empty: `open` it, or `apply` a record to it.

    `max_units` makes room for bids longer than the configuration's, as real logs have.
    """

    def __init__(
        self,
        config: Config,
        clients: Array,
        *,
        max_units: int | None = None,
        server_rules: bool = False,
    ) -> None:
        self.config = config
        self.markets = new_markets(config, 1, max_units=max_units)
        self.markets.games["keeps_events"] = True
        self.markets.games["server_rules"] = server_rules
        self.markets.agents["clients"] = clients
        self._ledgers = np.zeros(config.n_agents, LEDGER)
        self._layout = observation_layout(config)
        # A bid adds a row, its offers, and at most a trade for each new or standing unit.
        per_auction = 4 + 6 * config.max_units
        self._events_per_step = config.n_agents * (N_GOODS * per_auction + N_CLIENTS + 1) + 200
        self._n_events = 0
        self.over = False
        """Whether every auction has closed."""
        _clear(self.markets)

    def open(self, deal: Deal) -> None:
        self.reserve(self._events_per_step)
        self._n_events = _open(self.markets, *deal.arrays())

    def step(self, actions: Action) -> Array | None:
        """Play every seat's action and return the rewards; or None, unplayed, if malformed."""
        self.reserve(self._events_per_step)
        rewards = np.empty(self.config.n_agents)
        played, self._n_events, self.over = _step(
            self.markets[:], actions[:], self._ledgers, rewards
        )
        return rewards if played else None

    def step_by(self, stepping: Callable[[Markets, Array], None]) -> None:
        """Let another kernel play a step, given the markets and each seat's reward ledger."""
        self.reserve(self._events_per_step)
        stepping(self.markets, self._ledgers)
        games = self.markets.games
        self._n_events, self.over = games["n_applied"].item(), not games["n_open"].item()

    def apply(self, events: Array) -> None:
        """Replay recorded events, which must be in range for this market."""
        self.reserve(len(events))
        self.markets.journal[0, self._n_events : self._n_events + len(events)] = events
        self._n_events += len(events)
        self.over = _apply(self.markets, self._n_events)
        self._events_per_step += len(events)  # recorded bids may be longer, and trade more often

    def resume(self, deal: Deal) -> None:
        """Make a replayed game playable, as if the rewards so far had been paid."""
        future = deal.flight_prices, deal.closing_order, deal.turn_order
        _resume(self.markets, *future, self._ledgers)

    def branch(self) -> Self:
        """An independent game in the same state, whose journal starts empty."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        *state, journal = self.markets
        twin.markets = Markets._make(array.copy() for array in (*state, journal[:, :0]))
        twin.markets.games["n_decided"] = twin.markets.games["n_applied"] = twin._n_events = 0
        twin._ledgers = self._ledgers.copy()
        return twin

    def observation_arrays(self, out: Observation | None = None) -> Observation:
        """Every seat's observation, in arrays that lead with the seat: new ones, or `out`."""
        arrays = out or empty_observations(self._layout, self.config.n_agents)
        _observe(self.markets[:], arrays[:])
        return arrays

    def observe(self) -> list[dict[str, Array]]:
        return as_dicts(self.observation_arrays())

    @property
    def time(self) -> int:
        return int(self.markets.games["time"][0])

    @property
    def server_rules(self) -> bool:
        return bool(self.markets.games["server_rules"][0])

    def standing(self, seat: int, good: int) -> tuple[list[int], list[int]]:
        """The unit prices that a seat offers, to buy and to sell, each side's best first."""
        n_buys, n_sells = self.markets.agents["n_offers"][0, seat, good]
        buys, sells = self.markets.offers[0, :, :, good, seat].T
        return buys[:n_buys].tolist(), sells[:n_sells].tolist()

    def mark(self, kind: Kind, time: int) -> None:
        """Apply an event that concerns no agent and no good."""
        self.apply(np.array([(time, kind, NOBODY, NOBODY, 0, 0, 0)], EVENT))

    @property
    def events(self) -> Array:
        """The events so far, as a read-only view."""
        events = self.markets.journal[0, : self._n_events]
        events.flags.writeable = False
        return events

    def totals(self) -> list[dict[str, float]]:
        """Each seat's score and its three parts, as scored."""
        columns = {name: values[0].tolist() for name, values in totals(self.markets.agents).items()}
        return [
            dict(zip(columns, seat, strict=True)) for seat in zip(*columns.values(), strict=True)
        ]

    def state(self) -> Array:
        """Every seat's observation in one vector."""
        parts = [array.ravel() for seen in self.observe() for array in seen.values()]
        return np.concatenate(parts, dtype=np.float32)

    def results(self, *, reallocate: bool = False) -> list[Result]:
        return tally(self.markets.agents[0], self.events, reallocate=reallocate)

    def reserve(self, count: int) -> None:
        """Make room in the journal for this many more events."""
        if self._n_events + count > self.markets.journal.shape[1]:
            journal = np.empty((1, 2 * (self._n_events + count)), EVENT)
            journal[0, : self._n_events] = self.events
            self.markets = self.markets._replace(journal=journal)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "markets": self.markets._replace(journal=self.events[None].copy())}


def step_is_ready() -> bool:
    """Whether this process has the step's machine code."""
    return bool(getattr(_step, "signatures", True))


@kernel
def _clear(markets: Markets) -> None:
    clear(select(markets, 0))


@kernel
def _open(
    markets: Markets, clients: Array, endowments: Array, fares: Array, closing: Array, turns: Array
) -> int:
    open_market(select(markets, 0), clients, endowments, fares, closing, turns)
    return markets.games[0].n_applied


@kernel
def _step(markets: _Plain, bids: _Plain, ledgers: Array, rewards: Array) -> tuple[bool, int, bool]:
    market, actions = select(Markets(*markets), 0), Action(*bids)
    last_tick = market.game.time - market.game.time % TICK_SECONDS
    if last_tick + market.game.bid_interval > GAME_SECONDS:
        raise RuntimeError("the game has no time left for a step")
    playable = well_formed(actions)
    if playable:
        orders, solver = np.empty(len(rewards), ORDERS), aligned(np.empty(2, SOLVER))
        for seat in range(len(rewards)):
            read_action(action_row(actions, seat), orders[seat])
        step(market, orders, solver[0])
        for seat in range(len(rewards)):
            rewards[seat] = pay_reward(market, seat, ledgers[seat], solver[0])
    return playable, market.game.n_applied, market.game.n_open == 0


@kernel
def _apply(markets: Markets, n_events: int) -> bool:
    market = select(markets, 0)
    market.game.n_decided = n_events
    commit(market)
    return market.game.n_open == 0


@kernel
def _resume(markets: Markets, fares: Array, closing: Array, turns: Array, ledgers: Array) -> None:
    market, solver = select(markets, 0), aligned(np.empty(2, SOLVER))
    schedule(market, fares, closing, turns)
    for seat in range(len(ledgers)):
        pay_reward(market, seat, ledgers[seat], solver[0])


@kernel
def _observe(markets: _Plain, arrays: _Plain) -> None:
    market, out = select(Markets(*markets), 0), Observation(*arrays)
    for seat in range(len(market.agents)):
        observe(market, seat, row(out, seat))
