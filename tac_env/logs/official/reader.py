"""Reading the logs of the official server, SICS TAC Classic, into our events."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.logs.official.completeness import OnceOnlyLines
from tac_env.logs.official.deal import deal_as_shown
from tac_env.logs.rows import (
    MAX_MONEY,
    MAX_QUANTITY,
    MAX_SCORE,
    Rows,
    UnplayableError,
    money,
    whole,
)
from tac_env.logs.text import Line, LogError, Text
from tac_env.market.events import NOBODY, Kind
from tac_env.rules import goods
from tac_env.rules.config import Config
from tac_env.rules.goods import DOLLAR, GAME_SECONDS, N_CLIENTS
from tac_env.rules.observation import Rejection
from tac_env.rules.trips import CLIENT_FIELDS, Trip, as_clients

_KIND = re.compile(r"[a-z]\w*")
_INTEGER = re.compile(r"-?\d{1,18}")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_FIRST_GOODS = (
    (goods.FLIGHT_IN, 1),
    (goods.FLIGHT_OUT, 2),
    (goods.GOOD_HOTEL, 1),  # the server numbers the two hotels the other way round
    (goods.CHEAP_HOTEL, 1),
    *((goods.ticket(event, 1), 1) for event in range(goods.N_EVENTS)),
)
"""For each of the server's types of auction, our first good of that kind and its day."""
_AUCTIONEER = "auction"
_LAST_LINES = {"s": 8, "x": 4}
"""The kinds of line that can end a log, and their fields. Their last field is never read."""


def read_official(text: Text, lines: Iterable[Line]) -> GameLog:
    """The game in the lines of one of the official server's logs."""
    reader = _Reader()
    for source in lines:
        reader.rows.line = source.number
        fields = source.text.split(",")
        kind = fields[1] if len(fields) > 1 else ""
        if not source.ended and len(fields) != _LAST_LINES.get(kind):
            text.cut_short = True
            break
        try:
            if not _KIND.fullmatch(kind):
                raise ValueError("it does not start with a time and a kind")
            reader.read(_integer(fields[0]), kind, fields[2:])
        except UnplayableError as error:
            raise text.error(source, str(error)) from None
        except ValueError as error:
            raise text.error(source, f"damaged line: {error}") from None
        reader.rows.keep()
        if kind == "g":
            text.limit_to(reader.n_agents)
        text.check_events(len(reader.rows))
    try:
        return reader.finish(text.cut_short).with_books_checked()
    except ValueError as error:
        raise LogError(text.path, reader.rows.line, str(error)) from None


def _integer(field: str) -> int:
    if not _INTEGER.fullmatch(field):
        raise ValueError(f"{field[:40]!r} is not an integer")
    return int(field)


def _number(field: str) -> float:
    if not _NUMBER.fullmatch(field):
        raise ValueError(f"{field[:40]!r} is not a number")
    return float(field)


def _limit(price: str) -> int:
    """The price in a bid or a quote. The server writes "any price" as 922337203685477.5807."""
    return money(min(_number(price), MAX_MONEY))


def _pairs(fields: list[str]) -> Iterator[tuple[str, str]]:
    if len(fields) % 2:
        raise ValueError("its last pair of fields is missing one")
    return zip(fields[::2], fields[1::2], strict=True)


def _by_client(fields: list[str]) -> list[list[int]]:
    numbers = [_integer(field) for field in fields[: N_CLIENTS * CLIENT_FIELDS]]
    return [
        numbers[start : start + CLIENT_FIELDS] for start in range(0, len(numbers), CLIENT_FIELDS)
    ]


