"""A bidding problem as each scenario's own decisions, and the way back from them to a plan.

The decisions are two quantities for each good: units BOUGHT now (or won, for a hotel), and units
KEPT of those held rather than sold now.
"""

from typing import NamedTuple

import numpy as np

from roxybot_agent.problem import Posed, in_cents, mean_price
from tac_env.jit import Array, kernel, record_type, routine
from tac_env.rules.goods import FIRST_HOTEL, N_CLIENTS, N_GOODS, N_HOTELS, is_hotel
from tac_env.solver.simplex import (
    MAX_USE,
    UNAVAILABLE,
)

BOUGHT, KEPT = 0, 1

_DECISION = record_type(
    most=np.int64,  # how many units there are to decide on
    forced=np.int64,  # how many of them must be taken
    price=np.float64,  # the cost of taking one
    salvage=np.float64,  # what one brings if no client uses it
    quantity=np.float64,
    charge=np.float64,
    consensus=np.float64,
)


class Stage(NamedTuple):
    decisions: Array
    """(scenarios, 28, 2)."""
    free: Array
    """(28, 2): whether any scenario has a choice. The other decisions need only one round."""
    fallback: Array
    """(scenarios, 28): the price of buying later."""
    level: Array
    """(8, scenarios): the lowest bid for each hotel that beats the quote and wins in a scenario."""
    order: Array
    """(8, scenarios): the scenarios by rising level."""
    least: Array
    """(8,): the lowest bid that beats each quote."""
    hqw: Array


@kernel
def pose(posed: Posed) -> Stage:
    n_scenarios = len(posed.buy_later)
    stage = Stage(
        np.zeros((n_scenarios, N_GOODS, 2), _DECISION),
        np.zeros((N_GOODS, 2), np.bool_),
        np.empty((n_scenarios, N_GOODS)),
        np.empty((N_HOTELS, n_scenarios)),
        np.empty((N_HOTELS, n_scenarios), np.int64),
        np.empty(N_HOTELS),
        np.empty(N_HOTELS, np.int64),
    )
    _rank_levels(stage, posed)
    _pose(stage, posed)
    return stage


@routine
def _rank_levels(stage: Stage, posed: Posed) -> None:
    for hotel in range(N_HOTELS):
        stage.hqw[hotel] = min(posed.hqw[hotel], posed.max_units)
        stage.least[hotel] = in_cents(posed.ask[hotel] + 1.0)
        level, order = stage.level[hotel], stage.order[hotel]
        for scenario in range(len(level)):
            level[scenario] = max(
                posed.buy_later[scenario, FIRST_HOTEL + hotel], stage.least[hotel]
            )
            rank = scenario
            while rank > 0 and level[order[rank - 1]] > level[scenario]:
                order[rank] = order[rank - 1]
                rank -= 1
            order[rank] = scenario


@routine
def _pose(stage: Stage, posed: Posed) -> None:
    buy_now, sell_now, buy_later = posed.buy_now, posed.sell_now, posed.buy_later
    n_scenarios = len(buy_later)
    for good in range(N_GOODS):
        held = max(posed.holdings[good], 0)
        buying, selling = mean_price(buy_later, good), mean_price(posed.sell_later, good)
        for scenario in range(n_scenarios):
            bought, kept = (
                stage.decisions[scenario, good, BOUGHT],
                stage.decisions[scenario, good, KEPT],
            )
            bought.most, bought.price = MAX_USE * (buy_now[good] < buying), buy_now[good]
            kept.most, kept.price = held, sell_now[good]
            kept.salvage = posed.sell_later[scenario, good]
            kept.forced = held * (sell_now[good] <= selling)
            stage.fallback[scenario, good] = min(buy_later[scenario, good], UNAVAILABLE)
            if is_hotel(good):
                hotel = good - FIRST_HOTEL
                stage.fallback[scenario, good] = UNAVAILABLE
                if buy_later[0, good] < np.inf:
                    bought.most, bought.price = posed.max_units, buy_later[scenario, good]
                    bought.forced = stage.hqw[hotel] * (
                        stage.level[hotel, scenario] == stage.least[hotel]
                    )
            stage.free[good, BOUGHT] |= bought.forced < bought.most
            stage.free[good, KEPT] |= kept.forced < kept.most


@routine
def read_plan(stage: Stage, bids: Array, buy_now: Array, sell_now: Array) -> None:
    """Write the consensus into a plan's arrays, whose bids are all zeros."""
    for good in range(N_GOODS):
        bought, kept = stage.decisions[0, good, BOUGHT], stage.decisions[0, good, KEPT]
        buy_now[good] = 0 if is_hotel(good) else round(bought.consensus)
        sell_now[good] = kept.most - round(kept.consensus)
    for hotel in range(N_HOTELS):
        if stage.level[hotel, 0] < np.inf:
            for unit in range(min(stage.hqw[hotel], N_CLIENTS)):
                bids[hotel, unit] = stage.least[hotel]
            for scenario in stage.order[hotel]:
                rooms = round(stage.decisions[scenario, FIRST_HOTEL + hotel, BOUGHT].consensus)
                for unit in range(min(rooms, N_CLIENTS)):
                    bids[hotel, unit] = stage.level[hotel, scenario]
