"""A score as a sum of eight causes, and the reasons for which a bid is rejected."""

from collections.abc import Mapping

from tac_env.rules.goods import N_CLIENTS
from tac_env.rules.trips import TRIP_VALUE

CAUSES = {
    "clients_with_no_trip": "1,000 for each who stays at home",
    "trip_penalties": "100 a day off the preferred dates",
    "hotel_bonus": "premiums for the good hotel",
    "ticket_bonus": "the value of events attended",
    "flights": "fares paid, used or not",
    "hotels": "rooms paid for, used or not",
    "ticket_trading": "ticket sales less ticket purchases",
    "overselling": "200 for each ticket sold but not held",
}
NOT_RECORDED = "not_recorded"
REASONS = {
    "closed": "the auction had closed",
    "no_resale": "flights and rooms cannot be sold",
    "crosses_itself": "a buy offer was at or above the bid's own sell offer",
    "below_quote": "a hotel bid needs max(1, HQW) units at the ask + 1 or more",
    NOT_RECORDED: "the folder has neither the reasons nor the logs",
}


def title(cause: str) -> str:
    return cause.replace("_", " ").capitalize()


def split_score(figures: Mapping[str, float]) -> list[float]:
    """What each cause adds to a score of 8,000, from the figures of `Result.breakdown()`."""
    extras = figures["hotel_bonus"] + figures["event_bonus"] - figures["trip_penalty"]
    parts = {
        "clients_with_no_trip": figures["utility"] - extras - N_CLIENTS * TRIP_VALUE,
        "trip_penalties": -figures["trip_penalty"],
        "hotel_bonus": figures["hotel_bonus"],
        "ticket_bonus": figures["event_bonus"],
        "flights": -figures["flight_cost"],
        "hotels": -figures["hotel_cost"],
        "ticket_trading": figures["event_profit"],
        "overselling": -figures["penalty"],
    }
    return [parts[cause] for cause in CAUSES]
