"""A batch's step with both forms direct. Each game is decoded, stepped and encoded in one pass.

So a game stays in the processor's cache, and what all its seats see alike is worked out once.
"""

from typing import Any, NamedTuple

import numpy as np

from tac_env.envs.batch.games import BatchGames
from tac_env.envs.batch.kernels import ABSENT, Places, Scratch, ask_opponents, copy_bid, step_game
from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.forms.direct.action import ACTION_SIZE, decode_good, find_highest, goods_ordered
from tac_env.forms.direct.observation import (
    FIRST_CLIENT,
    MEMORY,
    OBSERVATION_SIZE,
    count_clients,
    encode_market,
    encode_seat,
    remember_market,
)
from tac_env.jit import Array, kernel, record_type, routine, shared_routine
from tac_env.jit.bits import lowest_bit
from tac_env.jit.prefetch import prefetch
from tac_env.market.observation import copy_best_offers, copy_fares, copy_order, glance
from tac_env.market.state import Market, Markets, select
from tac_env.rules.actions import BUY, SELL, Action, action_row, zero
from tac_env.rules.goods import FIRST_TICKET, N_CLIENTS, is_ticket
from tac_env.rules.observation import Observation

_CLIENTS = record_type(
    counts=(np.int8, FIRST_CLIENT), rows=(np.float32, OBSERVATION_SIZE - FIRST_CLIENT)
)
"""What `count_clients` fills in, in a third of the memory."""
_ONE_CLIENT = np.float32(1 / N_CLIENTS)
_USUAL_ORDERS, _USUAL_UNITS = 6, 3
"""Of a seat in a step, and of a standing bid. They only decide what is prefetched."""


class _View(NamedTuple):
    """What some seats see. The last three arrays have a row for each."""

    rows: Array
    """[game, seat], or `ABSENT`."""
    memories: Array
    """One for each game, which counts no clients."""
    clients: Array
    highest: Array
    vectors: Array


class DirectCodec(Codec):
    """It reads the games themselves, and keeps no observation in the dict form."""

    def __init__(self, forms: Forms, games: BatchGames) -> None:
        self.forms, self.count, self._games = forms, games.n_learners, games
        self._spread, self.last_chosen = games.threads.spread, None
        self._memories = np.zeros(games.n_games, MEMORY)
        self._learners = self._view(games.seated.learners)
        self._everyone: _View | None = None

    @property
    def _seen(self) -> Observation:
        return self._games.observe_learners()

    def remember(self, seen: Observation) -> None:
        """The kernels do it."""

    def vectors(self, seen: Observation) -> Array:
        return self._look(self._learners)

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
        clients, highest = np.empty(count, _CLIENTS), np.empty((count, ACTION_SIZE), np.int8)
        self._spread(lambda a, b: _count_all(agents, a, b, rows, clients), len(rows))
        return _View(rows, self._memories, clients, highest, np.empty(0))

    def _look(self, view: _View) -> Array:
        games, view = self._games, _with_vectors(view)
        games.threads.share(
            lambda thread, a, b: _see_games(games._markets, a, b, games.scratch[thread].sees, view),
            games.n_games,
        )
        return view.vectors


def _with_vectors(view: _View) -> _View:
    return view._replace(vectors=np.empty((len(view.clients), OBSERVATION_SIZE), np.float32))


@kernel
def _count_all(agents: Array, first: int, stop: int, rows: Array, out: Array) -> None:
    entries = np.empty(OBSERVATION_SIZE, np.float32)
    for game in range(first, stop):
        for seat, index in enumerate(rows[game]):
            if index != ABSENT:
                zero(entries)
                count_clients(agents[game, seat].clients, entries)
                for entry in range(FIRST_CLIENT):
                    out[index].counts[entry] = entries[entry] * N_CLIENTS
                for entry in range(OBSERVATION_SIZE - FIRST_CLIENT):
                    out[index].rows[entry] = entries[FIRST_CLIENT + entry]


@kernel
def _see_games(markets: Markets, first: int, stop: int, seen: Observation, view: _View) -> None:
    for game in range(first, stop):
        _see_game(markets, game, seen, view)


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
    for game in range(first, stop):
        seat, market = ask_opponents(markets, game, places, called, scratch), select(markets, game)
        if seat != ABSENT:
            return game, seat
        for seat, index in enumerate(places.learners[game]):
            if index != ABSENT:
                _decode_seat(market, seat, choices[index], scratch, view.vectors[index])
        step_game(markets, game, places.learners, scratch, ledgers, rewards)
        _see_game(markets, game, scratch.sees, view)
    return ABSENT, ABSENT


@routine
def _decode_seat(market: Market, seat: int, choices: Array, scratch: Scratch, out: Array) -> None:
    """`out` is where its next observation will go."""
    seen, bids = glance(market, seat, scratch.sees), scratch.does
    target, goods = action_row(scratch.actions, seat), goods_ordered(choices)
    zero(target.submit)
    if goods:
        zero(bids.buy)
        zero(bids.sell)
        zero(bids.submit)
    part = 0
    while goods:
        prefetch(out, part, _USUAL_ORDERS)
        part += 1
        good = lowest_bit(goods)
        goods &= goods - 1
        if is_ticket(good):
            copy_order(market, seat, good, BUY, seen.buy[good])
            copy_order(market, seat, good, SELL, seen.sell[good - FIRST_TICKET])
        decode_good(choices, seen, market.game.bid_interval, bids, good)
        copy_bid(bids, target, good)


@shared_routine
def _see_game(markets: Markets, game: int, spare: Observation, view: _View) -> None:
    market, memory, is_first = select(markets, game), view.memories[game], True
    following, n_seats = select(markets, min(game + 1, len(view.rows) - 1)), len(market.agents)
    for seat, index in enumerate(view.rows[game]):
        if index == ABSENT:
            continue
        seen = glance(market, seat, spare)
        if is_first:
            copy_fares(market, spare.flight_ticks)
            remember_market(seen, market.game.rules.ticket_quote_seconds, memory)
            encode_market(seen, market.game.bid_interval, memory, memory.lasting)
            is_first = False
        clients, out = view.clients[index], view.vectors[index]
        for entry in range(FIRST_CLIENT):  # one of the two is always 0
            out[entry] = memory.lasting[entry] + np.float32(clients.counts[entry]) * _ONE_CLIENT
        own = out[FIRST_CLIENT:]
        for entry in range(len(own)):
            own[entry] = clients.rows[entry]
        prefetch(following.agents, seat, n_seats)
        copy_best_offers(market, seat, spare)
        prefetch(view.clients[index + 1 : index + 2], 0, 1)
        prefetch(markets.games[game + 1 : game + 2], seat, n_seats)
        encode_seat(seen, market.agents[seat].n_offers, out)
        prefetch(following.offers[:_USUAL_UNITS], seat, n_seats)
        find_highest(seen, market.game.bid_interval, view.highest[index])
        prefetch(view.memories[game + 1 : game + 2], seat, n_seats)
