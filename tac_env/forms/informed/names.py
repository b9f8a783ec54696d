"""The layout of the informed forms."""

from tac_env.forms.direct.names import CLIENTS, CLOCKS, OPEN
from tac_env.forms.informed.observation import PROSPECT_SCALE
from tac_env.forms.naming import Block, Column, Scale, squashed

_UNITS, _PRICE, _MOVE = Scale(2, squashed=True, whole=True), squashed(100), squashed(30)


def _good(price: Scale) -> list[Column]:
    return [
        OPEN,
        Column("held", "the units that you hold", _UNITS),
        Column("lacking", "the units that the plan uses, less those", _UNITS),
        Column("worth_next", "the worth of one more unit", price),
        Column("worth_held", "the worth of the last unit that you hold, or 0", price),
        Column("worth_planned", "the worth of the last unit that the plan uses, or 0", price),
        Column("ask", "the ask price, or 0", price),
    ]


_FLIGHT = [
    *_good(squashed(300)),
    Column("to_lowest", "the expected change to the lowest later fare", squashed(3)),
    Column("in_a_minute", "the fare's expected change in the next minute", squashed(10)),
    Column("to_the_end", "its expected change by the end", squashed(60)),
    Column("first_gain", "`worth_next` less the fare", _PRICE),
    Column("last_gain", "`worth_planned` less the fare", _PRICE),
]
_HOTEL = [
    *_good(_PRICE),
    Column("forecast", "the expected closing price", _PRICE),
    Column("ask_move", "the ask's change at the latest quote", _MOVE),
    Column("ask_move_before", "its change at the quote before", _MOVE),
    Column("hqw", "the rooms that you are winning", _UNITS),
    Column("quote_gap", "the ask less the bid price", _MOVE),
]
_TICKET = [
    *_good(_PRICE),
    Column("bid", "the bid price, or 0", _PRICE),
    Column("last_price", "the last published trade, or 0", _PRICE),
    Column("own_bid", "your best standing bid, or 0", _PRICE),
    Column("own_offer", "your best standing offer, or 0", _PRICE),
    Column("worth_held_before", "the worth of the last unit but one that you hold, or 0", _PRICE),
]
OBSERVATION: list[Block] = [
    (
        "game",
        [*CLOCKS, Column("prospect", "the score that the plan expects", Scale(PROSPECT_SCALE))],
    ),
    ("flights", _FLIGHT),
    ("hotels", _HOTEL),
    ("tickets", _TICKET),
    CLIENTS,
]

_SHARE = Column("share", "the share of the lacking flights to buy now: none up to 0, and all at 1")
_ROOM_CHOICES = [
    Column("first_room", "the bid for the first planned room, from the ask + 1 to its worth"),
    Column("last_room", "the same for the last. Those between fall evenly."),
    Column("spare_room", "the bid for one room beyond the plan, from none to its worth"),
]
_TICKET_CHOICES = [
    Column("highest_bid", "the highest bid, from 0 to 160"),
    Column("lowest_offer", "the lowest offer, from 0 to 160"),
    Column("margin", "the least profit to accept on a ticket, from 0 to 60"),
]
ACTION: dict[str, Block] = {
    "flights": ("flights", [_SHARE]),
    "hotels": ("hotels", _ROOM_CHOICES),
    "tickets": ("tickets", _TICKET_CHOICES),
}
