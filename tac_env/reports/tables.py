"""A report's tables and sentences as plain text, for the terminal and the page alike."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from tac_env.models.declaration import UNNAMED, Declaration
from tac_env.reports import efficiency
from tac_env.reports.explanation import CAUSES, REASONS, title
from tac_env.reports.records import (
    DECLARED,
    NEITHER,
    NO_VERDICT,
    NOT_DECLARED,
    PLANNER,
    TEACHER,
    Difference,
    ReportData,
    Standing,
    StoredAgent,
    Tracked,
    WorstGame,
)
from tac_env.suites import find_suite

Table = tuple[list[str], list[list[str]]]
"""Headings, and rows."""
CONDUCT = {
    "absent": "Games\nabsent",
    "disconnected": "Games\nleft early",
    "reconnections": "Recon-\nnections",
    "rejected": "Bids\nrejected",
    "unreadable": "Bids\nunreadable",
}
TRACKS = {
    "assisted": "a compact or informed form plans its trips for it",
    "unassisted": "its forms do no planning for it",
}
KINDS = {
    PLANNER: "a planner in play",
    TEACHER: "a teacher in training, and no planner in play",
    NEITHER: "neither a planner in play nor a teacher in training",
    NOT_DECLARED: "no planner in play",
}
BETWEEN = "The methods against each other, with a separate 95% interval for each pair"
TRAINING = "Help and training"
ABOUT_TRAINING = "A planner is seen in a model's forms. The rest is as declared by its author."


def heading(report: ReportData) -> str:
    n_games = len(report.scores)
    if not report.settings.get("benchmark"):
        kind = "tournament" if report.settings["opponents"] is None else "paired comparison"
        return f"A {kind} of {n_games:,} game{'s' * (n_games != 1)}"
    suite = find_suite(report.settings["benchmark"])
    return f"{suite.name}: {n_games} of its {suite.games * len(suite.fields)} games"


def standings(report: ReportData) -> list[Standing]:
    """Of those that have played, and of a stored reference. A tournament's best comes first."""
    agents = [agent for agent in (*report.agents, report.reference) if agent and agent.games]
    return agents if report.settings["opponents"] else sorted(agents, key=lambda a: -a.mean)


def label(report: ReportData, agent: Standing, gap: str = " ") -> str:
    return agent.name + f"{gap}(stored)" * (agent is report.reference)


def short_names(names: Sequence[str], width: int) -> dict[str, str]:
    """Each name within a width. One that is cut gets a number, so no two come out alike."""
    short, numbers = {name: name for name in names}, itertools.count(1)
    for name in filter(lambda name: len(name) > width, short):
        mark = next(f"…{n}" for n in numbers if not any(x.endswith(f"…{n}") for x in names))
        short[name] = name[: width - len(mark)] + mark
    return short


def conclusions(report: ReportData, agent: Standing) -> list[str]:
    """What to say of an agent after its verdict."""
    said = []
    if agent in on_the_ladder(report) and not math.isnan(agent.ci95[0]):
        said.append(_place(agent))
    if agent.ahead_of:
        said.append(f"{agent.name} is ahead of {_listed(agent.ahead_of)}.")
    if agent.failures and report.settings["opponents"] is None:
        said.append(
            f"{agent.name} failed {agent.failures} times in its {agent.games} games, and made no "
            "more bids in those. Its mean score includes them."
        )
    missed = [(agent.conduct or {}).get(key, 0) for key in ("absent", "disconnected")]
    if any(missed):
        said.append(
            f"{agent.name} was absent from {missed[0]} of its {agent.games} games and left "
            f"{missed[1]} early. Its mean score includes those games."
        )
    if agent.track:
        said.append(f"{agent.name} is on the {agent.track} track: {TRACKS[agent.track]}.")
    return said + on_training([agent])


def on_training(agents: Sequence[Tracked]) -> list[str]:
    """A line for each model."""
    return [f"{a.name} has {KINDS[a.kind]}. {describe_training(a)}" for a in agents if a.kind]


def describe_training(agent: Tracked) -> str:
    return "Teacher: {}. Training steps: {}. Training CPU: {}.".format(*_declared(agent))


def _declared(agent: Tracked) -> list[str]:
    """A model's teacher, steps and CPU time, in words."""
    said = agent.declaration or Declaration()

    def cell(key: str, words: Callable[[Any], str], if_varied: str = "up to {}") -> str:
        if (value := getattr(said, key)) is None:
            return NOT_DECLARED + " for some seeds" * (key in said.varies)
        return f"{(if_varied if key in said.varies else '{}').format(words(value))} ({DECLARED})"

    return [
        cell("teacher", lambda x: {True: UNNAMED, False: "none"}.get(x, x), "{}, for some seeds"),
        cell("training_steps", "{:,}".format),
        cell("cpu_seconds", _duration),
    ]


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def all_conclusions(report: ReportData) -> list[str]:
    agents = (agent for agent in standings(report) if agent is not report.reference)
    said = [line for agent in agents for line in conclusions(report, agent)]
    return said + doubts(report) + on_efficiency(report)


def on_efficiency(report: ReportData) -> list[str]:
    if report.efficiency is None:
        return []
    return [f"The market's efficiency was {report.efficiency}. {efficiency.ABOUT}"]


def doubts(report: ReportData) -> list[str]:
    """What a tournament leaves open."""
    n_agents = len(agents := standings(report))
    if any(agent.ahead_of is None for agent in agents):
        return []
    n_open = n_agents * (n_agents - 1) // 2 - sum(len(agent.ahead_of or ()) for agent in agents)
    if not n_open:
        return []
    which = "other pair" if any(agent.ahead_of for agent in agents) else "two agents"
    return [f"No {which} can be told apart in these games."]


