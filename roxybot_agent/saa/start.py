"""The SAA relaxation, rearranged so that the dual simplex method starts near its end.

The method starts where every row's dual price is 0. But a row with a slack variable is an equation,
and charging any price for an equation changes the objective by a constant. So we charge a guess at
each price in advance. A bad guess costs time, and cannot move the optimum.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from roxybot_agent.problem import Problem
from roxybot_agent.saa.program import ABSENT, IN_TOWN, Program
from tac_env.jit import Array
from tac_env.rules.goods import FLIGHTS, HOTELS, N_DAYS, N_EVENTS, TICKETS
from tac_env.rules.trips import EVENT_VALUE, NO_PACKAGE, PACKAGE_USES, TRIP_USES, trip_values
from tac_env.solver.program import PACKAGE_OPTIONS, TRIP, UNAVAILABLE

_HELD_FLIGHT = 0.7
"""A flight in hand is worth about this share of its later fare."""
_HELD_ROOM = 100.0
"""About what a room in a closed hotel is worth."""
_NEARLY = 0.99
"""A price just short of a client's gain leaves no doubt about what the client takes."""
_TRIP_OF = PACKAGE_OPTIONS[:NO_PACKAGE, TRIP]
_GOODS_OF = PACKAGE_USES[:NO_PACKAGE].astype(np.float64)
_TICKETS_OF = _GOODS_OF[:, TICKETS].reshape(-1, N_EVENTS, N_DAYS)


def with_head_start(program: Program, problem: Problem) -> Program:
    """A program with the same optimum. Its slack variables come after all the others."""
    rows, matrix, limit = program.rows, program.matrix, program.limit
    guess = np.zeros(len(limit) + 1)  # the last place takes what is meant for absent rows
    goods = guess[rows.supply] = _goods_prices(problem)
    guess[rows.one_trip], guess[rows.per_event], guess[rows.per_day] = _client_prices(
        problem, goods
    )
    guess[ABSENT] = 0
    gain = program.gain - guess[:-1] @ matrix

    # A good that can only be bought later is worth just what it costs then, and needs no row.
    kept = np.ones(len(guess), bool)
    only_later = (problem.holdings <= 0) & (program.buy_now == ABSENT)
    only_later[HOTELS] = False
    kept[rows.supply[np.isfinite(problem.prices.buy_later) & only_later]] = kept[ABSENT] = False

    charged = np.flatnonzero(kept & (guess > 0))
    most_slack = (limit - matrix.minimum(0) @ program.high)[charged]
    matrix = sparse.hstack([matrix, _ones(charged, np.arange(len(charged)), len(limit))], "csr")

    # A client's trips and its slack add up to 1. Adding that to a row rids it of all twenty trips.
    per_event, one_trip = np.broadcast_arrays(rows.per_event, rows.one_trip)
    both = (per_event != ABSENT) & (one_trip != ABSENT)
    sums = _ones(per_event[both], one_trip[both], len(limit), len(limit))
    sums = (sums + sparse.identity(len(limit), format="csr"))[kept[:-1]]
    return replace(
        program,
        gain=np.append(gain, -guess[charged]),
        low=np.append(program.low, np.zeros(len(charged))),
        high=np.append(program.high, most_slack),
        matrix=sums @ matrix,
        floor=np.where(guess[kept] > 0, sums @ limit, -np.inf),
        limit=sums @ limit,
    )


def _ones(rows: Array, columns: Array, height: int, width: int | None = None) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (height, width or len(columns)))


def _totals(prices: Array, bundles: Array) -> Array:
    """`prices @ bundles.T`, without the threads and the rounding of this machine's BLAS."""
    return np.einsum("...g,bg->...b", prices, bundles)


def _goods_prices(problem: Problem) -> Array:
    """(scenarios, 28): about what one more unit of each good would be worth."""
    later, held = problem.prices.buy_later, problem.holdings > 0
    prices = np.where(np.isfinite(later), later, np.where(held, _HELD_ROOM, UNAVAILABLE))
    prices = np.where(np.isinf(later) & np.isfinite(problem.prices.buy_now), _HELD_ROOM, prices)
    prices[:, FLIGHTS] *= np.where(held[FLIGHTS], _HELD_FLIGHT, 1)
    return prices


def _client_prices(problem: Problem, goods: Array) -> tuple[Array, Array, Array]:
    """The prices of a trip, an event and a day at which each client takes its best package."""
    values, events = trip_values(problem.clients), problem.clients[:, EVENT_VALUE:]
    packages = values[:, _TRIP_OF] + _totals(events, _TICKETS_OF.sum(axis=2))
    best = (packages - _totals(goods, _GOODS_OF)[:, None]).argmax(axis=2)
    taken, in_town = _TICKETS_OF[best], IN_TOWN[_TRIP_OF[best]]
    # Axes are (scenario, client, event, day). A day costs what any other event would gain by it.
    fun = events[..., None] - goods[:, TICKETS].reshape(-1, 1, N_EVENTS, N_DAYS)
    gained = (fun * taken).sum(axis=3, keepdims=True)
    per_day = (fun - gained).max(axis=2, initial=0) * taken.sum(axis=2)
    per_event = _NEARLY * ((fun - per_day[:, :, None]) * taken).sum(axis=3).clip(0)
    away = (fun - per_event[..., None]).max(axis=2, initial=0) / _NEARLY
    per_day = np.where(in_town, per_day, away)
    trips = values - _totals(goods, TRIP_USES)[:, None] + _totals(per_day, IN_TOWN)
    one_trip = trips.max(axis=2, keepdims=True) + per_event.sum(axis=2, keepdims=True)
    return (one_trip - 1).clip(1), per_event, per_day
