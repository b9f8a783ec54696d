"""An agent's final score, broken down as in the paper's Table 6."""

from dataclasses import dataclass

import numpy as np

from tac_env.jit import Array
from tac_env.market.events import Kind
from tac_env.rules.goods import DOLLAR, FLIGHTS, HOTELS, N_DAYS, N_GOODS, OVERSELL_PENALTY, TICKETS
from tac_env.rules.trips import (
    EVENT_VALUE,
    PACKAGE_USES,
    PACKAGES,
    PREMIUM,
    Trip,
    event_bonus,
    trip_penalty,
)
from tac_env.solver.allocation import allocate

TABLE_6 = {
    "hotel_bids": "Hotel bids",
    "mean_hotel_bid": "Mean hotel bid",
    "hotels_won": "Hotels won",
    "hotel_cost": "Hotel costs",
    "unused_hotels": "Unused hotels",
    "hotel_bonus": "Hotel bonus",
    "trip_penalty": "Trip penalty",
    "flight_cost": "Flight costs",
    "event_profit": "Event profits",
    "event_bonus": "Event bonus",
    "total_event_profit": "Total event profits",
    "utility": "Utility",
    "cost": "Cost",
    "penalty": "Oversell penalty",
    "score": "Score",
}
"""The rows of the paper's table, by `Result` attribute."""
BREAKDOWN = (*TABLE_6, "tickets_traded", "rejected_bids")


@dataclass(frozen=True)
class Result:
    """One agent's final score, which is utility - cost - penalty, with its parts and its trips."""

    score: float
    utility: int
    cost: float
    """Net spending: what was paid, less what ticket sales brought in."""
    penalty: int
    trips: tuple[Trip | None, ...]
    """Each client's trip, or None for one who stayed at home."""
    holdings: tuple[int, ...]
    hotel_bids: int
    """Units in accepted hotel bids, over the whole game."""
    mean_hotel_bid: float
    hotels_won: int
    hotel_cost: float
    unused_hotels: int
    hotel_bonus: int
    trip_penalty: int
    flight_cost: float
    event_profit: float
    """Ticket sales less ticket purchases."""
    event_bonus: int
    tickets_traded: int
    """Tickets bought plus tickets sold."""
    rejected_bids: int

    @property
    def total_event_profit(self) -> float:
        return self.event_profit + self.event_bonus

    def breakdown(self) -> dict[str, float]:
        """Every number here by name, starting with those in Table 6 of RoxyBot's paper."""
        return {name: getattr(self, name) for name in BREAKDOWN}


def totals(agents: Array) -> dict[str, Array]:
    """The score and its parts for an array of scored agents: the infos of a game's last step."""
    return {
        "score": agents["score"] / DOLLAR,
        "utility": agents["utility"].astype(np.float64),
        "cost": agents["spent"] / DOLLAR,
        "penalty": agents["penalty"].astype(np.float64),
    }


def score_parts(agents: Array) -> Array:
    """For an array of agents, what each good has added to the score, and then what the trips have.

    Until the game is scored, that is only the money that has changed hands.
    """
    parts = np.zeros((*agents.shape, N_GOODS + 1))
    parts[..., :N_GOODS] -= agents["paid"] / DOLLAR
    if agents["scored"].any():
        values = agents["clients"][..., EVENT_VALUE:].repeat(N_DAYS, -1)
        fun = (PACKAGE_USES[agents["packages"], TICKETS] * values).sum(-2)
        parts[..., TICKETS] += fun + OVERSELL_PENALTY * agents["holdings"][..., TICKETS].clip(max=0)
        parts[..., N_GOODS] = agents["utility"] - fun.sum(-1)
    return parts


def tally(agents: Array, events: Array, *, reallocate: bool = False) -> list[Result]:
    """Each seat's result. With `reallocate`, from holdings alone, whatever scores were recorded."""
    kind, good = events["kind"].copy(), events["good"].copy()

    def per_seat(who: Array, weights: Array | None = None) -> list[float]:
        return list(np.bincount(who, weights, len(agents)).tolist())

    rooms = ((kind == Kind.OFFERED.value) & (good >= HOTELS.start) & (good < HOTELS.stop)).nonzero()
    bidder, units, price = (events[field][rooms] for field in ("agent", "quantity", "price"))
    units_bid, money_bid = per_seat(bidder, units), per_seat(bidder, units * (price / DOLLAR))
    trades = events[(kind == Kind.TRADED.value) & (good >= TICKETS.start)]
    trades = trades[trades["detail"] >= 0]
    bought, sold = (per_seat(trades[who], trades["quantity"]) for who in ("agent", "detail"))
    rejected = per_seat(events["agent"][kind == Kind.REJECTED.value])

    results = []
    columns = [
        agents[key].tolist() for key in ("clients", "holdings", "paid", "utility", "packages")
    ]
    for seat, (clients, holdings, paid, utility, packages) in enumerate(zip(*columns, strict=True)):
        if reallocate:
            utility, trips = allocate(clients, holdings)
        else:
            trips = tuple(PACKAGES[package] for package in packages)
        nights = hotel_bonus = days_penalty = fun = 0
        for client, trip in zip(clients, trips, strict=True):
            if trip:
                nights += trip.departure - trip.arrival
                hotel_bonus += client[PREMIUM] * trip.good_hotel
                days_penalty += trip_penalty(client, trip.arrival, trip.departure)
                fun += event_bonus(client, trip)
        penalty = OVERSELL_PENALTY * sum(max(0, -units) for units in holdings[TICKETS])
        results.append(
            Result(
                score=((utility - penalty) * DOLLAR - sum(paid)) / DOLLAR,
                utility=utility,
                cost=sum(paid) / DOLLAR,
                penalty=penalty,
                trips=trips,
                holdings=tuple(holdings),
                hotel_bids=int(units_bid[seat]),
                mean_hotel_bid=money_bid[seat] / max(units_bid[seat], 1),
                hotels_won=sum(holdings[HOTELS]),
                hotel_cost=sum(paid[HOTELS]) / DOLLAR,
                unused_hotels=sum(holdings[HOTELS]) - nights,
                hotel_bonus=hotel_bonus,
                trip_penalty=days_penalty,
                flight_cost=sum(paid[FLIGHTS]) / DOLLAR,
                event_profit=-sum(paid[TICKETS]) / DOLLAR,
                event_bonus=fun,
                tickets_traded=int(bought[seat] + sold[seat]),
                rejected_bids=int(rejected[seat]),
            )
        )
    return results
