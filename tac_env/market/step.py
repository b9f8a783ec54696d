"""One step of a game: every agent's bids, then the clock, then scores if the game is over."""

from typing import Any

import numpy as np

from tac_env.jit import Array, Record, shared_routine
from tac_env.market.bids import place_bid
from tac_env.market.clock import advance
from tac_env.market.scoring import score_game
from tac_env.market.state import Market
from tac_env.rules.actions import BUY, IF_STILL_HELD, SELL
from tac_env.rules.goods import TICK_SECONDS


@shared_routine
def step(market: Market, orders: Array, solver: Record) -> None:
    """Play each seat's `ORDERS`. The solver is scratch space, which games can share."""
    for turn in range(len(market.agents)):
        seat: Any = np.int64(market.turn_order[market.game.time // TICK_SECONDS, turn])
        own = orders[seat]
        for bid in range(own.count):
            good: Any = np.int64(own.good[bid])
            n_buys, n_sells = own.units[bid, BUY], own.units[bid, SELL]
            if own.submit[bid] == IF_STILL_HELD:
                n_sells = min(n_sells, max(market.agents[seat].holdings[good], 0))
            buys, sells = own.prices[bid, BUY, :n_buys], own.prices[bid, SELL, :n_sells]
            place_bid(market, seat, good, buys, sells)
    advance(market)
    if market.game.n_open == 0:
        score_game(market, solver)
