"""The sections of a report on an evaluation, a benchmark, a tournament or pooled logs."""

import math
from collections.abc import Iterator

import numpy as np

from tac_env.market.results import TABLE_6
from tac_env.reports import efficiency
from tac_env.reports.assistance import Assisted
from tac_env.reports.blocks import (
    Bar,
    Bars,
    Block,
    Code,
    Folded,
    Histogram,
    Name,
    Section,
    ShellOrPython,
    Table,
    Text,
)
from tac_env.reports.explanation import CAUSES, REASONS, title
from tac_env.reports.records import NO_VERDICT, Difference, ReportData, Standing, WorstGame
from tac_env.reports.sections.common import causes_of, failures, repeat, training_of
from tac_env.reports.sections.verdicts import verdicts
from tac_env.reports.wording import counted

CONDUCT = {
    "absent": "Games\nabsent",
    "disconnected": "Games\nleft early",
    "reconnections": "Recon-\nnections",
    "rejected": "Bids\nrejected",
    "unreadable": "Bids\nunreadable",
}
WATCH_IN_PYTHON = (
    "To watch a game, keep what play() returns as played, call "
    'tac_env.save_page(played.log, "game.html"), and open that file.'
)
_WATCH_IN_A_SHELL = (
    "To watch one, add --log game.jsonl.gz, then run tac replay game.jsonl.gz --html game.html."
)


def heading(report: ReportData) -> str:
    n_games = len(report.scores)
    if suite := report.run_settings.suite:
        subject = f"{suite.name}: {n_games} of its {suite.games * len(suite.fields)} games"
    else:
        kind = "tournament" if report.is_tournament else "paired comparison"
        subject = f"A {kind} of {counted(n_games, 'game')}"
    return f"{subject}, with 95% intervals"


def ladder(report: ReportData) -> Iterator[Section]:
    leads = {agent.name: agent.ladder for agent, _ in report.judged if agent.ladder}
    suite = report.run_settings.suite
    if not suite or not leads:
        return
    rungs = suite.ladder
    kinds = {each.name: f" ({each.kind})" for each in report.stored_agents if each.kind}
    series: dict[str, list[Bar]] = {
        Name(name): [Bar(x.name + kinds.get(x.name, ""), lead[x.name], x.about) for x in rungs]
        for name, lead in leads.items()
    }
    yield Section(
        "The ladder: score minus each stored agent's",
        [Bars("Stored agent", series)],
        about="They played the same games, in the same seat.",
        printed=True,
        narrow=len(series) == 1,
    )


def causes(report: ReportData) -> Iterator[Section]:
    if report.judged:
        yield causes_of([difference for _, difference in report.judged])


def between(report: ReportData) -> Iterator[Section]:
    """The differences among a benchmark's agents, but for any that a verdict has given."""
    reference = None if report.reference else report.agents[-1].name
    rows = []
    for each in report.between:
        if each.games and each.reference != reference:
            figure = "-" if each.withheld else str(each.estimate)
            rows.append([Name(each.name), Name(each.reference), figure, each.verdict or NO_VERDICT])
    if rows:
        yield Section(
            "The agents against each other, with verdicts that allow for the number of pairs",
            [Table(["Agent", "Minus", "Difference", "Verdict"], rows)],
            about="Each interval is for its own pair. The verdicts use Holm's method, so the "
            "chance that any of them is false is about 5% at most.",
            printed=True,
        )


def spread(report: ReportData) -> Iterator[Section]:
    for each, column in zip(report.differences, report.paired.T, strict=True):
        values = column[~np.isnan(column)]
        if each.withheld or not values.any():
            continue
        ahead, behind = int((values > 0).sum()), int((values < 0).sum())
        yield Section(
            f"The difference in each game, for {each.name}",
            [Histogram(values)],
            about=f"Ahead in {counted(ahead, 'game')}, level in {len(values) - ahead - behind:,} "
            f"and behind in {behind:,}. The median is {np.median(values):z,.0f}.",
            narrow=True,
        )


