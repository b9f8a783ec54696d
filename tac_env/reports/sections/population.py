"""The sections of a population's report."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping

from tac_env.reports import efficiency
from tac_env.reports.assistance import on_training
from tac_env.reports.blocks import Bar, Bars, Folded, Name, Plot, Section, Table, Text
from tac_env.reports.population.charts import colour, draw_flow, draw_own_kind
from tac_env.reports.population.profiles import size
from tac_env.reports.population.records import Equilibrium, PopulationData, Profile
from tac_env.reports.records import NO_VERDICT
from tac_env.reports.sections.common import failures, remarks, repeat, training_of
from tac_env.reports.statistics import ranged

_MOST_AGENTS_DRAWN = 4
"""A larger pool has too many triangles."""


def heading(report: PopulationData) -> str:
    return f"A population of {size(len(report.profiles), len(report.scores))}, with 95% intervals"


def verdicts(report: PopulationData) -> Iterator[Section]:
    if report.fault:
        text = Text([], "alert", headline=f"There is {NO_VERDICT}: {report.fault}.")
        yield Section("", [text, *remarks(report)], printed=True)
        return
    said = [f"When all play {agent.name}, {agent.reading}." for agent in report.agents]
    said += map(_describe_equilibrium, report.equilibria)
    if report.games and not report.equilibria:
        said.append("The search found no equilibrium, though every such game has one.")
    players = report.run_settings.players
    if players < report.counts[0].sum():
        said.append(
            f"The game was reduced to {players} players. That leaves each agent's regret as it "
            "is, but a mixed equilibrium and its regret are those of the reduced game."
        )
    said += [sentence for agent in report.agents for sentence in on_training(agent)]
    yield Section("", [Text(said, "open"), *remarks(report)], printed=True)


def regrets(report: PopulationData) -> Iterator[Section]:
    if report.has_figures:
        yield Section(
            "Regret: the most that one seat gains by switching",
            [regret_table(report)],
            about="A payoff is a seat's mean score, less the luck of its clients and tickets. "
            "Regrets and equilibria come from payoffs, so they differ from what the plain scores "
            "would give.",
            printed=True,
            narrow=True,
        )


def equilibria(report: PopulationData) -> Iterator[Section]:
    rows = [
        [
            "yes" if each.stable else "no",
            str(each.score),
            ranged(each.regret),
            describe_mixture(each.mixture),
        ]
        for each in report.equilibria
    ]
    if rows:
        yield Section(
            "Equilibria",
            [Table(["Stable", "Score", "Regret", "Mixture"], rows, ends_in_prose=True)],
            about="Each seat draws its agent from the mixture, and none gains by switching.",
            printed=True,
            narrow=True,
        )


def switches(report: PopulationData) -> Iterator[Section]:
    if report.has_figures:
        about = "A row's intervals all hold together."
        yield Section("What one seat gains by each switch", [gain_table(report)], about=about)


def own_kind(report: PopulationData) -> Iterator[Section]:
    if not report.has_figures:
        return
    about = "One seat's score, less the luck of its clients and tickets."
    if len(report.agents) > 2:
        about += " Each point averages the profiles that have so many seats."
    plot = Plot(
        "Each agent's payoff against its number of seats",
        functools.partial(draw_own_kind, report),
        {name: colour(agent) for agent, name in enumerate(report.names)},
    )
    yield Section("Payoff against the number of its own kind", [plot], about=about, narrow=True)


def flows(report: PopulationData) -> Iterator[Section]:
    if not report.has_figures or len(report.agents) > _MOST_AGENTS_DRAWN:
        return
    for trio in itertools.combinations(range(len(report.agents)), 3):
        plot = Plot(
            "The replicator flow among three agents",
            functools.partial(draw_flow, report, trio),
            {report.names[agent]: colour(agent) for agent in trio},
        )
        yield Section(
            "The replicator flow",
            [plot],
            about="Each point is a mixture of three agents, and the arrows show those that score "
            "more gaining share. A black dot is a stable equilibrium of the pool, and a white dot "
            "is any other.",
            narrow=True,
        )


def profiles(report: PopulationData) -> Iterator[Section]:
    if not report.has_figures:
        return
    known = [each for each in report.profiles if not math.isnan(each.efficiency.mean)]
    bars = [Bar(_describe_profile(each), each.efficiency) for each in known]
    rows = [
        [
            " ".join(map(str, each.counts.values())),
            *(str(each.payoffs.get(name, "")) for name in report.names),
        ]
        for each in report.profiles
    ]
    chart = Bars("Profile", {"Efficiency": bars}, largest_first=True)
    taken = [Bar(_describe_profile(each), each.revenue) for each in report.profiles]
    revenues = Bars("Profile", {"Revenue": taken}, largest_first=True)
    yield Section(
        f"The {len(rows):,} profiles",
        [
            Folded("Each profile's efficiency, the highest first", [chart]),
            Folded("Each profile's revenue, the highest first", [revenues]),
            Folded("Each profile's payoffs", [Table(["Seats", *report.names], rows)]),
        ],
        about=f"A profile says how many seats each agent has. {efficiency.ABOUT}",
    )


def training(report: PopulationData) -> Iterator[Section]:
    yield from training_of([(agent.name, agent) for agent in report.agents if agent.kind])


SECTIONS = (
    verdicts,
    regrets,
    equilibria,
    switches,
    own_kind,
    flows,
    profiles,
    training,
    failures,
    repeat,
)


def regret_table(report: PopulationData) -> Table:
    alike = [report.profiles[number] for number in report.counts.argmax(axis=0)]
    rows = [
        [
            Name(agent.name),
            str(agent.score),
            ranged(agent.regret),
            str(own.efficiency),
            str(own.revenue),
        ]
        for agent, own in zip(report.agents, alike, strict=True)
    ]
    return Table(["All play", "Score", "Regret", "Efficiency", "Revenue"], rows)


def gain_table(report: PopulationData) -> Table:
    rows = [
        [agent.name, *(ranged(agent.gains[n]) if n in agent.gains else "" for n in report.names)]
        for agent in report.agents
    ]
    return Table(["All play", *(f"To {name}" for name in report.names)], rows)


def _describe_equilibrium(found: Equilibrium) -> str:
    kind = "A stable" if found.stable else "An"
    said = f"{kind} equilibrium found: {describe_mixture(found.mixture)}."
    if max(found.mixture.values()) < 1:
        return f"{said} {found.reading.capitalize()}."
    if found.regret.high != 0:
        return f"{said} It fits these games, but they are too few to prove it."
    return said


def describe_mixture(mixture: Mapping[str, float]) -> str:
    present = sorted((name for name in mixture if mixture[name]), key=lambda name: -mixture[name])
    if len(present) == 1:
        return f"all {present[0]}"
    digits = 1 if mixture[present[-1]] < 0.01 else 0
    return ", ".join(f"{mixture[name]:.{digits}%} {name}" for name in present)


def _describe_profile(profile: Profile) -> str:
    return ", ".join(f"{seats} {name}" for name, seats in profile.counts.items() if seats)
