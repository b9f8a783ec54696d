"""A bidding problem as each scenario's own decisions, and the way back from them to a plan.

The decisions are two quantities for each good: units BOUGHT now (or won, for a hotel), and units
KEPT of those held rather than sold now.
"""

from typing import NamedTuple

import numpy as np

from roxybot_agent.problem import Plan, Problem
from tac_env.jit import Array, kernel, record_type
from tac_env.rules.goods import FIRST_HOTEL, HOTELS, N_CLIENTS, N_GOODS, N_HOTELS, is_hotel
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


def pose(problem: Problem) -> Stage:
    prices = problem.prices
    buy_now, sell_now, buy_later, sell_later = (
        np.ascontiguousarray(array, np.float64)
        for array in (prices.buy_now, prices.sell_now, prices.buy_later, prices.sell_later)
    )
    hqw = np.minimum(problem.hqw, problem.max_units).astype(np.int64)
    held = np.maximum(problem.holdings, 0).astype(np.int64)
    rows = {held.shape, buy_now.shape, sell_now.shape, buy_later.shape[1:]}
    if rows != {(N_GOODS,)} or sell_later.shape != buy_later.shape or not len(buy_later):
        raise ValueError(f"a problem needs {N_GOODS} holdings, and as many prices in each scenario")
    if not hqw.shape == np.shape(problem.ask) == (N_HOTELS,):
        raise ValueError(f"a problem needs an ask and an HQW for each of the {N_HOTELS} hotels")
    least = np.add(problem.ask, 1.0).round(2)
    level = np.maximum(buy_later[:, HOTELS], least).T.copy()
    stage = Stage(
        np.zeros((len(buy_later), N_GOODS, 2), _DECISION),
        np.zeros((N_GOODS, 2), bool),
        np.minimum(buy_later, UNAVAILABLE),
        level,
        level.argsort(axis=1, kind="stable"),
        least,
        hqw,
    )
    _pose(stage, held, buy_now, sell_now, buy_later, sell_later, problem.max_units)
    return stage


def agreed_plan(stage: Stage) -> Plan:
    plan = Plan.empty()
    _read_plan(stage, plan.hotel_bids, plan.buy_now, plan.sell_now)
    return plan


@kernel
def _pose(
    stage: Stage,
    held: Array,
    buy_now: Array,
    sell_now: Array,
    buy_later: Array,
    sell_later: Array,
    max_units: int,
) -> None:
    n_scenarios = len(buy_later)
    for good in range(N_GOODS):
        buying = selling = 0.0
        for scenario in range(n_scenarios):
            buying += buy_later[scenario, good]
            selling += sell_later[scenario, good]
        for scenario in range(n_scenarios):
            bought, kept = (
                stage.decisions[scenario, good, BOUGHT],
                stage.decisions[scenario, good, KEPT],
            )
            bought.most, bought.price = (
                MAX_USE * (buy_now[good] < buying / n_scenarios),
                buy_now[good],
            )
            kept.most, kept.price, kept.salvage = (
                held[good],
                sell_now[good],
                sell_later[scenario, good],
            )
            kept.forced = held[good] * (sell_now[good] <= selling / n_scenarios)
            if is_hotel(good):
                hotel = good - FIRST_HOTEL
                stage.fallback[scenario, good] = UNAVAILABLE
                if buy_later[0, good] < np.inf:
                    bought.most, bought.price = max_units, buy_later[scenario, good]
                    bought.forced = stage.hqw[hotel] * (
                        stage.level[hotel, scenario] == stage.least[hotel]
                    )
            stage.free[good, BOUGHT] |= bought.forced < bought.most
            stage.free[good, KEPT] |= kept.forced < kept.most


@kernel
def _read_plan(stage: Stage, bids: Array, buy_now: Array, sell_now: Array) -> None:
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