def in_each_field(report: ReportData) -> Iterator[Section]:
    for agent, _ in report.judged:
        fields = [(field, field.difference) for field in agent.fields if field.difference]
        if not fields:
            continue
        bars = [Bar(field.name, x.estimate, f"it scored {field.score}") for field, x in fields]
        rows = [[title(cause), *(str(x.explanation[cause]) for _, x in fields)] for cause in CAUSES]
        by_cause = Table(["Cause", *(field.name for field, _ in fields)], rows)
        yield Section(
            f"The difference in each field, for {agent.name}",
            [Bars("Field", {agent.name: bars}), Folded("Causes in each field", [by_cause])],
            narrow=True,
        )


def ladder_verdicts(report: ReportData) -> Iterator[Section]:
    ladders = {agent.name: agent.ladder for agent, _ in report.judged if agent.ladder}
    if ladders:
        rows = [
            [rung.name, *(leads[rung.name].verdict for leads in ladders.values())]
            for rung in report.stored_agents
        ]
        yield Section(
            "The verdict against each stored agent",
            [Table(["Stored agent", *ladders], rows)],
            about="Each verdict is a test of its own.",
        )


def training_seeds(report: ReportData) -> Iterator[Section]:
    for agent, _ in report.judged:
        if agent.seeds:
            bars = [Bar(seed.name, seed.score) for seed in agent.seeds]
            yield Section(
                f"Training seeds of {agent.name}",
                [Bars("Seed", {"Score": bars})],
                about="Each one's score. The method's intervals count their variation too.",
                narrow=True,
            )


def score_chart(report: ReportData) -> Iterator[Section]:
    agents = report.standings
    if len(agents) > 2 or (agents and not report.differences):
        bars = [Bar(_label(report, agent), agent.score, agent.kind or "") for agent in agents]
        yield Section("Mean scores", [Bars("Policy", {"Score": bars})])


def scores(report: ReportData) -> Iterator[Section]:
    rows = [
        [Name(label), *map(str, (agent.games, agent.score, agent.adjusted, agent.failures))]
        for label, agent in _with_seeds(report)
    ]
    if rows:
        yield Section(
            "Scores",
            [Table(["Policy", "Games", "Score", "Adjusted", "Failures"], rows)],
            about="An adjusted score has some of the deals' luck taken out.",
            printed=not report.fault and not report.reference,  # a ladder takes its place
        )


def breakdown(report: ReportData) -> Iterator[Section]:
    agents = report.standings
    if not agents:
        return
    costs = []
    for label, agent in _with_seeds(report):
        cpu = "-" if math.isnan(agent.cpu_seconds) else f"{agent.cpu_seconds:.3f}"
        costs.append([label, cpu, _rate(sum(agent.rejections.values()))])
    rows = [[name, *(f"{a.breakdown[key]:z,.1f}" for a in agents)] for key, name in TABLE_6.items()]
    means = Table(["", *(_label(report, agent) for agent in agents)], rows)
    yield Section(
        "Means for one seat in one game",
        [
            Table(["Policy", "CPU seconds", "Rejected bids"], costs),
            Folded("Bids, goods, bonuses and costs", [means]),
        ],
    )


def conduct(report: ReportData) -> Iterator[Section]:
    rows = [
        [Name(agent.name), *(str(agent.conduct.get(key, "-")) for key in CONDUCT)]
        for agent in report.standings
        if agent.conduct
    ]
    if rows:
        table = Table(["Agent", *CONDUCT.values()], rows)
        yield Section("Remote agents' conduct", [table], printed=True)


def market(report: ReportData) -> Iterator[Section]:
    if report.efficiency and not report.fault:
        table = Table(["Efficiency", "Revenue"], [[str(report.efficiency), str(report.revenue)]])
        yield Section("The market", [table], about=efficiency.ABOUT)


def worst_games(report: ReportData) -> Iterator[Section]:
    for _, difference in report.judged:
        games = difference.worst_games
        shell = _replays(difference, [game.command for game in games])
        python = _replays(difference, [game.python for game in games])
        yield Section(f"The worst games of {difference.name}", [ShellOrPython(shell, python)])


