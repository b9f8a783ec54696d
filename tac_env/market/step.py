"""One step of a game: every agent's bids, then the clock, then scores if the game is over."""

from typing import Any

import numpy as np

from tac_env.jit import Array, Record, record_type, routine, shared_routine
from tac_env.jit.bits import lowest_bit
from tac_env.market.bids import place_bid
from tac_env.market.clock import advance
from tac_env.market.scoring import score_game
from tac_env.market.state import Market
from tac_env.rules.actions import BUY, IF_STILL_HELD, SELL, Action, insert_offer
from tac_env.rules.config import MAX_UNITS
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_TICKET,
    N_GOODS,
    TICK_SECONDS,
    is_ticket,
)
from tac_env.solver.search import SOLVER

_CENTS = 100

WORKSPACE = record_type(solver=SOLVER, prices=(np.int64, (2, MAX_UNITS)))
"""Scratch space for stepping. Nothing in it outlives a call, so games can share one."""


@shared_routine
def step(market: Market, actions: Action, workspace: Record) -> None:
    """Play well-formed actions, which lead with an agent axis."""
    buys, sells = workspace.prices[BUY], workspace.prices[SELL]
    for turn in range(len(market.agents)):
        seat: Any = np.int64(market.turn_order[market.game.time // TICK_SECONDS, turn])
        goods = 0
        for good in range(N_GOODS):
            goods |= int(actions.submit[seat, good] != 0) << good
        while goods:
            good = lowest_bit(goods)
            goods &= goods - 1
            n_buys, n_sells = _read_offers(actions.buy[seat, good], BUY, buys), 0
            if is_ticket(good):
                n_sells = _read_offers(actions.sell[seat, good - FIRST_TICKET], SELL, sells)
                if actions.submit[seat, good] == IF_STILL_HELD:
                    n_sells = min(n_sells, max(market.agents[seat].holdings[good], 0))
            place_bid(market, seat, good, buys[:n_buys], sells[:n_sells])
    advance(market)
    if market.game.n_open == 0:
        score_game(market, workspace.solver)


@routine
def _read_offers(prices: Array, side: int, offers: Array) -> int:
    """Round a row of prices to cents, and put those above 0 in order. Returns their number."""
    count = 0
    for price in prices:
        cents = int(np.float64(price) * _CENTS + 0.5) if price else 0
        if cents:
            insert_offer(offers, count, side, cents * (DOLLAR // _CENTS))
            count += 1
    return count
