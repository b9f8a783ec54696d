"""A population's tables and sentences as plain text, for the terminal and the page alike."""

import math
from collections.abc import Mapping

from tac_env.reports.population.profiles import size
from tac_env.reports.population.records import PopulationData, Profile
from tac_env.reports.records import NO_VERDICT
from tac_env.reports.statistics import Estimate
from tac_env.reports.tables import Table, on_training, training_of

Names = Mapping[str, str]
"""What to call each agent."""
ABOUT_PAYOFFS = (
    "A payoff is a seat's mean score, less the luck of its clients and tickets. Regrets and "
    "equilibria come from payoffs, so they differ from what the plain scores would give."
)


def ranged(figure: Estimate) -> str:
    """For an interval that is not the same on both sides."""
    if math.isnan(figure.low):
        return str(figure)
    return f"{figure.mean:z,.0f} ({figure.low:z,.0f} to {figure.high:z,.0f})"


def heading(report: PopulationData) -> str:
    return f"A population of {size(len(report.profiles), len(report.scores))}"


def describe_mixture(mixture: Mapping[str, float]) -> str:
    shares = sorted((pair for pair in mixture.items() if pair[1]), key=lambda pair: -pair[1])
    if len(shares) == 1:
        return f"all {shares[0][0]}"
    digits = int(shares[-1][1] < 0.01)
    return ", ".join(f"{share:.{digits}%} {name}" for name, share in shares)


def describe_profile(profile: Profile) -> str:
    return ", ".join(f"{seats} {name}" for name, seats in profile.counts.items() if seats)


def conclusions(report: PopulationData) -> list[str]:
    if report.fault:
        return [f"{NO_VERDICT}: {report.fault}"]
    said = [f"When all play {agent.name}, {agent.verdict}." for agent in report.agents]
    for each in report.equilibria:
        kind = "A stable" if each.stable else "An"
        said.append(f"{kind} equilibrium found: {describe_mixture(each.mixture)}.")
        if max(each.mixture.values()) < 1:
            said[-1] += f" {each.verdict.capitalize()}."
        elif each.regret.high != 0:
            said[-1] += " The games cannot tell whether it is a true one."
    if report.games and not report.equilibria:
        said.append("The search found no equilibrium, though every such game has one.")
    if (players := report.settings["players"]) < report.counts[0].sum():
        said.append(
            f"The game was reduced to {players} players. That leaves each agent's regret as it "
            "is, but a mixed equilibrium and its regret are those of the reduced game."
        )
    return said + on_training(report.agents)


def regrets(report: PopulationData, names: Names) -> Table:
    alike = [report.profiles[number] for number in report.counts.argmax(axis=0)]
    rows = [
        [names[agent.name], str(agent.score), ranged(agent.regret), str(own.efficiency)]
        for agent, own in zip(report.agents, alike, strict=True)
    ]
    return ["All play", "Score", "Regret", "Efficiency"], rows


def training(report: PopulationData, names: Names) -> Table:
    return training_of((names[agent.name], agent) for agent in report.agents if agent.kind)


def gains(report: PopulationData, names: Names) -> Table:
    rows = [
        [names[a.name], *(ranged(a.gains[n]) if n in a.gains else "" for n in report.names)]
        for a in report.agents
    ]
    return ["All play", *(f"To {names[name]}" for name in report.names)], rows


def equilibria(report: PopulationData, names: Names) -> Table:
    rows = [
        [
            describe_mixture({names[name]: share for name, share in each.mixture.items()}),
            *(str(each.score), ranged(each.regret), "yes" if each.stable else "no"),
        ]
        for each in report.equilibria
    ]
    return ["Mixture", "Score", "Regret", "Stable"], rows


def profiles(report: PopulationData, names: Names) -> Table:
    rows = [
        [
            " ".join(map(str, each.counts.values())),
            *(str(each.payoffs.get(name, "")) for name in report.names),
            str(each.efficiency),
        ]
        for each in report.profiles
    ]
    return ["Seats", *(names[name] for name in report.names), "Efficiency"], rows
