"""A game as it is configured, and the formats of `describe` and `make_action`, told in words."""

from tac_env.rules.config import Config, Rules
from tac_env.rules.description import check_config
from tac_env.rules.flight_walk import MAX_FARE, MIN_FARE
from tac_env.rules.goods import (
    GAME_SECONDS,
    MAX_PRICE,
    MINUTE,
    N_CLIENTS,
    OVERSELL_PENALTY,
    TICK_SECONDS,
)
from tac_env.rules.named_bids import EXAMPLE
from tac_env.rules.trips import DAY_PENALTY, TRIP_VALUE

_TRIPS = (
    "A trip is a flight in (in_1 to in_4, by day), a flight out on a later day (out_2 to out_5), "
    "and a room for every night from arrival to the night before departure, all in the cheap hotel "
    "(cheap_1 to cheap_4) or all in the good one (good_1 to good_4). It is worth "
    f"{TRIP_VALUE}, minus {DAY_PENALTY} for each day by which it misses the client's preferred "
    "arrival or departure, plus the client's premium if it is in the good hotel. A client with no "
    "trip is worth 0. At the end your goods are shared among your clients in the best way. Your "
    "score is what their trips are worth, minus your net spending. There is no budget, and unused "
    "goods are worth nothing."
)
_FLIGHTS = (
    f"Flights never sell out. Each has a posted price, the ask, which moves every {TICK_SECONDS} "
    f"seconds between {MIN_FARE} and {MAX_FARE}, and tends to rise. Units that you bid for at the "
    "ask or above are bought at once, at the ask, so sending that bid again buys more. Lower "
    "offers stand, and are bought at their own price if the ask falls to them."
)
_WINNERS_PAY = {
    "lowest_winning": "All winners pay the lowest winning price, or {floor} if rooms are left.",
    "highest_losing": "All winners pay the highest losing price, or {floor} if no offer loses.",
    "pay_as_bid": "Each winner pays the price that it offered.",
}
_SEEN = (
    "What you see has the time, seconds_left, next_hotel_closing (a time), hotel_bids_count (true "
    "if a hotel closes straight after this step; earlier bids stand until then), what you have "
    "spent, your clients, and the goods. A client has its arrival, departure and premium, and its "
    "values for wrestling, amusement and museum. Each good has its kind, whether it is open, the "
    "units that you have (held), its ask, your standing offers (buy, and for a ticket sell), and "
    "why your last bid there was rejected, if it was. A flight has its recent_asks since the last "
    "step. A ticket's ask is the lowest offer to sell, its bid the highest offer to buy, and its "
    "last_price that of the last trade. A hotel has the highest losing offer (bid), the rooms that "
    "you would have won at its last quote (winning), least_bid and least_units, and once it has "
    "closed, the lowest price paid (last_price). A price is null, or None, if there is none or it "
    "is 0."
)


def describe_rules(config: Config) -> str:
    """The game with these options, and the formats of `describe` and `make_action`, as text.

    >>> "12 rooms" in tac_env.describe_rules(tac_env.Config(rules=tac_env.Rules(rooms=12)))
    True
    """
    check_config(config)
    markets = [_hotels(config)]
    if not config.one_shot:
        markets = [_FLIGHTS, *markets, _tickets(config.rules)]
    return "\n\n".join([_opening(config), _TRIPS, *markets, _SEEN, _bids(config)])


def _opening(config: Config) -> str:
    who = (
        f"You are one of {config.n_agents} travel agents, each with {N_CLIENTS} clients of its "
        "own, who bid against each other. Prices are in dollars."
    )
    if config.one_shot:
        return (
            f"{who} You already own {N_CLIENTS} of every flight, and there are no tickets. Only "
            "rooms are sold, and you bid once."
        )
    return (
        f"{who} The game lasts {GAME_SECONDS} seconds, and you may bid every "
        f"{config.bid_interval} seconds, from time 0."
    )


def _hotels(config: Config) -> str:
    rules = config.rules
    sentences = [
        f"Each night in each hotel is an auction of {rules.rooms} "
        f"{'room' if rules.rooms == 1 else 'rooms'}. When it closes the highest offers win, and "
        "the earlier bid wins a tie.",
        _WINNERS_PAY[rules.hotel_price].format(floor="the reserve" if rules.reserve else "nothing"),
    ]
    if rules.reserve:
        sentences.append(f"No room is sold below the reserve of {rules.reserve}, the opening ask.")
    sentences.append(_closings(config))
    if not rules.hotel_quotes:
        sentences.append("Bids are sealed: you learn nothing of an auction's bids until it closes.")
    elif not config.one_shot:
        sentences.append(
            "On every minute each open auction is quoted: its ask is then the lowest offer that "
            "would win, if all its rooms would be sold."
        )
    sentences.append(
        "A hotel bid cannot be withdrawn. A new one is rejected unless it has least_units prices "
        "at least_bid or above. Rooms and flights cannot be resold."
    )
    return " ".join(sentences)


def _closings(config: Config) -> str:
    if config.one_shot:
        return "All eight auctions close after your bid."
    minutes = sorted(config.rules.closing_minutes)
    if len(set(minutes)) == 1:
        return f"All eight auctions close together, at {minutes[0] * MINUTE} seconds."
    times = ", ".join(str(minute * MINUTE) for minute in minutes)
    return f"The eight auctions close in a hidden random order, at these times: {times} seconds."


def _tickets(rules: Rules) -> str:
    return (
        "A ticket (wrestling_1 to wrestling_4, and so for amusement and museum) adds the client's "
        "value for that event to a trip. A client can use one ticket a day, from arrival to the "
        "day before departure, and one of each event. You start with some, and agents trade them "
        "with each other until the end. A new offer that meets a standing one trades at once, at "
        "the standing one's price. A rival may take your standing offer in the very step in which "
        "you replace it, and then both may trade. Ticket prices are published every "
        f"{rules.ticket_quote_seconds} seconds. Each ticket that you have sold without owning "
        f"costs {OVERSELL_PENALTY} at the end."
    )


def _bids(config: Config) -> str:
    example = '{"cheap_2": {"buy": [120, 90]}}' if config.one_shot else EXAMPLE
    return (
        f"Bids are written as {example}. A list has one price for each unit, and at most "
        f"{config.max_units}, each from 0.01 to {MAX_PRICE}. You have one standing bid for each "
        "good: a new one replaces it, and a good that you leave out keeps it, so {} changes "
        'nothing. {"buy": []} withdraws a bid for a flight or a ticket. A price to buy must be '
        "below your own price to sell."
    )
