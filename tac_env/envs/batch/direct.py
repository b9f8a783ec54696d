"""A batch's step with both forms direct. Each game is decoded, stepped and encoded in one pass.

So a game stays in the processor's cache, and what all its seats see alike is worked out once.
"""

from typing import Any, NamedTuple

import numpy as np

from tac_env.envs.batch.games import BatchGames
from tac_env.envs.batch.kernels import ABSENT, Places, Scratch, ask_opponents, step_game
from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.forms.direct.action import (
    ACTION_SIZE,
    clip_choices,
    find_highest,
    order_tickets,
    order_travel,
)
from tac_env.forms.direct.observation import (
    FIRST_CLIENT,
    MARKET_MEMORY,
    OBSERVATION_SIZE,
    SEAT_MEMORY,
    encode_market,
    encode_seat,
    remember_clients,
    remember_market,
)
from tac_env.jit import Array, Record, kernel, record_type, routine, shared_routine
from tac_env.jit.bits import lowest_bit
from tac_env.jit.lanes import aligned
from tac_env.jit.prefetch import prefetch
from tac_env.market.observation import copy_best_offers, copy_fares, glance
from tac_env.market.orders import add_bid, read_bid
from tac_env.market.state import Market, Markets, select
from tac_env.rules.actions import BUY, SELL, Action, zero
from tac_env.rules.goods import DOLLAR, N_GOODS, TICK_SECONDS, is_ticket
from tac_env.rules.observation import Observation

_WORK = record_type(
    shared=(np.float32, FIRST_CLIENT),  # the entries that a game's seats see alike
    best=(np.float32, (2, N_GOODS)),  # of a seat's standing bids
    choices=(np.int8, ACTION_SIZE),  # a seat's, clipped
)
_USUAL_ORDERS, _USUAL_UNITS = 6, 3
"""Of a seat in a step, and of a standing bid. They only decide what is prefetched."""


class _View(NamedTuple):
    """What some seats see. The last three arrays have a row for each."""

    rows: Array
    """[game, seat], or `ABSENT`."""
    memories: Array
    """A `MARKET_MEMORY` for each game."""
    seats: Array
    highest: Array
    vectors: Array


class DirectCodec(Codec):
    """It reads the games themselves, and keeps no observation in the dict form."""

    def __init__(self, forms: Forms, games: BatchGames) -> None:
        self.forms, self.count, self._games = forms, games.n_learners, games
        self._spread, self.last_chosen = games.threads.spread, None
        self._memories = np.zeros(games.n_games, MARKET_MEMORY)
        self._learners = self._view(games.seated.learners)
        self._everyone: _View | None = None

    @property
    def _seen(self) -> Observation:
        return self._games.observe_learners()

    def remember(self, seen: Observation) -> None:
        """The kernels do it."""

    def vectors(self, seen: Observation) -> Array:
        return self._look(self._learners)

    def look(self, leading: tuple[int, ...]) -> Array:
        """The learners' observations now, with these leading axes."""
        return self._look(self._learners).reshape(*leading, -1)

    def highest_choices(self) -> Array:
        return self._learners.highest.copy()

    def _decoded(self, vectors: Array) -> Any:
        """It is a copy, as an opponent that is the same model may write in the user's array."""
        self.last_chosen = vectors.astype(np.int8, order="C")
        return self.last_chosen

    def step(self, choices: Any, leading: tuple[int, ...]) -> tuple[Array, Array]:
        """Play what `bids` has checked, and return the observations and rewards."""
        games, view = self._games, _with_vectors(self._learners)
        bids = games.seated.places, choices, games.call_opponents()
        return view.vectors.reshape(*leading, -1), games.step_by(_step_games, bids, view)

    def state(self) -> Array:
        """A row for each seat of each game."""
        seats = self._learners.rows
        self._everyone = self._everyone or self._view(np.arange(seats.size).reshape(seats.shape))
        return self._look(self._everyone)

    def _view(self, rows: Array) -> _View:
        count, agents = rows.max() + 1, self._games._markets.agents
        seats, highest = np.zeros(count, SEAT_MEMORY), np.empty((count, ACTION_SIZE), np.int8)
        self._spread(lambda a, b: _count_all(agents, a, b, rows, seats), len(rows))
        return _View(rows, self._memories, seats, highest, np.empty(0))

    def _look(self, view: _View) -> Array:
        games, view = self._games, _with_vectors(view)
        games.threads.share(
            lambda thread, a, b: _see_games(games._markets, a, b, games.scratch[thread].sees, view),
            games.n_games,
        )
        return view.vectors


def _with_vectors(view: _View) -> _View:
    return view._replace(vectors=np.empty((len(view.seats), OBSERVATION_SIZE), np.float32))


@kernel
def _count_all(agents: Array, first: int, stop: int, rows: Array, out: Array) -> None:
    for game in range(first, stop):
        for seat, index in enumerate(rows[game]):
            if index != ABSENT:
                remember_clients(agents[game, seat].clients, out[index])


