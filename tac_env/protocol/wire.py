"""The wire format: one XML-like element and a zero byte. Both ends scan for tags, and escape none.

Anything unreadable raises `WireError`, whose text never quotes what was sent.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from tac_env.rules.goods import DOLLAR, N_DAYS, N_EVENTS

END = b"\0"
MAX_MESSAGE_BYTES = 40 * 1024
DECLARATION = '<?xml version="1.0"?>'
GAME_TYPE = "tacClassic"

GOODS = (
    *(("flight", 1, day) for day in range(1, N_DAYS + 1)),
    *(("flight", 0, day) for day in range(2, N_DAYS + 2)),
    *(("hotel", good, day) for good in (0, 1) for day in range(1, N_DAYS + 1)),
    *(("entertainment", e + 1, day) for e in range(N_EVENTS) for day in range(1, N_DAYS + 1)),
)
"""The protocol's category, type and day of each good, in our order."""

Points = list[tuple[int, int]]
"""A bid: quantities, negative to sell, each with its price in ten-thousandths."""

_ROOT = re.compile(r"\s*(?:<\?xml[^<>]*>\s*)?<([A-Za-z]\w{0,63})/?>", re.ASCII)
_PADDED_TAG = re.compile(r"<(/?[A-Za-z]\w{0,63})\s[^<>]*?(/?)>", re.ASCII)
"""A tag with spaces or attributes, which mean nothing."""
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(
    r"""[-+]? (
        ( [0-9]{1,400} (\.[0-9]{0,400})? | \.[0-9]{1,400} ) ([eE][-+]?[0-9]{1,9})? [fFdD]?
        | Infinity | NaN
    )""",
    re.VERBOSE,
)
"""A decimal number as Java reads one. It may end in the letter of its type, like `30.5f`."""
ANY_PRICE = 2**63 - 1
"""How the official server writes an infinite price, in ten-thousandths."""


class Status(IntEnum):
    """`commandStatus`: whether a request could be handled."""

    OK = 0
    INTERNAL_ERROR = 1
    BAD_LOGIN = 2
    NO_SUCH_GAME = 4
    NOT_IN_GAME = 5
    GAME_NOT_BEGUN = 7
    GAME_OVER = 10
    NO_SUCH_AUCTION = 11
    AUCTION_CLOSED = 12
    NO_SUCH_BID = 13
    NO_SUCH_TRANSACTION = 14
    CANNOT_WITHDRAW = 15
    BAD_BID_STRING = 16
    UNKNOWN_REQUEST = 17
    UNKNOWN_GAME_TYPE = 18


class Reason(IntEnum):
    """`rejectReason`: why a well-formed bid was refused."""

    ACCEPTED = 0
    CROSSES_ITSELF = 5
    CANNOT_BUY = 7
    CANNOT_SELL = 8
    BELOW_ASK = 15
    BID_CHANGED = 20
    TOO_FEW_UNITS = 21
    BID_NOT_ACTIVE = 22


class State(IntEnum):
    """`processingState`: what has become of a bid."""

    REJECTED = 1
    VALID = 2
    WITHDRAWN = 3
    TRADED = 4
    REPLACED = 5
    EXPIRED = 6


OPEN, CLOSED = 1, 3
"""The values of `auctionStatus` that servers show."""


class WireError(ValueError):
    """A message, or a field of one, cannot be read."""


class Message(NamedTuple):
    """A request, a reply, or a record inside one."""

    name: str
    body: str

    def encode(self, prefix: str = "") -> bytes:
        return f"{prefix}<{self.name}>{self.body}</{self.name}>".encode("latin-1") + END

    def get(self, field: str) -> str:
        """A field's text; empty if there is none."""
        return self.body.partition(f"<{field}>")[2].partition("<")[0].strip()

    def text(self, field: str) -> str:
        if text := self.get(field):
            return text
        raise WireError(f"missing field {field}")

    def integer(self, field: str, default: int | None = None) -> int:
        if default is not None and not self.get(field):
            return default
        return read_integer(self.text(field), field)

    def id_or_none(self, field: str) -> int | None:
        """An id in a request. The official server takes one that it cannot read as absent."""
        text = self.get(field)
        if _INTEGER.fullmatch(text) and int(text) >= 0:
            return int(text)
        return None

    def id(self, field: str) -> int:
        """An id that a request must have."""
        number = self.id_or_none(field)
        if number is None:
            raise WireError(f"missing field {field}")
        return number

    def whole(self, field: str) -> int:
        """A whole number that may be written as a decimal, like `2.0`."""
        return _whole(self.text(field), field)

    def money(self, field: str) -> int:
        """An amount that is written in dollars, in ten-thousandths."""
        dollars = _decimal(self.text(field), field)
        if math.isnan(dollars) or dollars == -math.inf:
            raise WireError(f"{field} is not a number")
        return _in_money(dollars)

    def records(self, name: str) -> Iterator["Message"]:
        for piece in self.body.split(f"<{name}>")[1:]:
            yield Message(name, piece.partition(f"</{name}>")[0])

    @property
    def status(self) -> int:
        return self.integer("commandStatus", Status.OK)


