"""A game as one self-contained web page."""

import json
import math
from importlib.resources import files
from typing import Any

import numpy as np

from tac_env.files import PathLike
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.logs.missed import missed_trips
from tac_env.logs.ours.format import describe_trip
from tac_env.logs.queries import rejection_reasons
from tac_env.market.events import Kind
from tac_env.market.results import TABLE_6
from tac_env.outputs import REPLAY_PAGE, write_output
from tac_env.rules.goods import EVENT_NAMES, FIRST_HOTEL, GOOD_NAMES, N_GOODS, TICK_SECONDS
from tac_env.rules.observation import WHY_REJECTED
from tac_env.rules.trips import utility_of
from tac_env.views.reasoning import Reasoning
from tac_env.views.text import rules_note

_SCRIPTS = ("reasoning.js", "page.js")
_MOST_NUMBERS = 100_000
"""In one step's explanation. That is enough for RoxyBot with 1,000 scenarios."""


def save_page(log: GameLog, path: PathLike) -> None:
    """Write a web page on which to watch a logged game. It needs no network."""
    write_page(log, path, seat_of_interest(log))


def write_page(log: GameLog, path: PathLike, seat: int, why: Reasoning | None = None) -> None:
    """Write the page of `save_page`, which opens at `seat` and shows any policy's reasoning."""
    from plotly.offline import get_plotlyjs  # imported late, to keep the environment quick to start

    assets = files("tac_env.views")
    game = _page_data(log) | {"first_seat": seat, "why": _reasoning_data(why) if why else None}
    # Escaping "<" keeps any text from the log from ending the script element that holds it.
    data = json.dumps(game, separators=(",", ":")).replace("<", "\\u003c")
    parts = {
        "STYLE": assets.joinpath("page.css").read_text("utf-8"),
        "PLOTLY": get_plotlyjs(),
        "DATA": data,
        "SCRIPT": "".join(assets.joinpath(name).read_text("utf-8") for name in _SCRIPTS),
    }
    pieces = assets.joinpath("page.html").read_text("utf-8").split("@@")
    pieces[1::2] = [parts[name] for name in pieces[1::2]]
    write_output(path, REPLAY_PAGE, "".join(pieces).encode())


def _page_data(log: GameLog) -> dict[str, Any]:
    closings = log.events[log.events["kind"] == Kind.CLOSED]
    times = sorted({*range(0, log.end_time, TICK_SECONDS), log.end_time})
    last = log.replay().observe()
    agents = [
        {
            "name": name,
            "result": result.breakdown(),
            "clients": [
                {"wants": client, "trip": describe_trip(trip), "utility": utility_of(client, trip)}
                for client, trip in zip(clients, result.trips, strict=True)
            ],
            "missed": list(map(str, missed_trips(log.events, seat, last[seat], result.trips))),
        }
        for seat, (name, result, clients) in enumerate(
            zip(log.names, log.results().values(), log.clients.tolist(), strict=True)
        )
    ]
    return {
        "source": _source(log),
        "rules": rules_note(log),
        "caveat": log.caveat,
        "failures": log.failure_notes,
        "complete": log.complete,
        "goods": GOOD_NAMES,
        "events": EVENT_NAMES,
        "rows": TABLE_6,
        "agents": agents,
        "closings": {GOOD_NAMES[good]: time for time, good in closings[["time", "good"]].tolist()},
        "quotes": _rows(log.quotes()),
        "trades": log.trades().tolist(),
        "offers": _rows(log.offers()),
        "rejections": [WHY_REJECTED.get(each) for each in rejection_reasons(log.events)],
        "frames": [_frame(log, time) for time in times],
    }


def _reasoning_data(why: Reasoning) -> dict[str, Any]:
    """A policy's steps. A plan often lasts a minute, so steps share their explanations."""
    room_bids = why.room_bids()
    explanations: list[Any] = []
    steps = []
    for step in why.steps:
        if (size := sum(array.size for array in step.explanation.values())) > _MOST_NUMBERS:
            raise ValueError(
                f"{why.policy}'s explain() gives {size:,} numbers at {step.time} s, "
                f"and a page takes at most {_MOST_NUMBERS:,} for a step"
            )
        numbers = [step.numbers(good) for good in range(N_GOODS)]
        if numbers not in explanations[-1:]:
            explanations.append(numbers)
        steps.append(
            {
                "time": step.time,
                "held": step.seen["holdings"].tolist(),
                "asked": step.asked,
                "logged": step.logged,
                "differs": step.differs,
                "explanation": len(explanations) - 1,
                "reasons": {good: why.reason(step, good) for at, good in room_bids if at is step},
            }
        )
    time, good = (room_bids[0][0].time, room_bids[0][1]) if room_bids else (0, FIRST_HOTEL)
    return {
        "policy": why.policy,
        "seat": why.seat,
        "differences": why.differences,
        "opening": {"time": time, "good": good, "is_highest": bool(room_bids)},
        "steps": steps,
        "explanations": explanations,
    }


def _rows(table: Array) -> list[list[Any]]:
    """A table's rows for JSON, which has no infinity, so "any price" becomes null."""
    return [[None if cell == math.inf else cell for cell in row] for row in table.tolist()]


def _source(log: GameLog) -> str:
    if log.official:
        return "Official server's game"
    return f"Seed {log.seed}" + (", under the server's rules" if log.server_rules else "")


def seat_of_interest(log: GameLog) -> int:
    """The seat to show first: the evaluated agent's, or else that of the rarest name.

    An agent is mostly tried among copies of others, or among the official server's dummies.
    """
    if log.evaluated is not None:
        return log.evaluated
    seats = [seat for seat, name in enumerate(log.names) if not name.startswith("Dummy-")]
    return min(seats, key=lambda seat: log.names.count(log.names[seat]), default=0)


def _frame(log: GameLog, time: int) -> dict[str, Any]:
    """What every agent saw at one position of the slider."""

    def money(values: Any) -> Any:
        return np.round(np.asarray(values, np.float64), 2).tolist()

    def standing(rows: Any) -> dict[int, list[float]]:
        return {row: money(rows[row][rows[row] > 0]) for row in np.flatnonzero(rows[:, 0]).tolist()}

    seats = log.replay(None if time == log.end_time else time).observe()
    return {
        "time": time,
        "ask": money(seats[0]["ask"]),
        "open": seats[0]["open"].tolist(),
        "seats": [
            {
                "holdings": seen["holdings"].tolist(),
                "hqw": seen["hqw"].tolist(),
                "spent": money(seen["spent"][0]),
                "buy": standing(seen["buy"]),
                "sell": standing(seen["sell"]),
            }
            for seen in seats
        ],
    }
