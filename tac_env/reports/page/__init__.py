"""A report as HTML that needs no network and no script: a page, or a notebook's output."""

from collections.abc import Iterator, Sequence
from importlib.resources import files

import numpy as np

from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.market.results import TABLE_6, Result
from tac_env.reports import tables
from tac_env.reports.explanation import CAUSES, title
from tac_env.reports.outcomes import Failure
from tac_env.reports.page.charts import bars, histogram
from tac_env.reports.page.markup import Markup, table, tag
from tac_env.reports.records import (
    DECLARED,
    NEITHER,
    NO_VERDICT,
    NOT_DECLARED,
    TEACHER,
    Difference,
    ReportData,
    Standing,
    Tracked,
)
from tac_env.suites import find_suite

_FAILURES_SHOWN = 10
_WATCH_IN_PYTHON = (
    "To watch a game, keep what play() returns as played, call "
    'tac_env.save_page(played.log, "game.html"), and open that file.'
)
_WATCH_IN_A_SHELL = (
    "To watch one, add --log game.jsonl.gz, then run tac replay game.jsonl.gz --html game.html."
)


def whole_page(report: ReportData) -> str:
    return document(tables.heading(report), fragment(report))


def document(heading: str, content: Markup) -> str:
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
    )
    body = tag("body", content, style="margin:0;background:#f3f5f8")
    page = tag("html", tag("head", head, tag("title", heading)), body, lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def styled(subject: str, *content: str) -> Markup:
    """Its style reaches nothing outside it, and a notebook is told not to look for formulas."""
    style = tag("style", Markup((files(__name__) / "page.css").read_text("utf-8")))
    heading = tag("h1", "TAC Travel ", tag("small", subject))
    return tag("div.tac-report.tex2jax_ignore.mathjax_ignore", style, heading, *content)


def game_fragment(log: GameLog, results: Sequence[Result], failures: Sequence[Failure]) -> Markup:
    """One game's scores, for a notebook."""
    keys = "score", "utility", "cost", "penalty"
    rows = [
        [f"{seat}. {name}", *(f"{getattr(result, key):z,.0f}" for key in keys)]
        for seat, (name, result) in enumerate(zip(log.names, results, strict=True))
    ]
    return styled(
        f"The game with seed {log.seed}",
        *(tag("p.verdict.alert", f"{each.headline} {each.cause}") for each in failures),
        table("game", ["Agent", *(TABLE_6[key] for key in keys)], rows),
        tag("p.about", _WATCH_IN_PYTHON),
    )


def fragment(report: ReportData, in_notebook: bool = False) -> Markup:
    compared = [agent for agent in report.agents if agent.difference]
    return styled(
        tables.heading(report),
        *_verdicts(report),
        *([_scores(report)] if len(compared) != 1 else []),
        _if_any(tables.BETWEEN, "between", tables.between(report)),
        *(
            _comparison(report, agent, values, in_notebook)
            for agent, values in zip(compared, report.paired.T, strict=True)
        ),
        *([_scores(report)] if len(compared) == 1 else []),
        training_section(tables.training(report)),
        _if_any("Remote agents' conduct", "conduct", tables.conduct(report)),
        _rejections(report),
        _failures(report),
        _fields(report),
        _if_any("Files that do not count", "rejections", (["File", "Why"], report.skipped)),
        repeat_section(report.repeat, report.versions),
    )


def section(heading: str, *content: str) -> Markup:
    return tag("section", tag("h2", heading), *content)


def _if_any(heading: str, kind: str, content: tuple[list[str], Sequence[Sequence[str]]]) -> str:
    return section(heading, table(kind, *content)) if content[1] else ""


def training_section(content: tables.Table) -> str:
    about = tag("p.about", tables.ABOUT_TRAINING)
    return section(tables.TRAINING, about, table("training", *content)) if content[1] else ""


def _remark(agent: Tracked) -> str:
    if not agent.track:
        return ""
    kind = "teacher not declared" if agent.kind == NOT_DECLARED else agent.kind
    return f"{agent.track}: {kind}" + f" ({DECLARED})" * (agent.kind in (TEACHER, NEITHER))


def _verdicts(report: ReportData) -> Iterator[Markup]:
    for agent in report.agents:
        if each := agent.difference:
            rejected = agent.breakdown["rejected_bids"]
            warning = f" It had {rejected:,.0f} bids rejected a game." if rejected >= 1.5 else ""
            more = " ".join([each.reading + warning, *tables.conclusions(report, agent)])
            yield tag(f"p.verdict.{_tone(each)}", tag("strong", f"{each}."), f" {more}")
    others = [a for a in tables.standings(report) if not a.difference and a is not report.reference]
    said = [line for agent in others for line in tables.conclusions(report, agent)]
    if said := said + tables.doubts(report) + tables.on_efficiency(report):
        yield tag("div.verdict", *(tag("p", line) for line in said))
    if report.fault and not report.differences:
        yield tag("p.verdict.alert", f"{NO_VERDICT}: {report.fault}")
    for sentence in report.conditions:
        yield tag("p.verdict", sentence)
    for note in report.notes:
        yield tag("p.verdict.alert", note)


def _tone(difference: Difference) -> str:
    low, high = difference.ci95
    if difference.withheld:
        return "alert"
    return "worse" if high < 0 else "better" if low > 0 else "open"


def _scores(report: ReportData) -> Markup:
    agents = tables.standings(report)
    chart = bars("scores", [(tables.label(report, a), _remark(a), a.score) for a in agents])
    rows = [[name, *(f"{a.breakdown[key]:z,.1f}" for a in agents)] for key, name in TABLE_6.items()]
    breakdown = table("breakdown", ["", *(tables.label(report, agent) for agent in agents)], rows)
    return section(
        "Scores, with 95% intervals",
        chart if not report.differences or len(agents) > 2 else "",
        table("standings", *tables.scores(report)),
        tag("details", tag("summary", "Means for one seat"), breakdown),
    )


def _comparison(report: ReportData, agent: Standing, values: Array, in_notebook: bool) -> str:
    difference = agent.difference
    if difference is None or difference.withheld or not difference.games:
        return ""
    panels = [_causes(difference), _spread(values[~np.isnan(values)])]
    if agent.ladder:
        rungs = find_suite(report.settings["benchmark"]).ladder
        models = (each for each in report.stored_agents if each.kind)
        more = {x.name: f": {x.kind}. {tables.describe_training(x)}" for x in models}
        rows = [(x.name, x.about + more.get(x.name, ""), agent.ladder[x.name]) for x in rungs]
        about = f"The score of {agent.name} minus each stored agent's, in the same games."
        panels.insert(0, panel("The ladder", about, bars("ladder", rows)))
    if agent.fields:
        rows = [
            (field.name, f"it scored {field.score}", field.difference.estimate)
            for field in agent.fields
            if field.difference
        ]
        panels.append(panel("In each field", "The paired difference.", bars("fields", rows)))
        by_field = table("causes-by-field", *tables.causes_by_field(agent))
        panels.append(panel("Causes in each field", "In points a game.", by_field))
    if agent.seeds:
        rows = [(seed.name, "", seed.score) for seed in agent.seeds]
        about = "Each one's score. The candidate's intervals count their variation too."
        panels.append(panel("Training seeds", about, bars("seeds", rows)))
    heading = f"{difference.name} against {difference.reference}"
    return section(heading, tag("div.panels", *panels), _worst_games(difference, in_notebook))


def panel(heading: str, about: str, *content: str) -> Markup:
    return tag("div", tag("h3", heading), tag("p.about", about), *content)


def _causes(difference: Difference) -> Markup:
    rows = [(title(cause), CAUSES[cause], figure) for cause, figure in difference.ranked_causes]
    total = f"{difference.mean:z,.0f}"
    about = f"Points a game, with 95% intervals. They sum to {total}. Spending less is a gain."
    return panel("Where the difference comes from", about, bars("causes", rows))


def _spread(values: Array) -> Markup:
    ahead, behind = int((values > 0).sum()), int((values < 0).sum())
    about = (
        f"Ahead in {ahead:,} games, level in {len(values) - ahead - behind:,} and behind in "
        f"{behind:,}. The median is {np.median(values):z,.0f}."
    )
    return panel("The difference in each game", about, histogram(values) if values.any() else "")


def _worst_games(difference: Difference, in_notebook: bool) -> Markup:
    games, about = [], _WATCH_IN_A_SHELL
    for game in difference.worst_games:
        command = game.python if in_notebook and game.python else game.command
        about = about if command.startswith("tac ") else _WATCH_IN_PYTHON
        kind = "li.failed" if game.failure else "li"
        games.append(tag(kind, tables.describe_game(game), tag("pre", command)))
    return panel("The worst games", about, tag("ol.worst", *games))


def _rejections(report: ReportData) -> Markup:
    headings, rows = tables.rejections(report)
    content = table("rejections", headings, rows) if rows else tag("p", "None was rejected.")
    return section("Rejected bids", content)


def _failures(report: ReportData) -> str:
    n_played = int((~np.isnan(report.scores)).any(axis=1).sum())
    return failure_section(report.failures, f"{n_played:,} games")


def failure_section(failures: Sequence[Failure], out_of: str) -> str:
    shown = [
        tag("details", tag("summary", failure.headline), tag("pre", failure.traceback))
        for failure in failures[:_FAILURES_SHOWN]
    ]
    if len(shown) < len(failures):
        shown.append(tag("p.about", f"Only the first {len(shown)} are shown."))
    heading = f"Failures: in {len({failure.seed for failure in failures}):,} of {out_of}"
    return section(heading, *shown) if shown else ""


def _fields(report: ReportData) -> str:
    def listed(names: list[str]) -> Markup:
        return tag("pre", "\n".join(names))

    if report.settings.get("benchmark"):
        fields = [
            tag("details", tag("summary", tag("b", f.name), f": {f.about}"), listed(f.opponents))
            for f in find_suite(report.settings["benchmark"]).fields
        ]
        return section("The fields", *fields)
    opponents = report.settings["opponents"]
    about = tag("p.about", "These are repeated to fill the other seats.")
    return section("The field", about, listed(opponents)) if opponents else ""


def repeat_section(command: str, versions: Sequence[dict[str, str]]) -> Markup:
    lines = [
        tag("p.about", "Played with " + ", ".join(f"{name} {v}" for name, v in each.items()) + ".")
        for each in versions
    ]
    return section("To repeat this run", tag("pre.repeat", command), *lines)
