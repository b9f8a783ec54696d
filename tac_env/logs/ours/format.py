"""The lines of our log format: each event as a JSON object, and back."""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from tac_env.logs.record import RemoteConduct
from tac_env.logs.rows import MAX_QUANTITY, MAX_SCORE, Row, Rows, money, whole
from tac_env.market.events import NOBODY, Kind
from tac_env.rules.goods import DOLLAR, EVENT_NAMES, GAME_SECONDS, GOOD_NAMES
from tac_env.rules.observation import Rejection
from tac_env.rules.trips import PACKAGES, Trip

FORMAT = "tac-travel-log"
VERSION = 2
SERVER_RULES = "server"
"""In a header's `rules`, where a game of the environment has the environment's id."""
_FLAGS = ("dealt_from_seed", "official", "cut_short", "altered", "server_rules")

_BIDS = {"bid": Kind.ACCEPTED, "rejected": Kind.REJECTED, "standing": Kind.STANDING}
_BID_NAMES = {int(kind): name for name, kind in _BIDS.items()}
_GOODS = {name: good for good, name in enumerate(GOOD_NAMES)}
_HOTEL_NAMES = ("cheap", "good")
_REASONS = {reason.name.lower(): int(reason) for reason in Rejection if reason}


def checksum(content: list[Any], before: str = "") -> str:
    """The CRC-32 of nested integers, so that it depends on what a line says and not on how.

    From version 2 it also covers `before`, the checksum of the line before.
    """
    return _crc(f"{before}{content!r}")


def header_crc(facts: Mapping[str, Any], n_lines: int) -> str:
    """The header's checksum. `facts` are a log's fields, by name."""
    content = [
        facts["config"].to_data(),
        facts["seed"],
        [bool(facts[flag]) for flag in _FLAGS],
        [str(name) for name in facts["names"]],
        facts["evaluated"],
        facts["failures"],
        {str(package): str(version) for package, version in facts["versions"].items()},
        n_lines,
    ]
    return _crc(json.dumps(content, sort_keys=True))


def conduct_crc(conduct: Sequence[RemoteConduct]) -> str:
    """The checksum of a served game's conduct, which the header's checksum does not cover."""
    return _crc(json.dumps(conduct))


def missing_crc(missing: Sequence[tuple[int, str]]) -> str:
    """The checksum of a served game's missing users, which no other checksum covers."""
    return _crc(json.dumps(missing))


def _crc(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def dollars(amount: int) -> int | float:
    """An amount in ten-thousandths as dollars: an integer if it is whole."""
    return amount / DOLLAR if amount % DOLLAR else amount // DOLLAR


def encode(record: list[Row]) -> dict[str, Any]:
    """The line for an event, which for a bid includes its offers."""
    (time, kind, agent, number, quantity, price, detail), *points = record
    good = GOOD_NAMES[number]
    line: dict[str, Any]
    if kind in _BID_NAMES:
        line = {"kind": _BID_NAMES[kind], "agent": agent, "good": good}
        line["offers"] = [[point.quantity, dollars(point.price)] for point in points]
        if kind == Kind.REJECTED:
            line["reason"] = Rejection(detail).name.lower()
    elif kind == Kind.QUOTED:
        line = {"kind": "quote", "good": good, "ask": dollars(price), "bid": dollars(detail)}
    elif kind == Kind.TRADED:
        line = {"kind": "trade", "good": good, "buyer": agent}
        line |= {"seller": None if detail == NOBODY else detail}
        line |= {"quantity": quantity, "price": dollars(price)}
    elif kind in (Kind.HQW, Kind.ENDOWED):
        name = "hqw" if kind == Kind.HQW else "endowment"
        line = {"kind": name, "agent": agent, "good": good, "quantity": quantity}
    elif kind == Kind.CLOSED:
        line = {"kind": "close", "good": good}
    elif kind == Kind.ALLOCATED:
        line = {"kind": "trip", "agent": agent, "client": quantity}
        line |= describe_trip(PACKAGES[detail])
    elif kind == Kind.SCORED:
        line = {"kind": "score", "agent": agent, "score": dollars(price)}
        line |= {"utility": quantity, "penalty": detail}
    else:
        line = {"kind": "fork" if kind == Kind.FORKED else "tick"}
    return {"time": time, **line}


def describe_trip(trip: Trip | None) -> dict[str, Any]:
    """A trip's fields as a log has them, or no fields for no trip."""
    if trip is None:
        return {}
    return {
        "arrival": trip.arrival,
        "departure": trip.departure,
        "hotel": _HOTEL_NAMES[trip.good_hotel],
        "events": {
            name: day for name, day in zip(EVENT_NAMES, trip.event_days, strict=True) if day
        },
    }


def decode(line: dict[str, Any], rows: Rows, n_agents: int) -> None:
    """Add a line's events to `rows`. Raises KeyError for a missing field, or else ValueError."""

    def seat(key: str = "agent") -> int:
        return whole(line[key], key, 0, n_agents - 1)

    def named(key: str, names: dict[str, int]) -> int:
        if not isinstance(line[key], str) or line[key] not in names:
            raise ValueError(f"unknown {key} {line[key]!r}")
        return names[line[key]]

    kind = line["kind"]
    if kind == "tick":
        rows.tick(whole(line["time"], "a tick's time", rows.time, GAME_SECONDS))
    elif line["time"] != rows.time:
        raise ValueError(f"its time is {line['time']!r}, but the last tick was at {rows.time}")
    elif kind == "quote":
        ask, bid = money(line["ask"]), money(line["bid"])
        rows.add(Kind.QUOTED, good=named("good", _GOODS), price=ask, detail=bid)
    elif kind in _BIDS:
        points = [
            (whole(quantity, "a quantity", -(2**31), 2**31), money(price))
            for quantity, price in line["offers"]
        ]
        reason = named("reason", _REASONS) if kind == "rejected" else 0
        rows.bid(_BIDS[kind], seat(), named("good", _GOODS), points, reason)
    elif kind == "trade":
        seller = NOBODY if line.get("seller") is None else seat("seller")
        good = named("good", _GOODS)
        rows.trade(seat("buyer"), seller, good, line["quantity"], money(line["price"]))
    elif kind == "hqw":
        rows.hqw(seat(), named("good", _GOODS), line["quantity"])
    elif kind == "endowment":
        quantity = whole(line["quantity"], "quantity", 1, MAX_QUANTITY)
        rows.add(Kind.ENDOWED, seat(), named("good", _GOODS), quantity)
    elif kind == "fork":
        rows.add(Kind.FORKED)
    elif kind == "close":
        rows.add(Kind.CLOSED, good=named("good", _GOODS))
    elif kind == "trip":
        good_hotel = bool(named("hotel", {name: i for i, name in enumerate(_HOTEL_NAMES)}))
        days = tuple(dict(line["events"]).get(name, 0) for name in EVENT_NAMES)
        rows.trip(
            seat(), line["client"], Trip(line["arrival"], line["departure"], good_hotel, days)
        )
    elif kind == "score":
        rows.score(seat(), money(line["score"], MAX_SCORE), line["utility"], line["penalty"])
    else:
        raise ValueError(f"unknown kind of event {kind!r}")
