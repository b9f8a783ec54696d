"""What only the whole of an official log can tell: its deal, and the lines that it lacks."""

import numpy as np

from tac_env.jit import Array
from tac_env.logs.record import Flaw
from tac_env.market.events import Kind
from tac_env.rules import goods
from tac_env.rules.deal import Deal
from tac_env.rules.goods import DOLLAR, GOOD_NAMES, N_GOODS, TICK_SECONDS

_KINDS = {"z": "close", "x": "end", "l": "trip", "s": "score"}


class Tally:
    """The lines that come once: each auction's `z`, the game's `x`, each agent's `l` and `s`."""

    def __init__(self) -> None:
        self._lines: dict[str, dict[int, int]] = {letter: {} for letter in _KINDS}
        self._repeats: list[Flaw] = []

    @property
    def ended(self) -> bool:
        return bool(self._lines["x"])

    def saw(self, letter: str, subject: int, line: int) -> None:
        first = self._lines[letter].setdefault(subject, line)
        if first != line:
            self._repeats.append(Flaw(line, _KINDS[letter], f"it repeats line {first}"))

    def flaws(self) -> tuple[Flaw, ...]:
        """Each missing line is reported at a later one that should have followed it."""
        closings, ends, trips, scores = self._lines.values()
        flaws = list(self._repeats)
        if after := [*ends.values(), *trips.values(), *scores.values()]:
            for good in sorted(set(range(N_GOODS)) - set(closings)):
                flaws.append(Flaw(min(after), "close", f"no 'z' line closes {GOOD_NAMES[good]}"))
        for seat in scores.keys() - trips.keys():
            flaws.append(Flaw(scores[seat], "trip", f"no 'l' line has agent {seat}'s trips"))
        for seat in trips.keys() - scores.keys():
            if trips[seat] < max(after):
                flaws.append(Flaw(trips[seat], "score", f"no 's' line has agent {seat}'s score"))
        return tuple(sorted(flaws))


def deal_as_shown(clients: Array, events: Array, closed: list[int]) -> Deal | None:
    """A quote that the server skipped repeats the one before."""
    if len(closed) < N_GOODS:
        return None
    endowments = np.zeros((len(clients), N_GOODS), np.int64)
    gifts = events[events["kind"] == Kind.ENDOWED]
    np.add.at(endowments, (gifts["agent"], gifts["good"]), gifts["quantity"])
    fares = np.zeros((goods.N_TICKS, goods.N_FLIGHTS), np.int64)
    quotes = events[(events["kind"] == Kind.QUOTED) & (events["good"] < goods.N_FLIGHTS)]
    for time, flight, price in quotes[["time", "good", "price"]].tolist():
        tick = (time + TICK_SECONDS // 2) // TICK_SECONDS if fares[0, flight] else 0
        fares[tick:, flight] = round(price / DOLLAR)
    closing = [good - goods.FIRST_HOTEL for good in closed if goods.is_hotel(good)]
    turns = Deal.from_seed(0, len(clients)).turn_order  # the server had no turns
    try:
        return Deal(clients, endowments[:, goods.TICKETS], fares, np.array(closing), turns)
    except ValueError:  # the log still replays, and its audit says what is wrong
        return None
