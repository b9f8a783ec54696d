"""Why a client had no trip: the goods that were lacking, and what was bid for them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.logs.ours.format import describe_trip
from tac_env.logs.rows import MAX_QUANTITY, records, unit_prices
from tac_env.market.events import Kind
from tac_env.rules.goods import DOLLAR, GOOD_NAMES, is_flight
from tac_env.rules.trips import ARRIVAL, DEPARTURE, TRIP_USES, TRIPS, Trip, trip_values


class Lack(NamedTuple):
    good: str
    held: int
    """Units that the agent had, all of which went to its other clients."""
    unfilled: tuple[int, float] | None
    """The time and the best unfilled price of its last accepted bid to buy."""
    rejected: tuple[int, float] | None
    """The time and the best price of its last bid to buy, if that was rejected."""
    price: float
    """A hotel's last price, or its ask if it has sold no room; or a flight's last fare."""

    def __str__(self) -> str:
        said = [f"its {self.held} went to other clients"] if self.held else []
        for bid, fate in ((self.unfilled, "was not filled"), (self.rejected, "was rejected")):
            if bid:
                said.append(f"its bid of {bid[1]:,.0f} at {bid[0]} s {fate}")
        if not (self.unfilled or self.rejected):
            said.append("its last bid was for no more" if self.held else "it never bid")
        what = "fare" if is_flight(GOOD_NAMES.index(self.good)) else "price"
        return f"{self.good} ({'; '.join(said)}; the last {what} was {self.price:,.0f})"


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
    """What each of a seat's clients with no trip lacked. `seen` is the seat's last observation."""
    spare = seen["holdings"].copy()
    for trip in filter(None, trips):
        spare[trip.goods] -= 1
    short = np.where(spare <= 0, TRIP_USES, 0)  # the goods that each trip would lack
    missed = []
    for client, values in enumerate(trip_values(seen["clients"])):
        if trips[client] is None:
            nearest = np.lexsort([-values, short.sum(axis=1)])[0]
            goods = np.flatnonzero(short[nearest]).tolist()
            lacking = [_lack(events, seat, good, seen) for good in goods]
            wanted = tuple(seen["clients"][client, [ARRIVAL, DEPARTURE]].tolist())
            missed.append(MissedTrip(client, wanted, TRIPS[nearest], lacking))
    return missed


def _lack(events: Array, seat: int, good: int, seen: dict[str, Array]) -> Lack:
    standing: list[int] = []
    since, rejected = 0, None
    own = events[(events["agent"] == seat) & (events["good"] == good)]
    for _, (head, *points) in records(own):
        buys = unit_prices(points, MAX_QUANTITY)[0]
        if head.kind == Kind.TRADED:
            standing = standing[head.quantity :]
        elif head.kind == Kind.ACCEPTED and buys:
            since, standing, rejected = head.time, buys, None
        elif head.kind == Kind.REJECTED and buys:
            rejected = head.time, buys[0] / DOLLAR
    unfilled = (since, standing[0] / DOLLAR) if standing else None
    held, price = int(seen["holdings"][good]), seen["last_price"][good] or seen["ask"][good]
    return Lack(GOOD_NAMES[good], held, unfilled, rejected, round(float(price), 2))
