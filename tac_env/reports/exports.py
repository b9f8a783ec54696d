"""A result folder holds a run, and these files that are made from it.

The run itself is `settings.json`, with its settings and versions, and `games.jsonl`, with a line
for each game. The report is `report.html`, `summary.json` and `scores.png`. `summary.csv` has a row
for each agent, with its intervals, and `games.csv` has one for each seat of each game. Other CSV
files have the differences, the ladder, the causes, the worst games, the rejected bids, and
efficiency and revenue.

`tidy.csv` is the same as `report.table`, with a row for each policy's score in each game:

- `method` and `policy` are the method's name, and which of its training seeds played.
- `deals` is `standard`, or the name of your own.
- `game` and `seed` are the game's number and seed. `deal` is the number of the first game that had
  its deal.
- `score`, `utility` and `cost` are the result.
- The causes add up to the score minus 8,000. They are `clients_with_no_trip`, `trip_penalties`,
  `hotel_bonus`, `ticket_bonus`, `flights`, `hotels`, `ticket_trading` and `overselling`.
- `seat` and `field` say where it played, `stored` whether the row is from the ladder, and
  `difference` is its score minus the reference's. A tournament has none of these, and its row is
  the mean of a policy's seats.

A file that lists a model also has its `kind`, `teacher_status`, `teacher`, `training_steps`,
`training_cpu_seconds` and `varies`. A blank budget was not declared. `ladder.csv` adds `rung_kind`.
A log holds no declarations, so a report on logs gives no kinds. There, `games.csv` names each
game's file in its `log` column. A seat that stayed empty is `(nobody)`, and `missing` has the users
who might have taken it.

The tables of kept logs, such as `report.trades()`, start with `game` and `arm`, which together name
one log. An evaluation plays each game twice: arm 0 has your agent, and arm 1 the reference.

A population's `summary.csv` has each agent's regret. `payoffs.csv` has each agent's seats, score
and payoff in each profile, with the profile's efficiency and revenue. `equilibria.csv` has each
agent's share in each equilibrium. In `games.csv`, `game` is the deal and `arm` is the profile.
"""

import csv
import dataclasses
import io
import json
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tac_env.files import PathLike, replacing, write_atomically
from tac_env.market.results import BREAKDOWN
from tac_env.outputs import FIGURE, FIGURE_TITLE, REPORT_PAGE, SUMMARY, check_kind, table
from tac_env.reports.assistance import kind_cells, kind_columns
from tac_env.reports.candidates import candidates_of
from tac_env.reports.commands import field_names
from tac_env.reports.explanation import CAUSES
from tac_env.reports.kinds import AnyReport
from tac_env.reports.outcomes import Outcome
from tac_env.reports.population.exports import population_tables
from tac_env.reports.printing import short_names
from tac_env.reports.records import WorstGame
from tac_env.reports.report import Report
from tac_env.reports.sections.runs import CONDUCT
from tac_env.reports.settings import Settings
from tac_env.views.text import printable

PAGE, _FIGURE = "report.html", "scores.png"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


TABLES = {
    "summary": [
        table("policy", "games", "mean", "low", "high", "adjusted"),
        table("policy", "score", "score_low", "score_high", "regret"),
    ],
    "games": [table("game", "arm", "seed", "seat")],
    "rejections": [table("policy", "reason", "bids_a_game")],
    "tidy": [table("method", "policy", "deals", "game")],
    "between": [table("method", "other", "games", "mean")],
    "differences": [table("policy", "reference", "field", "games")],
    "explanation": [table("policy", "reference", "cause", "mean")],
    "worst_games": [table("policy", "seed", "seat")],
    "ladder": [table("policy", "rung", "mean"), table("policy", "track", "rung")],
    "market": [table("measure", "mean", "low", "high")],
    "payoffs": [table("profile", "policy", "seats")],
    "equilibria": [table("equilibrium", "policy", "share")],
}
"""Every table that a report may have, by file name, with the headers that it may have had."""