def on_the_ladder(report: ReportData) -> list[Standing]:
    return [a for a in report.agents if a.ladder and a.difference in explained(report)]


def _place(agent: Standing) -> str:
    groups: dict[str, list[str]] = {"is above": [], "cannot be told apart from": [], "is below": []}
    for rung, (_, low, high) in (agent.ladder or {}).items():
        groups[
            "is above" if low > 0 else "is below" if high < 0 else "cannot be told apart from"
        ] += [rung]
    parts = [f"{words} {_listed(rungs)}" for words, rungs in groups.items() if rungs]
    return f"On the ladder, {agent.name} {'; it '.join(parts)}."


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def ladder(agents: Sequence[Standing], stored: Sequence[StoredAgent] = ()) -> Table:
    labels = {each.name: f"{each.name} ({each.kind})" for each in stored if each.kind}
    rows = [
        [labels.get(rung, rung), *(str((agent.ladder or {})[rung]) for agent in agents)]
        for rung in agents[0].ladder or {}
    ]
    return ["Stored agent", *(agent.name for agent in agents)], rows


def scores(report: ReportData) -> Table:
    def row(agent: Standing, name: str) -> list[str]:
        cpu = "-" if math.isnan(agent.cpu_seconds) else f"{agent.cpu_seconds:.3f}"
        rejected = _rate(sum(agent.rejections.values()))
        figures = agent.games, agent.score, agent.adjusted, cpu, rejected, agent.failures
        return [name, *map(str, figures)]

    rows = []
    for agent in standings(report):
        rows.append(row(agent, label(report, agent)))
        rows += [row(seed, f"· {seed.name}") for seed in agent.seeds]
    return [
        "Policy",
        "Games",
        "Score",
        "Adjusted",
        "CPU\ns/game",
        "Rejected\nbids/game",
        "Failures",
    ], rows


def training(report: ReportData) -> Table:
    """The ladder's models are listed only beside another model."""
    rows: list[tuple[str, Tracked]] = []
    for agent in standings(report):
        if any(each.kind for each in (agent, *agent.seeds)):
            rows += [(label(report, agent), agent), *((f"· {x.name}", x) for x in agent.seeds)]
    reference = report.reference and report.reference.name
    stored = [
        each for each in report.stored_agents if rows and each.kind and each.name != reference
    ]
    return training_of([*rows, *((f"{each.name} (stored)", each) for each in stored)])


def training_of(labelled: Iterable[tuple[str, Tracked]]) -> Table:
    rows = [[name, *([x.kind, *_declared(x)] if x.kind else "----")] for name, x in labelled]
    return ["Policy", "Kind", "Teacher", "Training steps", "Training CPU"], rows


def conduct(report: ReportData) -> Table:
    rows = [
        [agent.name, str(agent.score), *(str(agent.conduct.get(key, "-")) for key in CONDUCT)]
        for agent in standings(report)
        if agent.conduct
    ]
    return ["Agent", "Score", *CONDUCT.values()], rows


def explained(report: ReportData) -> list[Difference]:
    return [each for each in report.differences if each.games and not each.withheld]


def rivalries(report: ReportData) -> list[Difference]:
    """The differences between a benchmark's agents, but for any that a verdict has given."""
    last = None if report.reference else report.agents[-1].name
    return [each for each in report.between if each.games and each.reference != last]


def between(report: ReportData, names: Mapping[str, str] | None = None) -> Table:
    rows = [
        [
            *((names or {}).get(name, name) for name in (each.name, each.reference)),
            NO_VERDICT if each.withheld else str(each.estimate),
        ]
        for each in rivalries(report)
    ]
    return ["Method", "Minus", "Difference"], rows


def causes(differences: Sequence[Difference], names: Sequence[str]) -> Table:
    rows = [[title(c), *(str(each.explanation[c]) for each in differences)] for c in CAUSES]
    return ["Cause", *names], [*rows, ["Difference", *(str(d.estimate) for d in differences)]]


def causes_by_field(agent: Standing) -> Table:
    fields = {field.name: field.difference for field in agent.fields if field.difference}
    return causes(list(fields.values()), list(fields))


def fields(report: ReportData) -> Table:
    """Each candidate's paired difference in each field."""
    rows = []
    for agent in report.agents:
        if agent.difference in explained(report):
            differences = [*(field.difference for field in agent.fields), agent.difference]
            rows.append([agent.name, *(str(each.estimate) for each in differences if each)])
    return ["Policy", *(field.name for field in report.agents[0].fields), "Overall"], rows


def rejections(report: ReportData) -> Table:
    rows = [
        [agent.name, _rate(count), f"{reason.replace('_', ' ')}: {REASONS.get(reason, '?')}"]
        for agent in standings(report)
        for reason, count in sorted(agent.rejections.items(), key=lambda item: -item[1])
    ]
    return ["Policy", "Bids/game", "Reason"], rows


def describe_game(game: WorstGame) -> str:
    field = f" in the field {game.field}" if game.field else ""
    largest = title(game.netted_cause or game.cause).lower()
    cause = f", most of all from {largest}" if game.difference < 0 else ""
    where = f"Seed {game.seed}{field}, {game.policy} in seat {game.seat}"
    failure = f". It failed in this game: {game.failure}" if game.failure else cause
    return f"{where}: {game.difference:+z,.0f}{failure}"


def _rate(count: float) -> str:
    """A rare rejection must not round to none."""
    return f"{count:.2g}" if count < 1 else f"{count:,.1f}"
