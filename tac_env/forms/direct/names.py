"""The layout of the direct forms."""

from tac_env.forms.direct.action import ABOVE_ASK, BIDS, FIRST_ENTRY, N_CHOICES
from tac_env.forms.direct.observation import SPENT_SCALE
from tac_env.forms.naming import Block, Column, Scale, client_columns, count, squashed
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET

_FLAG, _UNITS, _PRICE, _MOVE, _TICK = count(1), count(8), squashed(100), squashed(30), squashed(20)
CLOCKS = [
    Column("time", "the seconds elapsed", count(270, 270)),
    Column("endgame", "0 until a minute before the last step, and then rising evenly to 1"),
    Column("rooms_due", "1 on a minute's last step, which is when hotel bids are sent", _FLAG),
    Column("last_step", "1 on the last step", _FLAG),
    Column("hotels_open", "how many hotel auctions are open", _UNITS),
]
CLIENTS: Block = "clients", client_columns(count(2, 3), count(100, 100))
OPEN = Column("open", "1 while the auction takes bids", _FLAG)
_GOOD = [
    Column("held", "the units that you hold", _UNITS),
    Column("held_all_days", "those of the same flight, hotel or event on all four days", count(16)),
    Column("wanted", "the clients whose preferred trip has this flight, or this night", _UNITS),
    Column("night_wanted", "the clients who prefer to be in town on this good's night", _UNITS),
    Column("night_flown", "your flights in by that night, less your flights out", _UNITS),
    Column("night_rooms", "your rooms for that night, in both hotels", _UNITS),
    Column("night_winning", "the rooms that you are winning for that night", _UNITS),
    Column("night_open", "how many of that night's hotels are open", count(2)),
    Column("night_tickets", "your tickets for that night", _UNITS),
]
_STAYS = [
    Column("wanted_one_night", "those in `wanted` who prefer one night", _UNITS),
    Column("wanted_two_nights", "those who prefer one night or two", _UNITS),
    *(
        Column(f"premium_over_{x}", f"those with a premium over {x}", _UNITS)
        for x in (75, 100, 125)
    ),
]
_AUCTION = [
    OPEN,
    Column("ask", "the ask price, or 0", _PRICE),
    *_GOOD,
    Column("bid", "the bid price, or 0", _PRICE),
    Column("own_bids", "the units in your standing bid", _UNITS),
    Column("own_bid", "its best price", _PRICE),
    Column("ask_move", "the ask's change at the latest quote", _MOVE),
]
_FLIGHT = [
    OPEN,
    Column("ask", "the fare", squashed(100, 325)),
    *_GOOD,
    Column("since_start", "the fare's change since the start", _PRICE),
    Column("last_move", "its change in the last 10 seconds", _TICK),
    Column("minute_move", "its change in the last minute", _MOVE),
    Column("two_minute_move", "its change in the last two minutes", _MOVE),
    Column("top_rise", "its largest single rise in those two minutes, or 0", _TICK),
    Column("top_fall", "its largest single fall in them, as a negative number, or 0", _TICK),
    *_STAYS,
    Column("top_rise_ever", "the fare's largest single rise so far, or 0", _TICK),
    Column("steep_rises", "how many of its rises were of over 10", _UNITS),
]
_HOTEL = [
    *_AUCTION,
    Column("ask_move_before", "the ask's change at the quote before the latest", _MOVE),
    Column("hqw", "the rooms that you are winning, while it is open", _UNITS),
    *_STAYS,
    *(Column(f"unused_{place}", "always 0") for place in (22, 23)),
]
_VALUES = 50, 100, 150
_TICKET = [
    *_AUCTION,
    Column("last_price", "the last published trade, or 0", _PRICE),
    Column("own_offers", "the units in your standing offer", _UNITS),
    Column("own_offer", "its best price", _PRICE),
    *(
        Column(f"value_over_{x}", f"those in `wanted` who value it over {x}", _UNITS)
        for x in _VALUES
    ),
    *(Column(f"any_value_over_{x}", f"all clients who value it over {x}", _UNITS) for x in _VALUES),
]
OBSERVATION: list[Block] = [
    ("game", [*CLOCKS, Column("spent", "your net spending", Scale(SPENT_SCALE))]),
    ("flights", _FLIGHT),
    ("hotels", _HOTEL),
    ("tickets", _TICKET),
    CLIENTS,
]


def _choices(good: int, **meanings: str) -> list[Column]:
    sizes = N_CHOICES[FIRST_ENTRY[good] :].tolist()
    return [
        Column(name, f"0 to {size - 1}: {meaning}", n_choices=size)
        for (name, meaning), size in zip(meanings.items(), sizes, strict=False)
    ]


_ABOVE_ASK, _BIDS = (", ".join(f"{x:g}" for x in prices) for prices in (ABOVE_ASK, BIDS[1:]))
_ROOM_CHOICES = _choices(
    FIRST_HOTEL,
    rooms="the rooms to bid for. 0 leaves the standing bid.",
    first_price=f"the first room's price above the ask: {_ABOVE_ASK}",
    last_price="the same for the last room, up to the first's. Those between fall evenly.",
)
_TICKET_CHOICES = _choices(
    FIRST_TICKET,
    buy_units="the tickets to bid for. 0 leaves the standing bid.",
    buy_price=f"their price: withdraw, {_BIDS}",
    sell_units="the tickets to offer. 0 leaves the standing offer.",
    sell_price="their price: withdraw, and then the same prices from the highest down",
)
ACTION: dict[str, Block] = {
    "flights": ("flights", _choices(0, units="the flights to buy now, at the ask")),
    "hotels": ("hotels", _ROOM_CHOICES),
    "tickets": ("tickets", _TICKET_CHOICES),
}
