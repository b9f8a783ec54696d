"""A population's report as HTML, in the style of the other reports."""

import itertools
import math

from tac_env.reports import efficiency
from tac_env.reports.page import (
    failure_section,
    panel,
    repeat_section,
    section,
    styled,
    training_section,
)
from tac_env.reports.page.charts import bars
from tac_env.reports.page.markup import Markup, table, tag
from tac_env.reports.population import tables
from tac_env.reports.population.charts import flow_chart, key, own_kind_chart
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.records import PopulationData

_MOST_AGENTS_DRAWN = 4
"""A larger pool has too many triangles."""


def fragment(report: PopulationData) -> Markup:
    said = tag(
        "div.verdict.alert" if report.fault else "div.verdict",
        *(tag("p", line) for line in tables.conclusions(report)),
    )
    parts = (_regrets, _charts, _profiles) if report.games and not report.fault else ()
    return styled(
        tables.heading(report),
        said,
        *(tag("p.verdict", sentence) for sentence in report.conditions),
        *(tag("p.verdict.alert", note) for note in report.notes),
        *(part(report) for part in parts),
        training_section(tables.training(report, _whole_names(report))),
        failure_section(report.failures, f"{len(report.scores):,} deals"),
        repeat_section(report.repeat, report.versions),
    )


def _whole_names(report: PopulationData) -> tables.Names:
    return {name: name for name in report.names}


def _regrets(report: PopulationData) -> Markup:
    names = _whole_names(report)
    own_kind = panel(
        "Among its own kind",
        "Regret is the most that one seat gains by switching to another agent of the pool.",
        table("regrets", *tables.regrets(report, names)),
    )
    equilibria = panel(
        "Equilibria",
        "Each seat draws its agent from the mixture, and none gains by switching.",
        table("equilibria", *tables.equilibria(report, names)),
    )
    switches = panel(
        "What one seat gains by each switch",
        "A row's intervals all hold together.",
        table("gains", *tables.gains(report, names)),
    )
    about, panels = tag("p.about", tables.ABOUT_PAYOFFS), tag("div.panels", own_kind, equilibria)
    return section("Regret, with 95% intervals", about, panels, switches)


def _charts(report: PopulationData) -> Markup:
    n_agents = len(report.agents)
    about = "One seat's score, less the luck of its clients and tickets, with its 95% interval."
    about += " Each point averages the profiles that have so many seats." * (n_agents > 2)
    legend = tag("div.legend", *itertools.starmap(key, enumerate(report.names)))
    panels = [
        panel("Score against the number of its own kind", about, legend, own_kind_chart(report))
    ]
    if 3 <= n_agents <= _MOST_AGENTS_DRAWN:
        game = SymmetricGame.of(report.counts, report.payoffs[None], report.settings["players"])
        trios = itertools.combinations(range(n_agents), 3)
        about = (
            "Each point is a mixture of three agents, and the arrows show those that score more "
            "gaining share. A black dot is a stable equilibrium of the pool, and a white dot is "
            "any other."
        )
        triangles = tag("div.triangles", *(flow_chart(report, game, trio) for trio in trios))
        panels.append(panel("The replicator flow", about, triangles))
    return section("How the crowd matters", tag("div.panels", *panels))


def _profiles(report: PopulationData) -> Markup:
    known = [each for each in report.profiles if not math.isnan(each.efficiency.mean)]
    ranked = sorted(known, key=lambda each: -each.efficiency.mean)
    rows = [(tables.describe_profile(each), "", each.efficiency) for each in ranked]
    chart = bars("efficiency", rows)
    payoffs = table("profiles", *tables.profiles(report, _whole_names(report)))
    return section(
        "Efficiency by profile",
        tag("p.about", f"A profile says how many seats each agent has. {efficiency.ABOUT}"),
        tag("p.about", f"The list has {len(rows):,} profiles, the most efficient first."),
        chart,
        tag("details", tag("summary", "Each profile's payoffs"), payoffs),
    )
