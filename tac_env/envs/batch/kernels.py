"""Dealing, stepping and observing a range of games in one call, compiled policies and all."""

from typing import NamedTuple

import numpy as np

from tac_env.jit import Array, Record, kernel, routine
from tac_env.jit.lanes import aligned
from tac_env.market.clock import open_market
from tac_env.market.observation import observe
from tac_env.market.orders import ORDERS, read_action
from tac_env.market.scoring import pay_reward
from tac_env.market.state import Markets, select
from tac_env.market.step import step
from tac_env.policies.native import decide_at
from tac_env.rules.actions import Action, action_row, empty_action, well_formed, zero
from tac_env.rules.config import Config
from tac_env.rules.deal import draw_deal
from tac_env.rules.observation import Observation, empty_observations, observation_layout, row
from tac_env.solver.search import SOLVER

ABSENT = -1


class Places(NamedTuple):
    """Where each seat's bids come from. Just one of the first three is not `ABSENT`."""

    learners: Array
    """[game, seat]: a row of the learners' actions, rewards and observations."""
    called: Array
    """[game, seat]: a row of the bids of opponents that Python has called."""
    compiled: Array
    """[game, seat]: an index into `addresses`."""
    memories: Array
    """[game, seat, byte]"""
    addresses: Array


class Scratch(NamedTuple):
    """One thread's working space."""

    solver: Array
    """Two, of which `aligned` makes one."""
    orders: Array
    """Of all seats in the game being stepped."""
    sees: Observation
    does: Action
    """Both are of the seat whose turn it is."""


def new_scratch(config: Config) -> Scratch:
    seen = Observation._make(
        array[0] for array in empty_observations(observation_layout(config), 1)
    )
    orders = np.zeros(config.n_agents, ORDERS)
    return Scratch(np.zeros(2, SOLVER), orders, seen, Action(**empty_action(config)))


@kernel
def deal_games(markets: Markets, first: int, stop: int, seeds: Array) -> None:
    for game in range(first, stop):
        market = select(markets, game)
        clients, endowments, fares, closing, turns = draw_deal(seeds[game], len(market.agents))
        open_market(market, clients, endowments, fares, closing, turns)


@kernel
def open_game(markets: Markets, game: int, deal: tuple[Array, ...]) -> None:
    clients, endowments, fares, closing, turns = deal
    open_market(select(markets, game), clients, endowments, fares, closing, turns)


@kernel
def observe_games(markets: Markets, first: int, stop: int, rows: Array, out: Observation) -> None:
    for game in range(first, stop):
        _observe_rows(markets, game, rows, out)


@kernel
def step_games(
    markets: Markets,
    first: int,
    stop: int,
    places: Places,
    actions: Action,
    called: Action,
    scratch: Scratch,
    ledgers: Array,
    rewards: Array,
    out: Observation,
) -> tuple[int, int]:
    """Returns the game and seat at which a malformed `does` stopped it, or `ABSENT`."""
    solver = aligned(scratch.solver)[0]
    for game in range(first, stop):
        seat = ask_opponents(markets, game, places, called, scratch)
        if seat != ABSENT:
            return game, seat
        _read_rows(actions, game, places.learners, scratch.orders)
        step_game(markets, game, places.learners, scratch.orders, solver, ledgers, rewards)
        _observe_rows(markets, game, places.learners, out)
    return ABSENT, ABSENT


@routine
def ask_opponents(
    markets: Markets, game: int, places: Places, called: Action, scratch: Scratch
) -> int:
    """Put their bids in `scratch.orders`. Returns a seat whose bids are malformed, or `ABSENT`."""
    market, bids = select(markets, game), scratch.does
    for seat in range(len(market.agents)):
        if places.called[game, seat] != ABSENT:
            read_action(action_row(called, places.called[game, seat]), scratch.orders[seat])
        elif places.compiled[game, seat] != ABSENT:
            observe(market, seat, scratch.sees)
            zero(bids.buy)
            zero(bids.sell)
            zero(bids.submit)
            decide = places.addresses[places.compiled[game, seat]]
            decide_at(decide, scratch.sees, bids, places.memories[game, seat])
            if not well_formed(bids):
                return seat
            read_action(bids, scratch.orders[seat])
    return ABSENT


@routine
def _read_rows(actions: Action, game: int, rows: Array, orders: Array) -> None:
    for seat in range(len(orders)):
        if rows[game, seat] != ABSENT:
            read_action(action_row(actions, rows[game, seat]), orders[seat])


@routine
def step_game(
    markets: Markets,
    game: int,
    rows: Array,
    orders: Array,
    solver: Record,
    ledgers: Array,
    rewards: Array,
) -> None:
    market = select(markets, game)
    step(market, orders, solver)
    for seat in range(len(market.agents)):
        index = rows[game, seat]
        if index != ABSENT:
            rewards[index] = pay_reward(market, seat, ledgers[index], solver)


@routine
def _observe_rows(markets: Markets, game: int, rows: Array, out: Observation) -> None:
    market = select(markets, game)
    for seat in range(len(market.agents)):
        if rows[game, seat] != ABSENT:
            observe(market, seat, row(out, rows[game, seat]))
