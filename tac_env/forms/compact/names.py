"""The layout of the compact forms."""

from tac_env.forms.naming import Block, Column, Scale, count
from tac_env.rules.goods import EVENT_NAMES

_UNITS, _PRICE = count(8), Scale(400)
_GAME = [
    Column("time", "the seconds elapsed", count(270, 270)),
    Column("spent", "your net spending", Scale(10_000)),
    Column("mean_premium", "the clients' mean bonus for the good hotel", Scale(25, 100)),
    *(
        Column(f"mean_{x}", f"their mean value of one {x} ticket", Scale(50, 100))
        for x in EVENT_NAMES
    ),
]
OBSERVATION: list[Block] = [
    ("game", _GAME),
    ("flights", [Column("wanted", "the clients who prefer this flight", _UNITS)]),
    ("nights", [Column("wanted", "the clients who prefer to be in town this night", _UNITS)]),
    ("goods", [Column("held", "the units that you hold", _UNITS)]),
    ("flights", [Column("ask", "the fare", Scale(250, 325))]),
    ("hotels and tickets", [Column("ask", "the ask price, or 0", _PRICE)]),
    ("tickets", [Column("bid", "the bid price, or 0", _PRICE)]),
    ("hotels", [Column("open", "1 while the auction takes bids", count(1))]),
    ("hotels", [Column("hqw", "the rooms that you are winning", _UNITS)]),
]
_CHOICES = {
    "rise": ("hotels", "how far above the ask + 1 it will close, from 0 to 200, with 50 at 0"),
    "eagerness": ("hotels", "how much of a trip's profit to bid on top of that, from none to all"),
    "buy_from": (
        "flights",
        "when to start buying it if it is needed, from the first step to the last",
    ),
    "worth": ("tickets", "what it is worth, from 0 to 200"),
    "margin": ("game", "how far from a ticket's worth to bid and to offer, from 0 to 40"),
}
ACTION: dict[str, Block] = {
    name: (owner, [Column(name, meaning)]) for name, (owner, meaning) in _CHOICES.items()
}
