"""Simultaneous ascending auctions (section 4.2.1), in exact integer arithmetic.

Every round raises each over-demanded hotel by 1/24 for each client too many, until none is. Prices
only rise, so a client keeps its trip at least until that trip has gone up by its lead over the
runner-up. Only then is the client asked again, which saves nearly all the work of a round.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from tac_env.jit import Array, Record, record_type, routine
from tac_env.rules.config import MAX_AGENTS
from tac_env.rules.goods import HOTELS, N_CLIENTS, N_HOTELS, ROOMS
from tac_env.rules.trips import HOME, N_TRIPS, TRIP_USES

_TIE_BITS = 5
SCALE = 2400 << _TIE_BITS
"""Money is counted in 24ths of a cent, with five bits below them that break ties between trips."""
STEP = SCALE // 24
OUT_OF_REACH = -(2**60)
MAX_CLIENTS = MAX_AGENTS * N_CLIENTS

TRIP_ROOMS = np.vstack([TRIP_USES[:, HOTELS], np.zeros(N_HOTELS, np.int64)])
"""(21, 8): 1 where a trip, or HOME, needs a hotel."""
_N_TRIPS_WITH = TRIP_ROOMS.sum(axis=0)
_TRIPS_WITH = np.argsort(-TRIP_ROOMS.T, axis=1, kind="stable").copy()
_TIE_MASK = (1 << _TIE_BITS) - 1
_NEVER = 2**62
_END = -1

AUCTION = record_type(
    # The caller sets these three.
    n_clients=np.int64,
    value=(np.int64, (MAX_CLIENTS, N_TRIPS)),  # of each trip before its rooms, from `ranked`
    price=(np.int64, N_HOTELS),
    # And reads these, with the final prices.
    choice=(np.int64, MAX_CLIENTS),
    demand=(np.int64, N_HOTELS),
    # The clients on each trip form a linked list. Each is content up to a cost of `patience`.
    cost=(np.int64, N_TRIPS + 1),
    first=(np.int64, N_TRIPS + 1),
    next=(np.int64, MAX_CLIENTS),
    patience=(np.int64, MAX_CLIENTS),
    least_patience=(np.int64, N_TRIPS + 1),
    runner_up=(np.int64, MAX_CLIENTS),
    third=(np.int64, MAX_CLIENTS),
)


@routine
def scaled(money: float) -> int:
    """Money, rounded to cents, in the auction's units."""
    return round(money * 100) * (SCALE // 100)


@routine
def ranked(value: int, trip: int) -> int:
    """A scaled value, marked so that a tie goes to staying home, and then to the earlier trip."""
    return value - 1 - trip


@routine
def ascend(auction: Record) -> None:
    """Raise `auction.price` until no hotel is over-demanded."""
    for trip in range(N_TRIPS + 1):
        auction.cost[trip] = 0
        for hotel in range(N_HOTELS):
            auction.cost[trip] += TRIP_ROOMS[trip, hotel] * auction.price[hotel]
        auction.first[trip], auction.least_patience[trip] = _END, _NEVER
    for hotel in range(N_HOTELS):
        auction.demand[hotel] = 0
    for client in range(auction.n_clients):
        auction.choice[client] = HOME
        _choose(auction, client)
    while True:
        raised = False
        restless = 0  # one bit for each trip on which a client may want to move
        for hotel in range(N_HOTELS):
            rise = STEP * (auction.demand[hotel] - ROOMS)
            if rise > 0:
                raised = True
                auction.price[hotel] += rise
                for index in range(_N_TRIPS_WITH[hotel]):
                    trip = _TRIPS_WITH[hotel, index]
                    auction.cost[trip] += rise
                    restless |= (auction.cost[trip] > auction.least_patience[trip]) << trip
        if not raised:
            return
        while restless:
            trip = trailing_zeros(restless)
            restless &= restless - 1
            _ask_again(auction, trip)


@routine
def _ask_again(auction: Record, trip: int) -> None:
    client = auction.first[trip]
    auction.first[trip], auction.least_patience[trip] = _END, _NEVER
    while client != _END:
        following = auction.next[client]
        if auction.cost[trip] > auction.patience[client]:
            _reconsider(auction, client)
        else:
            _enlist(auction, client, trip)
        client = following


@routine
def _surplus(auction: Record, client: int, trip: int) -> int:
    return 0 if trip == HOME else auction.value[client, trip] - auction.cost[trip]


@routine
def _trip_of(surplus: int) -> int:
    """Undo `ranked`."""
    return HOME if surplus == 0 else ~surplus & _TIE_MASK


@routine
def _reconsider(auction: Record, client: int) -> None:
    """While the runner-up still beats what the third trip once offered, only those two matter."""
    present = _surplus(auction, client, auction.choice[client])
    rival = _surplus(auction, client, auction.runner_up[client])
    if rival > auction.third[client]:
        auction.runner_up[client] = _trip_of(min(present, rival))
        _move(auction, client, max(present, rival), max(min(present, rival), auction.third[client]))
    else:
        _choose(auction, client)


@routine
def _choose(auction: Record, client: int) -> None:
    best, second, third = 0, OUT_OF_REACH, OUT_OF_REACH
    for trip in range(N_TRIPS):
        surplus = auction.value[client, trip] - auction.cost[trip]
        third = max(third, min(second, surplus))
        second = max(second, min(best, surplus))
        best = max(best, surplus)
    auction.runner_up[client], auction.third[client] = _trip_of(max(second, 0)), third
    _move(auction, client, best, second)


@routine
def _move(auction: Record, client: int, best: int, second: int) -> None:
    """Put a client on the trip whose surplus is `best`, when no other's is above `second`."""
    before, trip = auction.choice[client], _trip_of(best)
    for hotel in range(N_HOTELS):
        auction.demand[hotel] += TRIP_ROOMS[trip, hotel] - TRIP_ROOMS[before, hotel]
    auction.choice[client] = trip
    auction.patience[client] = auction.cost[trip] + best - second
    _enlist(auction, client, trip)


@routine
def _enlist(auction: Record, client: int, trip: int) -> None:
    auction.next[client], auction.first[trip] = auction.first[trip], client
    auction.least_patience[trip] = min(auction.least_patience[trip], auction.patience[client])
