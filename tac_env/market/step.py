"""One step of a game: every agent's bids, then the clock, then scores if the game is over."""

from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array, Record, inlined, record_type, routine, shared_routine
from tac_env.market.apply import insert_offer
from tac_env.market.bids import place_bid
from tac_env.market.clock import advance
from tac_env.market.scoring import score_game
from tac_env.market.state import BUY, SELL, Market
from tac_env.rules.config import MAX_UNITS
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_TICKET,
    MAX_PRICE,
    N_GOODS,
    N_TICKETS,
    TICK_SECONDS,
    is_ticket,
)
from tac_env.rules.search import SOLVER

_CENTS = 100

WORKSPACE = record_type(solver=SOLVER, prices=(np.int64, (2, MAX_UNITS)))
"""Scratch space for stepping. Nothing in it outlives a call, so games can share one."""


class Action(NamedTuple):
    """An action's arrays, as kernels take them: one agent's, or many with a leading axis."""

    buy: Array
    sell: Array
    submit: Array


def passes(max_units: int, *leading: int, dtype: Any = np.float64) -> Action:
    """Actions that send no bid."""
    return Action(
        np.zeros((*leading, N_GOODS, max_units), dtype),
        np.zeros((*leading, N_TICKETS, max_units), dtype),
        np.zeros((*leading, N_GOODS), dtype),
    )


@inlined
def action_row(many: Action, index: int) -> Action:
    return Action(many.buy[index], many.sell[index], many.submit[index])


@routine
def well_formed(actions: Action) -> bool:
    """Whether all prices are in 0..MAX_PRICE, so none is NaN, and all of `submit` is 0 or 1."""
    faults = 0
    for price in actions.buy.flat:
        faults += not (price >= 0) & (price <= MAX_PRICE)
    for price in actions.sell.flat:
        faults += not (price >= 0) & (price <= MAX_PRICE)
    for flag in actions.submit.flat:
        faults += (flag != 0) & (flag != 1)
    return faults == 0


@shared_routine
def step(market: Market, actions: Action, workspace: Record) -> None:
    """Play well-formed actions, which lead with an agent axis."""
    buys, sells = workspace.prices[BUY], workspace.prices[SELL]
    for turn in range(len(market.agents)):
        seat = int(market.turn_order[market.game.time // TICK_SECONDS, turn])
        for good in range(N_GOODS):
            if actions.submit[seat, good]:
                n_buys = _read_offers(actions.buy[seat, good], BUY, buys)
                n_sells = 0
                if is_ticket(good):
                    n_sells = _read_offers(actions.sell[seat, good - FIRST_TICKET], SELL, sells)
                place_bid(market, seat, good, buys[:n_buys], sells[:n_sells])
    advance(market)
    if market.game.n_open == 0:
        score_game(market, workspace.solver)


@routine
def _read_offers(prices: Array, side: int, offers: Array) -> int:
    """Round a row of prices to cents, and put those above 0 in order. Returns their number."""
    count = 0
    for price in prices:
        cents = int(np.float64(price) * _CENTS + 0.5)
        if cents:
            insert_offer(offers, count, side, cents * (DOLLAR // _CENTS))
            count += 1
    return count
