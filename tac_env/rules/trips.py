"""Clients, the 20 trips, the 392 packages of a trip with tickets, and what they are worth."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array, routine
from tac_env.rules.goods import (
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_GOODS,
    flight_in,
    flight_out,
    room,
    ticket,
)
from tac_env.rules.labels import unlabelled

# The columns of a client. The values of the three events start at EVENT_VALUE.
ARRIVAL, DEPARTURE, PREMIUM, EVENT_VALUE = range(4)
CLIENT_FIELDS = EVENT_VALUE + N_EVENTS
MIN_PREMIUM, MAX_PREMIUM, MAX_EVENT_VALUE = 50, 150, 200
TRIP_VALUE = 1000
DAY_PENALTY = 100


class Trip(NamedTuple):
    """One client's travel package."""

    arrival: int
    departure: int
    good_hotel: bool
    event_days: tuple[int, ...] = (0,) * N_EVENTS
    """The day of wrestling, the amusement park and the museum; 0 for an event not attended."""

    @property
    def goods(self) -> list[int]:
        """The indices of the goods that the trip uses, one unit of each."""
        return [
            flight_in(self.arrival),
            flight_out(self.departure),
            *(room(self.good_hotel, night) for night in range(self.arrival, self.departure)),
            *(ticket(event, day) for event, day in enumerate(self.event_days) if day),
        ]


DATES = np.array(list(itertools.combinations(range(1, N_DAYS + 2), 2)))
"""The 10 pairs of arrival and departure."""
N_DATES = len(DATES)
TRIPS = tuple(Trip(a, d, good) for good in (False, True) for a, d in DATES.tolist())
"""The trips without tickets: each pair of dates in the cheap hotel, then each in the good one."""
N_TRIPS = len(TRIPS)
HOME = N_TRIPS
"""The trip number of a client who does not travel."""

NIGHTS = np.array([trip.departure - trip.arrival for trip in TRIPS])
TRIP_USES = np.array([np.bincount(trip.goods, minlength=N_GOODS) for trip in TRIPS])
"""(20, 28): 1 where a trip uses a good."""


def _schedules(trip: Trip) -> list[tuple[int, ...]]:
    options = itertools.product([0, *range(trip.arrival, trip.departure)], repeat=N_EVENTS)
    return [days for days in options if all(days.count(day) == 1 for day in days if day)]


PACKAGES: tuple[Trip | None, ...] = (
    *(trip._replace(event_days=days) for trip in TRIPS for days in _schedules(trip)),
    None,
)
"""The 392 packages, then None for staying home. Kernels name a package by its place here."""
NO_PACKAGE = len(PACKAGES) - 1

PACKAGE_USES = np.array(
    [np.isin(range(N_GOODS), trip.goods if trip else []) for trip in PACKAGES], dtype=np.int64
)
"""(393, 28): 1 where a package uses a good."""
PACKAGE_SIZE = PACKAGE_USES.sum(axis=1)
PACKAGE_GOODS = np.argsort(-PACKAGE_USES, axis=1, kind="stable")[:, : PACKAGE_SIZE.max()].copy()
"""The goods of a package are the first PACKAGE_SIZE entries of its row."""
BARE_PACKAGE = np.array([PACKAGES.index(trip) for trip in TRIPS])
"""Each trip without tickets. Its other packages follow it, in the same order in both hotels."""


@routine
def trip_penalty(client: Array, arrival: int, departure: int) -> int:
    return DAY_PENALTY * (abs(arrival - client[ARRIVAL]) + abs(departure - client[DEPARTURE]))


@routine
def trip_value(client: Array, trip: int) -> int:
    """A client's utility for one of the 20 trips, before tickets."""
    dates = trip % N_DATES
    premium = client[PREMIUM] if trip >= N_DATES else 0
    return TRIP_VALUE - trip_penalty(client, DATES[dates, 0], DATES[dates, 1]) + premium


def event_bonus(client: Sequence[int], trip: Trip) -> int:
    return sum(itertools.compress(client[EVENT_VALUE:], trip.event_days))


def utility_of(client: Any, trip: Trip | None) -> int:
    """A client's utility for a trip with its tickets."""
    if trip is None:
        return 0
    penalty = trip_penalty(client, trip.arrival, trip.departure)
    return TRIP_VALUE - penalty + client[PREMIUM] * trip.good_hotel + event_bonus(client, trip)


def trip_values(clients: Array) -> Array:
    """(..., 20): `trip_value` for an array of clients and every trip."""
    days_off = np.abs(clients[..., None, [ARRIVAL, DEPARTURE]] - DATES).sum(axis=-1)
    cheap = TRIP_VALUE - DAY_PENALTY * days_off
    return np.concatenate([cheap, cheap + clients[..., [PREMIUM]]], axis=-1)


def whole_numbers(
    values: Any, name: str, shape: tuple[int, ...], labels: Sequence[str] = ()
) -> Array:
    """`values` as a float array, or a ValueError if it is not `shape` whole numbers.

    A dict or a Series is read by the `labels` of the last axis.
    """
    values = unlabelled(values, name, [*[()] * (len(shape) - 1), labels])
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be an array of numbers of shape {shape}") from None
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if not (np.isfinite(array) & (array == np.rint(array))).all():
        raise ValueError(f"{name} must hold whole numbers")
    return array


def as_clients(clients: Any) -> Array:
    """One agent's clients as an (8, 6) integer array, or a ValueError that says what is wrong."""
    array = whole_numbers(clients, "clients", (N_CLIENTS, CLIENT_FIELDS))
    for number, (arrival, departure, *values) in enumerate(array.tolist()):
        if not 1 <= arrival < departure <= N_DAYS + 1:
            raise ValueError(
                f"client {number} needs 1 <= arrival < departure <= 5, "
                f"not days {arrival:g} and {departure:g}"
            )
        if min(values) < 0 or max(values) > TRIP_VALUE:
            raise ValueError(f"client {number} needs a premium and event values in 0..{TRIP_VALUE}")
    return array.astype(np.int64, order="C")