def check_export(folder: Path) -> None:
    """Raise a ValueError if a file of the user's has the name of one that a report writes."""
    check_kind(folder / "summary.json", SUMMARY)
    check_kind(folder / PAGE, REPORT_PAGE)
    for name, kinds in TABLES.items():
        check_kind(folder / f"{name}.csv", *kinds)
    if not SUMMARY.recognises(folder / "summary.json"):  # beside it, an unmarked figure is ours
        check_kind(folder / _FIGURE, FIGURE)


def export(folder: Path, report: AnyReport, outcomes: Iterable[Outcome]) -> None:
    """Write all of a report's files, and remove any that are left from another report."""
    check_export(folder)
    write_atomically(folder / "summary.json", json.dumps(report.to_json(), indent=2).encode())
    tables = csv_tables(report) | {"games": _game_rows(outcomes, report.run_settings)}
    for name in TABLES:
        try:
            if name in tables:
                write_csv(folder / f"{name}.csv", tables[name])
            else:
                (folder / f"{name}.csv").unlink(missing_ok=True)
        except PermissionError as error:  # on Windows, a spreadsheet locks the file that it shows
            logging.getLogger("tac_env").warning(
                "%s is out of date, as it could not be replaced. Close it, and run the same "
                "command again.",
                error.filename,
            )
    write_atomically(folder / PAGE, report._page())
    if isinstance(report, Report):
        plot_standings(report, folder / _FIGURE)
    else:
        (folder / _FIGURE).unlink(missing_ok=True)


def csv_tables(report: AnyReport) -> dict[str, Iterator[list[Any]]]:
    """The tables, by file name. Every report has a "summary", with a row for each agent."""
    if not isinstance(report, Report):
        return population_tables(report)
    tables = {"summary": summary_rows(report), "rejections": _rejection_rows(report)}
    tables["tidy"] = _tidy_rows(report)
    if report.efficiency:
        tables["market"] = _market_rows(report)
    if report.between:
        tables["between"] = _between_rows(report)
    if report.differences:
        tables["differences"] = _difference_rows(report)
        tables["explanation"] = _explanation_rows(report)
        tables["worst_games"] = _worst_game_rows(report)
    if report.reference:
        tables["ladder"] = _ladder_rows(report)
    return tables


