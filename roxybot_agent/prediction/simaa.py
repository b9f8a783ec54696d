"""Simultaneous ascending auctions among individual clients, without asking everyone every round.

Prices only rise, so a client keeps its trip at least until that trip has gone up by its lead over
the runner-up. Only then is it asked again. The prices are exactly those of the plain process.
"""

import numpy as np

from roxybot_agent.prediction.demand import AT_HOME, MAX_CLIENTS, ROOM_BITS, TRIP_ROOMS
from tac_env.jit import Array, Record, record_type, routine
from tac_env.rules.goods import N_HOTELS, ROOMS
from tac_env.rules.trips import HOME, N_TRIPS

_ROOMS = np.vstack([TRIP_ROOMS, np.zeros(N_HOTELS, np.int64)])
"""(21, 8): 1 where a trip, or HOME, needs a hotel."""
_N_TRIPS_WITH = TRIP_ROOMS.sum(axis=0)
_TRIPS_WITH = np.argsort(-TRIP_ROOMS.T, axis=1, kind="stable").copy()
_TRIP_OF = np.full(AT_HOME + 1, HOME)
"""The trip that the lowest eight bits of a surplus stand for."""
_TRIP_OF[AT_HOME - ROOM_BITS] = range(N_TRIPS)
_BIT_NUMBER = np.zeros(37, np.int64)
"""The place of a single bit, by its remainder modulo 37."""
_BIT_NUMBER[(1 << np.arange(N_TRIPS)) % 37] = range(N_TRIPS)
_NEVER = 2**62
_END = -1

AUCTION = record_type(
    value=(np.int64, (MAX_CLIENTS, N_TRIPS + 1)),
    cost=(np.int64, N_TRIPS + 1),
    demand=(np.int64, N_HOTELS),
    choice=(np.int64, MAX_CLIENTS),
    runner_up=(np.int64, MAX_CLIENTS),
    third=(np.int64, MAX_CLIENTS),  # the most that any other trip can offer
    # The clients on each trip form a linked list. Each is content up to a cost of `patience`.
    first=(np.int64, N_TRIPS + 1),
    next=(np.int64, MAX_CLIENTS),
    patience=(np.int64, MAX_CLIENTS),
    least_patience=(np.int64, N_TRIPS + 1),
)


@routine
def ascend(crowd: Record, auction: Record, prices: Array, step: int) -> None:
    """Raise `prices` until no hotel is over-demanded, and leave each client's rooms in `crowd`."""
    _begin(crowd, auction, prices)
    raised = True
    while raised:
        raised = False
        restless = 0  # one bit for each trip on which a client may want to move
        for hotel in range(N_HOTELS):
            rise = step * (auction.demand[hotel] - ROOMS)
            if rise > 0:
                raised = True
                prices[hotel] += rise
                for index in range(_N_TRIPS_WITH[hotel]):
                    trip = _TRIPS_WITH[hotel, index]
                    auction.cost[trip] += rise << N_HOTELS
                    restless |= (auction.cost[trip] > auction.least_patience[trip]) << trip
        while restless:
            _ask_again(auction, _BIT_NUMBER[(restless & -restless) % 37])
            restless &= restless - 1
    for client in range(crowd.size):
        crowd.rooms[client] = (
            0 if auction.choice[client] == HOME else ROOM_BITS[auction.choice[client]]
        )


@routine
def _begin(crowd: Record, auction: Record, prices: Array) -> None:
    for trip in range(N_TRIPS + 1):
        auction.cost[trip] = 0
        for hotel in range(N_HOTELS):
            auction.cost[trip] += _ROOMS[trip, hotel] * int(prices[hotel]) << N_HOTELS
        auction.first[trip], auction.least_patience[trip] = _END, _NEVER
    for hotel in range(N_HOTELS):
        auction.demand[hotel] = 0
    for client in range(crowd.size):
        for trip in range(N_TRIPS):
            auction.value[client, trip] = crowd.value[trip, client]
        auction.value[client, HOME], auction.choice[client] = AT_HOME, HOME
        _choose(auction, client)


@routine
def _ask_again(auction: Record, trip: int) -> None:
    client = auction.first[trip]
    auction.first[trip], auction.least_patience[trip] = _END, _NEVER
    while client != _END:
        following = auction.next[client]
        if auction.cost[trip] > auction.patience[client]:
            _reconsider(auction, client, trip)
        else:
            _enlist(auction, client, trip)
        client = following


@routine
def _reconsider(auction: Record, client: int, trip: int) -> None:
    """While the runner-up still beats what the third trip once offered, only those two matter."""
    other, third = auction.runner_up[client], auction.third[client]
    present = auction.value[client, trip] - auction.cost[trip]
    rival = auction.value[client, other] - auction.cost[other]
    if rival > third:
        auction.runner_up[client] = trip if rival > present else other
        _move(auction, client, max(present, rival), max(min(present, rival), third))
    else:
        _choose(auction, client)


@routine
def _choose(auction: Record, client: int) -> None:
    best = second = third = -_NEVER
    for trip in range(N_TRIPS + 1):
        surplus = auction.value[client, trip] - auction.cost[trip]
        third = max(third, min(second, surplus))
        second = max(second, min(best, surplus))
        best = max(best, surplus)
    auction.runner_up[client], auction.third[client] = _TRIP_OF[second & AT_HOME], third
    _move(auction, client, best, second)


@routine
def _move(auction: Record, client: int, best: int, second: int) -> None:
    """Put a client on the trip whose surplus is `best`, when no other's is above `second`."""
    before, trip = auction.choice[client], _TRIP_OF[best & AT_HOME]
    for hotel in range(N_HOTELS):
        auction.demand[hotel] += _ROOMS[trip, hotel] - _ROOMS[before, hotel]
    auction.choice[client] = trip
    auction.patience[client] = auction.cost[trip] + best - second
    _enlist(auction, client, trip)


@routine
def _enlist(auction: Record, client: int, trip: int) -> None:
    auction.next[client], auction.first[trip] = auction.first[trip], client
    auction.least_patience[trip] = min(auction.least_patience[trip], auction.patience[client])