@kernel
def _see_games(markets: Markets, first: int, stop: int, seen: Observation, view: _View) -> None:
    work = np.zeros(1, _WORK)
    for game in range(first, stop):
        _see_game(markets, game, seen, work[0], view)


@kernel
def _step_games(
    markets: Markets,
    first: int,
    stop: int,
    places: Places,
    choices: Array,
    called: Action,
    scratch: Scratch,
    ledgers: Array,
    rewards: Array,
    view: _View,
) -> tuple[int, int]:
    """As `kernels.step_games`."""
    solvers, works = aligned(scratch.solver), np.zeros(1, _WORK)
    bids, results = (places, choices, called), (ledgers, rewards, view)
    return _step_each(markets, first, stop, bids, scratch, solvers, works, results)


@routine
def _step_each(
    markets: Markets,
    first: int,
    stop: int,
    bids: tuple[Places, Array, Action],
    scratch: Scratch,
    solvers: Array,
    works: Array,
    results: tuple[Array, Array, _View],
) -> tuple[int, int]:
    """The loop of `_step_games`. As a routine, it counts no references to its many arrays."""
    (places, choices, called), (ledgers, rewards, view) = bids, results
    solver, work = solvers[0], works[0]
    for game in range(first, stop):
        seat, market = ask_opponents(markets, game, places, called, scratch), select(markets, game)
        if seat != ABSENT:
            return game, seat
        for seat, index in enumerate(view.rows[game]):
            if index != ABSENT:
                goods = clip_choices(choices[index], view.highest[index], work.choices)
                _decode_seat(market, seat, work.choices, goods, scratch, view.vectors[index])
        step_game(markets, game, view.rows, scratch.orders, solver, ledgers, rewards)
        _see_game(markets, game, scratch.sees, work, view)
    return ABSENT, ABSENT


@routine
def _decode_seat(
    market: Market, seat: int, choices: Array, goods: int, scratch: Scratch, out: Array
) -> None:
    """Make a seat's orders from its clipped choices, for the `goods` whose bits are set.

    `out` is where its next observation will go.
    """
    orders, bids = scratch.orders[seat], scratch.does
    orders.count = part = 0
    while goods:
        prefetch(out, part, _USUAL_ORDERS)
        part += 1
        good = lowest_bit(goods)
        goods &= goods - 1
        if is_ticket(good):
            _decode_ticket(market, seat, choices, good, orders)
        else:
            zero(bids.buy[good])
            order_travel(choices, good, glance(market, seat, scratch.sees), bids)
            if bids.submit[good]:
                read_bid(bids, good, orders)


@routine
def _decode_ticket(market: Market, seat: int, choices: Array, good: int, orders: Record) -> None:
    agent, prices = market.agents[seat], orders.prices[orders.count]
    standing = market.offers[:, BUY, good, seat], market.offers[:, SELL, good, seat]
    counts: Any = np.int64(agent.n_offers[good, BUY]), np.int64(agent.n_offers[good, SELL])
    submit, n_buys, n_sells = order_tickets(
        choices, good, agent.holdings[good], standing, counts, DOLLAR, (prices[BUY], prices[SELL])
    )
    if submit:
        add_bid(orders, good, submit, n_buys, n_sells)


@shared_routine
def _see_game(markets: Markets, game: int, spare: Observation, work: Record, view: _View) -> None:
    """Write what a game's seats see. Between the parts, it prefetches a share of the next game."""
    market, memory, is_first = select(markets, game), view.memories[game], True
    following, n_seats = select(markets, min(game + 1, len(view.rows) - 1)), len(market.agents)
    for seat, index in enumerate(view.rows[game]):
        if index == ABSENT:
            continue
        seen, n_offers = glance(market, seat, spare), market.agents[seat].n_offers
        if is_first:
            _prefetch_tick(following, market.game.time // TICK_SECONDS)
            copy_fares(market, spare.flight_ticks)
            remember_market(seen, market.game.rules.ticket_quote_seconds, memory)
            encode_market(seen, market.game.bid_interval, memory, work.shared)
            is_first = False
        prefetch(following.agents, seat, n_seats)
        copy_best_offers(market, seat, work.best)
        prefetch(view.seats[index + 1 : index + 2], 0, 1)
        prefetch(view.highest[index + n_seats : index + n_seats + 1], 0, 1)
        prefetch(markets.games[game + 1 : game + 2], seat, 3 * n_seats)  # the first third
        find_highest(seen, n_offers, market.game.bid_interval, view.highest[index])
        prefetch(following.offers[:_USUAL_UNITS], seat, n_seats)
        encode_seat(seen, n_offers, work.best, work.shared, view.seats[index], view.vectors[index])
        prefetch(view.memories[game + 1 : game + 2], seat, n_seats)


@routine
def _prefetch_tick(market: Market, tick: int) -> None:
    prefetch(market.turn_order[tick - 1 : tick], 0, 1)
    prefetch(market.game.dealt_fares[tick : tick + 1], 0, 1)
    prefetch(market.game.past_fares[tick : tick + 1], 0, 1)
