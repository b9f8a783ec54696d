"""A run as one tidy table, with a row for each policy's score in each game."""

import numpy as np

from tac_env.jit import Array
from tac_env.reports.candidates import Candidate
from tac_env.reports.commands import field_names
from tac_env.reports.tally import COLUMN_OF, FIGURES, SCORE, Tally


def tidy_table(tally: Tally, reference: Candidate | None) -> dict[str, Array]:
    """The table, by column. A policy with several seats in a game has one row, with their mean."""
    methods = list(tally.candidates)
    if stored := tally.shipped:
        is_taken = stored.name in [each.name for each in methods]
        methods.append(stored._replace(name=f"{stored.name} (stored)") if is_taken else stored)
    method_of = {row: name for name, rows in methods for row in rows}
    scored = np.array(list(method_of), int)
    places, games = np.nonzero(~np.isnan(tally.figures[:, scored, SCORE].T))
    rows = scored[places]
    figures = tally.figures[games, rows]
    columns = {
        "method": np.array(list(method_of.values()), object)[places],
        "policy": np.array(tally.names, object)[rows],
        "deals": np.array([tally.kind_of_deals], object).repeat(len(games)),
        "game": games,
        "deal": tally.deals()[games],
    }
    if tally.settings.kind != "logs":  # an official log has none
        columns["seed"] = tally.seeds[games].astype(np.int64)
    if reference:
        fields = np.array(field_names(tally.settings), object)
        columns |= {
            "seat": tally.own_seats[games],
            "field": fields[games % len(fields)],
            "stored": rows >= len(tally.settings.rows),
            "difference": figures[:, SCORE]
            - tally.figures[:, reference.rows, SCORE].mean(axis=1)[games],
        }
    columns |= {name: figures[:, column] for column, name in enumerate(FIGURES)}
    return columns | {cause: figures[:, column] for cause, column in COLUMN_OF.items()}
