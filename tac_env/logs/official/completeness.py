"""The lines that an official log lacks or repeats."""

from tac_env.logs.record import Flaw
from tac_env.rules.goods import GOOD_NAMES, N_GOODS

_KINDS = {"z": "close", "x": "end", "l": "trip", "s": "score"}


class OnceOnlyLines:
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
        """The repeated lines and the missing ones, each at a line that should have followed it."""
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
