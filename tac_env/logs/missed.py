"""Why a client had no trip: the goods that were lacking, and what was bid for them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.logs.ours.format import describe_trip
from tac_env.logs.rows import records, unit_prices
from tac_env.market.events import Kind
from tac_env.rules.goods import DOLLAR, GOOD_NAMES, N_CLIENTS, is_flight
from tac_env.rules.trips import ARRIVAL, DEPARTURE, TRIP_USES, TRIPS, Trip, trip_values


class Lack(NamedTuple):
    good: str
    held: int
    """Units that the agent had, all of which went to its other clients."""
    bid: tuple[float, ...]
    """The highest prices of its last bid to buy, preferring one that was accepted."""
    time: int | None
    """Of that bid, or None if it never bid."""
    accepted: bool
    price: float
    """The last ask: a hotel's closing price, or a flight's last fare."""

    def __str__(self) -> str:
        had = f"its {self.held} went to other clients; " if self.held else ""
        bid = "it never bid"
        if self.time is not None:
            prices = ", ".join(f"{price:,.0f}" for price in self.bid)
            fate = "" if self.accepted else ", and was rejected"
            bid = f"it last bid {prices} at {self.time} s{fate}"
        what = "fare" if is_flight(GOOD_NAMES.index(self.good)) else "price"
        return f"{self.good} ({had}{bid}; the last {what} was {self.price:,.0f})"


class MissedTrip(NamedTuple):
    client: int
    wanted: tuple[int, int]
    """The days on which the client wanted to arrive and to leave."""
    trip: Trip
    """The one that lacked the fewest goods, given the others' trips; of several, the best."""
    lacking: list[Lack]

    def to_json(self) -> dict[str, Any]:
        lacking = [each._asdict() for each in self.lacking]
        return self._asdict() | {"trip": describe_trip(self.trip), "lacking": lacking}

    def __str__(self) -> str:
        trip, hotel = self.trip, "good" if self.trip.good_hotel else "cheap"
        return (
            f"Client {self.client} wanted days {self.wanted[0]} to {self.wanted[1]}, and had no "
            f"trip. The nearest, days {trip.arrival} to {trip.departure} in the {hotel} hotel, "
            f"lacked {' and '.join(map(str, self.lacking))}."
        )


def missed_trips(
    events: Array, seat: int, seen: dict[str, Array], trips: Sequence[Trip | None]
) -> list[MissedTrip]:
    """`seen` is the seat's last observation."""
    spare = seen["holdings"].copy()
    for trip in filter(None, trips):
        spare[trip.goods] -= 1
    short, missed = TRIP_USES * (spare <= 0), []
    for client, values in enumerate(trip_values(seen["clients"])):
        if trips[client] is None:
            nearest = np.lexsort([-values, short.sum(axis=1)])[0]
            goods = np.flatnonzero(short[nearest]).tolist()
            lacking = [_lack(events, seat, good, seen) for good in goods]
            wanted = tuple(seen["clients"][client, [ARRIVAL, DEPARTURE]].tolist())
            missed.append(MissedTrip(client, wanted, TRIPS[nearest], lacking))
    return missed


def _lack(events: Array, seat: int, good: int, seen: dict[str, Array]) -> Lack:
    held, price = int(seen["holdings"][good]), round(float(seen["ask"][good]), 2)
    found = Lack(GOOD_NAMES[good], held, (), None, False, price)
    own = events[(events["agent"] == seat) & (events["good"] == good)]
    for _, ((time, kind, *_), *points) in records(own):
        counts = kind == Kind.ACCEPTED or (kind == Kind.REJECTED and not found.accepted)
        if counts and (buys := unit_prices(points, N_CLIENTS)[0]):
            bid = tuple(each / DOLLAR for each in buys)
            found = found._replace(bid=bid, time=time, accepted=kind == Kind.ACCEPTED)
    return found