def decode(data: bytes) -> Message:
    """Read a message, given without its zero byte.

    As on the official server, tags need not be closed, but text counts only if a tag follows it.
    So a bid that was cut off in the middle of a price is never placed.
    """
    text = _PADDED_TAG.sub(r"<\1\2>", data.decode("latin-1"))
    root = _ROOT.match(text)
    if root is None:
        raise WireError("a message must start with a tag")
    body, _, _ = text[root.end() :].rpartition("<")
    return Message(root[1], body)


def tags(**fields: object) -> str:
    return "".join([f"<{name}>{value}</{name}>" for name, value in fields.items()])


def listing(name: str, items: Iterable[object]) -> str:
    return tags(list="".join(f"<{name}>{item}</{name}>" for item in items))


def message(name: str, /, **fields: object) -> Message:
    return Message(name, tags(**fields))


def write_money(amount: int) -> str:
    return f"{amount // DOLLAR}.{amount % DOLLAR:04}"


def write_bid(points: Points) -> str:
    return f"({''.join(f'({units} {write_money(price)})' for units, price in points)})"


def read_bid(text: str) -> Points:
    """Read a bid string. `((2 310.5)(-1 95.0))` buys two units and sells one.

    Points of no units are dropped. As on the official server, a price may be `Infinity` or `NaN`.
    We count `NaN` as the least eager price: 0 to buy, and infinity to sell.
    """
    numbers = text.replace("(", " ").replace(")", " ").split()
    if len(numbers) % 2:
        raise WireError("a bid needs a price for each quantity")
    points = []
    for quantity, price in zip(numbers[::2], numbers[1::2], strict=True):
        units, dollars = _whole(quantity, "a quantity"), _decimal(price, "a price")
        if dollars < 0:
            raise WireError("a price is negative")
        if math.isnan(dollars):
            dollars = 0 if units > 0 else math.inf
        if units:
            points.append((units, _in_money(dollars)))
    return points


def unit_prices(points: Points) -> tuple[list[int], list[int]]:
    """A bid's units to buy, highest first, and to sell, lowest first."""
    buys = [price for units, price in points for _ in range(units)]
    sells = [price for units, price in points for _ in range(-units)]
    return sorted(buys, reverse=True), sorted(sells)


def as_points(buys: list[int], sells: list[int]) -> Points:
    """The reverse of `unit_prices`."""
    return [
        (sign * units, price)
        for sign, prices in ((1, buys), (-1, sells))
        for price, units in Counter(prices).items()
    ]


def check_credential(what: str, text: str) -> None:
    """Raise ValueError for a name or a password that the protocol cannot carry."""
    if not text or text != text.strip():
        raise ValueError(f"{what} is empty, or starts or ends with a space")
    if not (text.isascii() and text.isprintable()) or "<" in text:
        raise ValueError(f"{what} must be printable ASCII without '<': the protocol has no escapes")


def read_integer(text: str, what: str) -> int:
    if not _INTEGER.fullmatch(text):
        raise WireError(f"{what} is not an integer")
    return int(text)


def _decimal(text: str, what: str) -> float:
    if not _DECIMAL.fullmatch(text):
        raise WireError(f"{what} is not a number")
    return float(text.rstrip("fFdD"))


def _in_money(dollars: float) -> int:
    return round(max(min(dollars * DOLLAR, ANY_PRICE), -ANY_PRICE))


def _whole(text: str, what: str) -> int:
    number = _decimal(text, what)
    if not number.is_integer():
        raise WireError(f"{what} is not a whole number")
    return int(number)
