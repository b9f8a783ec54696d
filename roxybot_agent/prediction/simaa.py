"""Simultaneous ascending auctions among individual clients, without playing every round.

For most of an auction a few clients waver between two trips, so demand goes round a short cycle
while the prices climb. Those rounds are skipped. The prices are exactly those of the plain process.
"""

import numpy as np

from roxybot_agent.prediction.demand import count_demand
from tac_env.jit import Array, Record, record_type, routine
from tac_env.rules.goods import N_HOTELS, ROOMS

_BETWEEN_LOOKS, _REMEMBERED = 6, 60
_EVIDENCE = 3
"""The fewest rounds that must have repeated before a cycle is worth trying."""
_FIRST_LEAP = 8

AUCTION = record_type(
    # The latest rounds, in which to look for a cycle.
    prices=(np.float64, (_REMEMBERED, N_HOTELS)),
    demand=(np.float64, (_REMEMBERED, N_HOTELS)),
    cycle=(np.float64, N_HOTELS),  # how far one cycle raises the prices
    trial=(np.float64, N_HOTELS),
)


@routine
def ascend(crowd: Record, auction: Record, prices: Array, step: int) -> None:
    """Raise `prices` until no hotel is over-demanded.

    Prices and the step are whole numbers, so that no sum is rounded.
    """
    n_past = 0
    while True:
        count_demand(crowd, prices)
        raised = False
        for hotel in range(N_HOTELS):
            auction.prices[n_past, hotel] = prices[hotel]
            auction.demand[n_past, hotel] = crowd.demand[hotel]
            prices[hotel] += step * max(crowd.demand[hotel] - ROOMS, 0.0)
            raised |= crowd.demand[hotel] > ROOMS
        if not raised:
            return
        n_past += 1
        if n_past % _BETWEEN_LOOKS == 0:
            period = _period(auction.demand, n_past)
            skipped = period and _skip_cycles(crowd, auction, prices, n_past - period, n_past)
            if skipped or n_past == _REMEMBERED:
                n_past = 0


@routine
def _same(one: Array, other: Array) -> bool:
    same = True
    for hotel in range(N_HOTELS):
        same &= one[hotel] == other[hotel]
    return same


@routine
def _period(demands: Array, count: int) -> int:
    """The length of the shortest cycle that the latest demands seem to follow, or 0."""
    for period in range(1, count // 2 + 1):
        past, first = count - 1, count - max(period, _EVIDENCE)
        while past >= first and _same(demands[past], demands[past - period]):
            past -= 1
        if past < first:
            return period
    return 0


@routine
def _skip_cycles(crowd: Record, auction: Record, prices: Array, first: int, stop: int) -> int:
    """Repeat these past rounds nearly as often as they would repeat anyway, and say how often.

    Demand never rises with price. So if it is the same at both ends of a straight line of prices,
    it is the same all along, and only the last repeat needs asking about.
    """
    for hotel in range(N_HOTELS):
        auction.cycle[hotel] = prices[hotel] - auction.prices[first, hotel]
    sure, too_many, trying = 0, 0, _FIRST_LEAP
    while trying > sure + 1:  # the last repeat or two are as quickly played
        past = first
        while past < stop:
            for hotel in range(N_HOTELS):
                auction.trial[hotel] = auction.prices[past, hotel] + trying * auction.cycle[hotel]
            count_demand(crowd, auction.trial)
            if not _same(crowd.demand, auction.demand[past]):
                break
            past += 1
        sure, too_many = (trying, too_many) if past == stop else (sure, trying)
        trying = (sure + too_many) // 2 if too_many else 3 * sure
    for hotel in range(N_HOTELS):
        prices[hotel] += sure * auction.cycle[hotel]
    return sure
