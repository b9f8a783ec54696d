"""The sections that a notebook shows for one game."""

from collections.abc import Sequence

from tac_env.logs.game_log import GameLog
from tac_env.market.results import TABLE_6, Result
from tac_env.reports.blocks import Section, Table, Text
from tac_env.reports.outcomes import Failure
from tac_env.reports.page import as_fragment
from tac_env.reports.sections.runs import WATCH_IN_PYTHON


def game_fragment(log: GameLog, results: Sequence[Result], failures: Sequence[Failure]) -> str:
    """One game's scores, as HTML."""
    keys = "score", "utility", "cost", "penalty"
    rows = [
        [f"{seat}. {name}", *(f"{getattr(result, key):z,.0f}" for key in keys)]
        for seat, (name, result) in enumerate(zip(log.names, results, strict=True))
    ]
    table = Table(["Agent", *(TABLE_6[key] for key in keys)], rows)
    sections = [
        Section("", [Text([each.headline, each.cause], "alert") for each in failures]),
        Section("Scores", [table], about=WATCH_IN_PYTHON),
    ]
    return as_fragment(f"The game with seed {log.seed}", sections)