class _Reader:
    def __init__(self) -> None:
        self.rows = Rows()
        self.rows.official = True
        self.start: int | None = None
        self.n_agents = 0
        self.once_only = OnceOnlyLines()
        self.versions: dict[str, str] = {}
        self.names: list[str] = []
        self.seats: dict[int, int] = {}
        self.clients: dict[int, Array] = {}
        self.goods: dict[int, int] = {}
        self.closed: list[int] = []
        self.spent: Counter[int] = Counter()
        self.readers: dict[str, tuple[int, Callable[..., None]]] = {
            "g": (6, self._game),
            "v": (1, self._version),
            "a": (2, self._agent),
            "c": (2 + N_CLIENTS * CLIENT_FIELDS, self._clients),
            "u": (3, self._auction),
            "b": (5, self._bid),
            "q": (3, self._quote),
            "t": (6, self._trade),
            "z": (1, self._close),
            "x": (1, self._end),
            "l": (2 + N_CLIENTS * CLIENT_FIELDS, self._allocation),
            "s": (5, self._score),
        }
        """For each kind of line, the fields that it needs and its reader."""

    def read(self, stamp: int, kind: str, fields: list[str]) -> None:
        if kind not in self.readers:
            return
        needed, reader = self.readers[kind]
        if len(fields) < needed:
            raise ValueError(f"a {kind!r} line needs {needed + 2} fields, not {len(fields) + 2}")
        if self.start is not None:  # stamps can step back, or run on for hours after a suspension
            time = min(stamp - self.start, GAME_SECONDS)
            if time > self.rows.time:
                self.rows.tick(time)
        elif kind not in ("g", "v"):
            raise ValueError("the game's 'g' line must come first")
        reader(*fields)

    def _seat(self, agent: str) -> int:
        if _integer(agent) not in self.seats:
            raise ValueError(f"no 'a' line names agent {agent}")
        return self.seats[_integer(agent)]

    def _good(self, auction: str) -> int:
        if _integer(auction) not in self.goods:
            raise ValueError(f"no 'u' line describes auction {auction}")
        return self.goods[_integer(auction)]

    def _game(self, _id: str, start: str, end: str, _uid: str, kind: str, *rest: str) -> None:
        if self.start is not None:
            raise ValueError("a second game starts here, but a log holds one")
        self.start, self.n_agents = _integer(start), Config(_integer(rest[0])).n_agents
        if _integer(end) - self.start != GAME_SECONDS:
            length = _integer(end) - self.start
            raise ValueError(f"this {kind} game lasts {length} s; the 2004-2006 rules have 540")

    def _version(self, version: str, *_: str) -> None:
        self.versions["server"] = version

    def _agent(self, *fields: str) -> None:
        name, agent = ",".join(fields[:-1]), fields[-1]  # a name may have commas in it
        if _integer(agent) in self.seats or len(self.seats) == self.n_agents:
            raise ValueError(f"agent {agent} is named twice, or is one too many")
        self.seats[_integer(agent)] = len(self.names)
        self.names.append(name.strip())

    def _clients(self, _game: str, agent: str, *fields: str) -> None:
        self.clients[self._seat(agent)] = as_clients(_by_client(list(fields)))

    def _auction(self, auction: str, kind: str, day: str, *_: str) -> None:
        first, first_day = _FIRST_GOODS[whole(_integer(kind), "an auction's type", 0, 6)]
        last_day = first_day + goods.N_DAYS - 1
        good = first + whole(_integer(day), "its day", first_day, last_day) - first_day
        if good in self.goods.values():
            raise ValueError(f"{goods.GOOD_NAMES[good]} already has an auction")
        self.goods[_integer(auction)] = good

    def _bid(
        self, _id: str, agent: str, auction: str, action: str, _state: str, *rest: str
    ) -> None:
        seat, good = self._seat(agent), self._good(auction)
        points = [(_integer(units), _limit(price)) for units, price in _pairs(list(rest))]
        points = [(units, price) for units, price in points if units]
        if action == "s":
            self.rows.bid(Kind.ACCEPTED, seat, good, points)
        elif action == "c":
            self.rows.bid(Kind.REJECTED, seat, good, points, int(self._reason(good, points)))
        elif action in ("r", "t"):
            self.rows.bid(Kind.STANDING, seat, good, points)
        elif action not in ("w", "e"):
            raise ValueError(f"unknown bid action {action!r}")
        elif good not in self.closed and not (action == "e" and goods.is_hotel(good)):
            self.rows.bid(Kind.ACCEPTED, seat, good, [])  # as an empty bid withdraws

    def _reason(self, good: int, points: list[tuple[int, int]]) -> Rejection:
        """The one rule that could have rejected a bid. The log names none; the audit tests it."""
        if good in self.closed:
            return Rejection.CLOSED
        buys = any(units > 0 for units, _ in points)
        sells = any(units < 0 for units, _ in points)
        if goods.is_ticket(good):
            return Rejection.CROSSES_ITSELF if buys and sells else Rejection.UNEXPLAINED
        if sells:
            return Rejection.NO_RESALE
        return Rejection.BELOW_QUOTE if goods.is_hotel(good) else Rejection.UNEXPLAINED

    def _quote(self, auction: str, ask: str, bid: str, *rest: str) -> None:
        good = self._good(auction)
        self.rows.add(Kind.QUOTED, good=good, price=_limit(ask), detail=_limit(bid))
        for agent, rooms in _pairs(list(rest)):
            self.rows.hqw(self._seat(agent), good, _integer(rooms))

    def _trade(
        self, buyer: str, seller: str, auction: str, units: str, price: str, *_: str
    ) -> None:
        if _number(price) >= MAX_MONEY:
            raise UnplayableError(
                f"a trade at the price {price[:40]} left the game without true scores"
            )
        good, paid = self._good(auction), money(_number(price))
        if seller == _AUCTIONEER and goods.is_ticket(good) and paid == 0:
            quantity = whole(_integer(units), "an endowment", 1, MAX_QUANTITY)
            self.rows.add(Kind.ENDOWED, self._seat(buyer), good, quantity)
        else:
            other = NOBODY if seller == _AUCTIONEER else self._seat(seller)
            self.rows.trade(self._seat(buyer), other, good, _integer(units), paid)
            self.spent[self._seat(buyer)] += _integer(units) * paid
            self.spent[other] -= _integer(units) * paid

    def _close(self, auction: str, *_: str) -> None:
        good = self._good(auction)
        self.once_only.saw("z", good, self.rows.line)
        if good not in self.closed:
            self.closed.append(good)
        self.rows.add(Kind.CLOSED, good=good)

    def _end(self, *_: str) -> None:
        self.once_only.saw("x", 0, self.rows.line)

    def _allocation(self, _game: str, agent: str, *fields: str) -> None:
        for client, (arrival, departure, good_hotel, *days) in enumerate(_by_client(list(fields))):
            if arrival or departure:
                trip = Trip(
                    arrival, departure, bool(whole(good_hotel, "a hotel", 0, 1)), tuple(days)
                )
                self.rows.trip(self._seat(agent), client, trip)
        self.once_only.saw("l", self._seat(agent), self.rows.line)

    def _score(
        self, _game: str, agent: str, score: str, penalty: str, utility: str, *_: str
    ) -> None:
        seat, points = self._seat(agent), money(_number(score), MAX_SCORE)
        due = (_number(utility) - _number(penalty)) * DOLLAR - self.spent[seat]
        if 0 < points < DOLLAR and due < 0:
            points = -points  # the server's formatter drops the sign of a loss of under a dollar
        self.rows.score(seat, points, _number(utility), _number(penalty))
        self.once_only.saw("s", seat, self.rows.line)

    def finish(self, cut_short: bool) -> GameLog:
        if not self.n_agents or len(self.clients) < self.n_agents:
            raise ValueError("the game is incomplete: the log stops without every agent's clients")
        events, lines = self.rows.arrays()
        clients = np.array([self.clients[seat] for seat in range(self.n_agents)])
        return GameLog(
            Config(self.n_agents),
            clients,
            events,
            tuple(self.names),
            known_deal=deal_as_shown(clients, events, self.closed),
            official=True,
            versions=self.versions,
            cut_short=cut_short or not self.once_only.ended,
            flaws=self.once_only.flaws(),
            lines=lines,
        )
