"""Simultaneous ascending auctions among individual clients, without playing every round.

For most of an auction a few clients waver between two trips, so demand goes round a short cycle
while the prices climb. Those rounds are skipped. The prices are exactly those of the plain process.
"""

from typing import Any

import numpy as np

from roxybot_agent.prediction.demand import demand_for, packed_demand
from tac_env.jit import Array, Record, record_type, routine
from tac_env.rules.goods import N_HOTELS

_BETWEEN_LOOKS, _REMEMBERED = 3, 60
_EVIDENCE = 3
"""The fewest rounds that must have repeated before a cycle is worth trying."""
_FIRST_LEAP = 8

AUCTION = record_type(
    now=(np.int64, N_HOTELS),
    # The latest rounds, in which to look for a cycle.
    prices=(np.int64, (_REMEMBERED, N_HOTELS)),
    demand=(np.int64, (_REMEMBERED, 2)),
    cycle=(np.int64, N_HOTELS),  # how far one cycle raises the prices
    trial=(np.int64, N_HOTELS),
)


@routine
def ascend(crowd: Record, auction: Record, prices: Array, step: int) -> None:
    """Raise `prices`, which are whole numbers, until no hotel is over-demanded."""
    for hotel in range(N_HOTELS):
        auction.now[hotel] = prices[hotel]
    n_past, raised = 0, 1
    while raised:
        demand, raised = packed_demand(crowd, auction.now), 0
        auction.demand[n_past, 0], auction.demand[n_past, 1] = demand
        for hotel in range(N_HOTELS):
            excess = max(demand_for(demand, hotel) - crowd.supply, 0)
            auction.prices[n_past, hotel] = auction.now[hotel]
            auction.now[hotel] += step * excess
            raised |= excess
        n_past += 1
        if raised and n_past % _BETWEEN_LOOKS == 0:
            period = _period(auction.demand, n_past)
            skipped = period and _skip_cycles(crowd, auction, n_past - period, n_past)
            if skipped or n_past == _REMEMBERED:
                n_past = 0
    for hotel in range(N_HOTELS):
        prices[hotel] = auction.now[hotel]


@routine
def _same(one: Any, other: Array) -> bool:
    return (one[0] == other[0]) & (one[1] == other[1])


@routine
def _period(demands: Array, count: int) -> int:
    """The length of the shortest cycle that the latest demands seem to follow, or 0."""
    for period in range(1, count // 2 + 1):
        past, first = count - 1, count - max(period, _EVIDENCE)
        while past >= max(first, period) and _same(demands[past], demands[past - period]):
            past -= 1
        if past < first:
            return period
    return 0


@routine
def _skip_cycles(crowd: Record, auction: Record, first: int, stop: int) -> int:
    """Repeat these past rounds nearly as often as they would repeat anyway, and say how often.

    Demand never rises with price. So if it is the same at both ends of a straight line of prices,
    it is the same all along, and only the last repeat needs asking about.
    """
    for hotel in range(N_HOTELS):
        auction.cycle[hotel] = auction.now[hotel] - auction.prices[first, hotel]
    repeats = _longest_leap(crowd, auction, first)
    for past in range(first + 1, stop):  # the other rounds nearly always go about as far
        back = 1
        while repeats and not _repeats(crowd, auction, past, repeats):
            repeats, back = max(repeats - back, 0), 2 * back
    for hotel in range(N_HOTELS):
        auction.now[hotel] += repeats * auction.cycle[hotel]
    return repeats


@routine
def _longest_leap(crowd: Record, auction: Record, past: int) -> int:
    """Nearly the most cycles after which a past round still has the same demand."""
    sure, too_many, trying = 0, 0, _FIRST_LEAP
    while trying > sure + 2:  # the last few repeats are as quickly played
        if _repeats(crowd, auction, past, trying):
            sure = trying
        else:
            too_many = trying
        trying = (sure + too_many) // 2 if too_many else 4 * sure
    return sure


@routine
def _repeats(crowd: Record, auction: Record, past: int, cycles: int) -> bool:
    """Whether a past round would have the same demand so many cycles later."""
    for hotel in range(N_HOTELS):
        auction.trial[hotel] = auction.prices[past, hotel] + cycles * auction.cycle[hotel]
    return _same(packed_demand(crowd, auction.trial), auction.demand[past])