def training(report: ReportData) -> Iterator[Section]:
    models: list[tuple[str, Assisted]] = [
        (label, agent)
        for label, agent in _with_seeds(report)
        if any(each.kind for each in (agent, *agent.seeds))
    ]
    reference = report.reference.name if report.reference else None
    others = [each for each in report.stored_agents if each.kind and each.name != reference]
    yield from training_of(models + [(f"{each.name} (stored)", each) for each in others])


def rejections(report: ReportData) -> Iterator[Section]:
    rows = [
        [agent.name, _rate(count), f"{reason.replace('_', ' ')}: {REASONS.get(reason, '?')}"]
        for agent in report.standings
        for reason, count in sorted(agent.rejections.items(), key=lambda item: -item[1])
    ]
    table = Table(["Policy", "Bids/game", "Reason"], rows, ends_in_prose=True)
    yield Section("Rejected bids", [table if rows else Text(["None was rejected."])])


def opponents(report: ReportData) -> Iterator[Section]:
    if suite := report.run_settings.suite:
        fields = [
            Folded(f"{field.name}: {field.about}", [Code("\n".join(field.opponents))])
            for field in suite.fields
        ]
        yield Section("The fields", fields)
    elif weights := report.run_settings.weights:
        pairs = zip(report.run_settings.opponents, weights, strict=True)
        chances = [[name, f"{weight / sum(weights):.1%}"] for name, weight in pairs]
        about = (
            "Each other seat of each game draws from these. All copies of a game share the draw."
        )
        yield Section("The field", [Table(["Opponent", "Chance"], chances)], about=about)
    elif names := report.run_settings.opponents:
        about = "These are repeated to fill the other seats."
        yield Section("The field", [Code("\n".join(names))], about=about)


def skipped(report: ReportData) -> Iterator[Section]:
    if report.skipped:
        table = Table(["File", "Why"], report.skipped, ends_in_prose=True)
        yield Section("Files that do not count", [table])


def seed(report: ReportData) -> Iterator[Section]:
    """A tournament may have drawn its own seed, which nobody sees until now."""
    if report.run_settings.kind == "tournament" and report.run_settings.seed is not None:
        yield Section("", [Text([f"The seed was {report.run_settings.seed}."])], printed=True)


SECTIONS = (
    verdicts,
    ladder,
    causes,
    between,
    spread,
    in_each_field,
    ladder_verdicts,
    training_seeds,
    score_chart,
    scores,
    breakdown,
    conduct,
    market,
    worst_games,
    training,
    rejections,
    failures,
    opponents,
    skipped,
    repeat,
    seed,
)


def _label(report: ReportData, agent: Standing) -> str:
    return f"{agent.name} (stored)" if agent is report.reference else agent.name


def _with_seeds(report: ReportData) -> Iterator[tuple[str, Standing]]:
    """Each agent with its label in a table, followed by each of its training seeds."""
    for agent in report.standings:
        yield _label(report, agent), agent
        yield from ((f"· {each.name}", each) for each in agent.seeds)


def _replays(difference: Difference, commands: list[str]) -> list[Block]:
    in_a_shell = all(command.startswith("tac ") for command in commands)
    blocks: list[Block] = [Text([_WATCH_IN_A_SHELL if in_a_shell else WATCH_IN_PYTHON])]
    for game, command in zip(difference.worst_games, commands, strict=True):
        blocks += [Text([_describe(game)], "alert" if game.failure else None), Code(command)]
    return blocks


def _describe(game: WorstGame) -> str:
    field = f" in the field {game.field}" if game.field else ""
    said = f"Seed {game.seed}{field}, {game.policy} in seat {game.seat}: {game.difference:+z,.0f}"
    if game.failure:
        return f"{said}. It failed in this game: {game.failure}"
    if game.difference < 0:
        return f"{said}, most of all from {title(game.netted_cause).lower()}"
    return said


def _rate(count: float) -> str:
    """Bids a game, with enough digits that a rare rejection does not round to none."""
    return f"{count:.2g}" if count < 1 else f"{count:,.1f}"
