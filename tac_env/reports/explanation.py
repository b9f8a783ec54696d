"""A score as a sum of eight causes, and the reasons for which a bid is rejected."""

from collections.abc import Mapping

from tac_env.market.results import TABLE_6
from tac_env.rules.goods import N_CLIENTS
from tac_env.rules.observation import WHY_REJECTED
from tac_env.rules.trips import TRIP_VALUE

CAUSES = {
    "clients_with_no_trip": "1,000 for each who stays at home",
    "trip_penalties": "100 a day off the preferred dates",
    "hotel_bonus": "premiums for the good hotel",
    "ticket_bonus": "the value of events attended",
    "flights": "fares paid, used or not",
    "hotels": "rooms paid for, used or not",
    "ticket_trading": "ticket sales minus ticket purchases",
    "overselling": "200 for each ticket sold but not held",
}
_ROWS = {
    "trip_penalties": ("trip_penalty", -1),
    "hotel_bonus": ("hotel_bonus", 1),
    "ticket_bonus": ("event_bonus", 1),
    "flights": ("flight_cost", -1),
    "hotels": ("hotel_cost", -1),
    "ticket_trading": ("event_profit", 1),
    "overselling": ("penalty", -1),
}
"""The figure of `Result.breakdown()` that a cause is, and its sign in the score."""
NETTED = {
    "clients_with_no_trip": ("clients_with_no_trip",),
    "trip_penalties": ("trip_penalties",),
    "flights": ("flights",),
    "hotels_net": ("hotel_bonus", "hotels"),
    "tickets_net": ("ticket_bonus", "ticket_trading", "overselling"),
}
"""The same causes, with those that trade against each other as one: a ticket that is sold gives up
its bonus, and the good hotel's bonus is paid for in its price.
"""
_NET_TITLES = {
    "hotels_net": "Hotel bonus net of costs",
    "tickets_net": "Event bonus net of trading",
}
NOT_RECORDED = "not_recorded"
REFUSED = "refused_by_server"
"""A served game's log counts these bids, but has no events for them."""
REASONS = {
    **{reason.name.lower(): why for reason, why in WHY_REJECTED.items()},
    NOT_RECORDED: "the folder has neither the reasons nor the logs",
    REFUSED: "the auction had closed, or the bid named no auction or bid, or was over a limit",
}


def title(cause: str) -> str:
    """A cause that is also a row of the paper's Table 6 has that row's name."""
    if cause in _ROWS:
        return TABLE_6[_ROWS[cause][0]]
    return _NET_TITLES.get(cause) or cause.replace("_", " ").capitalize()


def split_score(figures: Mapping[str, float]) -> list[float]:
    """What each cause adds to a score of 8,000, from the figures of `Result.breakdown()`."""
    extras = figures["hotel_bonus"] + figures["event_bonus"] - figures["trip_penalty"]
    parts = {cause: sign * figures[key] for cause, (key, sign) in _ROWS.items()}
    parts["clients_with_no_trip"] = figures["utility"] - extras - N_CLIENTS * TRIP_VALUE
    return [parts[cause] for cause in CAUSES]