def write_csv(path: PathLike, rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. Text that a spreadsheet would run gets an apostrophe, and NaN is blank."""

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
            return f"'{value}"
        if isinstance(value, float):
            return "" if math.isnan(value) else round(value, 6)
        return value

    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
        csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
        text.detach()


def summary_rows(report: Report) -> Iterator[list[Any]]:
    raw, adjusted = ["mean", "low", "high"], ["adjusted", "adjusted_low", "adjusted_high"]
    conduct = CONDUCT if any(agent.conduct for agent in report.agents) else {}
    kinds = kind_columns(report.agents)
    yield [
        "policy",
        "games",
        *raw,
        *adjusted,
        "cpu_seconds",
        "failures",
        *BREAKDOWN,
        *kinds,
        *conduct,
    ]
    for agent in report.agents:
        yield [
            *(agent.name, agent.games, *agent.score, *agent.adjusted),
            *(agent.cpu_seconds, agent.failures, *agent.breakdown.values()),
            *map(kind_cells(agent).get, kinds),
            *((agent.conduct or {}).get(key) for key in conduct),
        ]


def _market_rows(report: Report) -> Iterator[list[Any]]:
    yield ["measure", "mean", "low", "high"]
    for measure in ("efficiency", "revenue"):
        yield [measure, *getattr(report, measure)]


def _rejection_rows(report: Report) -> Iterator[list[Any]]:
    yield ["policy", "reason", "bids_a_game"]
    for agent in report.agents:
        yield from ([agent.name, *each] for each in agent.rejections.items())


def _difference_rows(report: Report) -> Iterator[list[Any]]:
    """A row for each candidate overall, and then one for each field."""
    causes = [f"{cause}{end}" for cause in CAUSES for end in ("", "_low", "_high")]
    kinds = kind_columns(report.differences)
    yield [
        "policy",
        "reference",
        "field",
        "games",
        "mean",
        "low",
        "high",
        "verdict",
        *causes,
        *kinds,
    ]
    for agent in report.agents:
        by_field = {"": agent.difference} | {each.name: each.difference for each in agent.fields}
        for field, each in by_field.items():
            if each:
                parts = [number for figure in each.explanation.values() for number in figure]
                head = [each.name, each.reference, field, each.games]
                kind = map(kind_cells(each).get, kinds)
                yield [*head, *each.estimate, each.verdict, *parts, *kind]


def _between_rows(report: Report) -> Iterator[list[Any]]:
    yield ["method", "other", "games", "mean", "low", "high", "verdict"]
    for each in report.between:
        yield [each.name, each.reference, each.games, *each.estimate, each.verdict]


def _tidy_rows(report: Report) -> Iterator[list[Any]]:
    yield list(report.table)
    for row in zip(*report.table.values(), strict=True):
        yield [cell.item() if isinstance(cell, np.generic) else cell for cell in row]


def _ladder_rows(report: Report) -> Iterator[list[Any]]:
    kinds = kind_columns(report.agents)
    stored = {each.name: each.kind for each in report.stored_agents}
    last = ["rung_kind"] if kinds else []
    yield ["policy", "rung", "mean", "low", "high", "verdict", *kinds, *last]
    for agent, _ in report.judged:
        for rung, figure in (agent.ladder or {}).items():
            cells = kind_cells(agent) | {"rung_kind": stored.get(rung)}
            yield [agent.name, rung, *figure, figure.verdict, *map(cells.get, kinds + last)]


def _explanation_rows(report: Report) -> Iterator[list[Any]]:
    yield ["policy", "reference", "cause", "mean", "low", "high"]
    for _, each in report.judged:
        for cause, figure in each.explanation.items():
            yield [each.name, each.reference, cause, *figure]


def _worst_game_rows(report: Report) -> Iterator[list[Any]]:
    yield [field.name for field in dataclasses.fields(WorstGame)]
    for _, each in report.judged:
        yield from (list(dataclasses.astuple(game)) for game in each.worst_games)


def _game_rows(outcomes: Iterable[Outcome], settings: Settings) -> Iterator[list[Any]]:
    """A row for each seat of each game, in order. An opponent is of no method."""
    from_logs, paired = settings.kind == "logs", settings.is_paired
    method_of = {row: name for name, rows in candidates_of(settings) for row in rows}
    fields = field_names(settings)
    last = []
    if from_logs:
        last += ["log", "missing"]
    if paired:
        last += ["method", "field"]
    yield ["game", "arm", "seed", "seat", "policy", "counted", "failed", *BREAKDOWN, *last]
    for outcome in outcomes:
        game = outcome["game"], outcome["arm"], outcome["seed"]
        failed = {failure["seat"] for failure in outcome["failures"]}
        for number, seat in enumerate(outcome["seats"]):
            flags = int(seat["row"] is not None), int(number in failed)
            row = [*game, number, seat["policy"], *flags, *(seat[name] for name in BREAKDOWN)]
            if from_logs:
                row += [outcome["file"], ", ".join(user["policy"] for user in seat["missing"])]
            if paired:
                row += [method_of.get(seat["row"]), fields[outcome["game"] % len(fields)]]
            yield row


def plot_standings(report: Report, path: PathLike) -> None:
    """Mean scores, utilities and costs with 95% intervals, as in the paper's Figure 4."""
    from matplotlib.figure import Figure  # imported late, to keep the environment quick to start

    agents = sorted((agent for agent in report.agents if agent.games), key=lambda agent: agent.mean)
    figure = Figure(figsize=(10, 1.4 + 0.35 * len(agents)), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, quantity in zip(panels, ("score", "utility", "cost"), strict=True):
        estimates = [getattr(agent, quantity) for agent in agents]
        means, margins = [e.mean for e in estimates], [e.high - e.mean for e in estimates]
        axes.errorbar(means, range(len(agents)), xerr=margins, fmt="o", capsize=3)
        axes.set_title(quantity.capitalize())
        axes.grid(alpha=0.3)
    short = short_names([agent.name for agent in agents], 40)
    labels = [printable(short[agent.name]) for agent in agents]
    panels[0].set_yticks(range(len(agents)), labels, parse_math=False)
    panels[0].set_ylim(-0.6, len(agents) - 0.4)
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=120, metadata={"Title": FIGURE_TITLE})
