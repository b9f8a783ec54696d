"""A game's present state as text."""

import codecs
import sys
from typing import Any

from tac_env.logs.game_log import GameLog
from tac_env.rules.goods import GOOD_NAMES
from tac_env.rules.rules_text import write_rules


def printable(name: str) -> str:
    """A name from a log, with anything that could steer a terminal written as an escape."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def rules_note(log: GameLog) -> str | None:
    """A sentence that gives a game's rules, if they are not the standard ones."""
    changes = write_rules(log.config.rules)
    return f"The rules are not standard: {changes}" if changes else None


def market_text(log: GameLog) -> str:
    """Each auction's quotes and each seat's holdings."""
    game = log.replay()
    seats = game.observe()
    public = seats[0]

    def line(title: str, cells: list[str], quotes: str = "") -> str:
        return f"{title:<12}{quotes:<25}" + "".join(f"{cell:>8}" for cell in cells)

    lines = [
        line(f"{game.time} s", [f"seat {n}" for n in range(len(seats))], f"{'ask':>9}{'bid':>9}")
    ]
    for good, name in enumerate(GOOD_NAMES):
        quotes = f"{public['ask'][good]:9.2f}{public['bid'][good]:9.2f}"
        held = [str(seen["holdings"][good] or ".") for seen in seats]
        lines.append(line(name, held, quotes + ("" if public["open"][good] else " closed")))
    lines.append(line("spent", [f"{seen['spent'][0]:.0f}" for seen in seats]))
    if log.scored:
        lines.append(line("score", [f"{result.score:.0f}" for result in game.results()]))
    if note := rules_note(log):
        lines.append(note)
    return "\n".join(lines)


_PLAIN = {"±": "+/-", "·": "-", "…": "...", "━": "-", "─": "-"}


def _in_ascii(error: Any) -> tuple[str, int]:
    missing = error.object[error.start : error.end]
    return "".join(_PLAIN.get(x) or ascii(x)[1:-1] for x in missing), error.end


IN_ASCII = "tac_env.in_ascii"
"""An encoder's `errors`, for a terminal that lacks a character."""
codecs.register_error(IN_ASCII, _in_ascii)


def for_stdout(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, IN_ASCII).decode(encoding)
