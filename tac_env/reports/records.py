"""What a run found, as data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.models.declaration import Declaration
from tac_env.reports.assistance import Assisted
from tac_env.reports.explanation import title
from tac_env.reports.kept_logs import KeptLogs
from tac_env.reports.outcomes import Failure
from tac_env.reports.settings import Settings, write_settings
from tac_env.reports.statistics import Estimate, Verdict, verdict_on

NO_VERDICT = "no verdict"


@dataclass(frozen=True)
class StoredAgent(Assisted):
    """A rung of the ladder."""

    name: str
    kind: str | None
    declaration: Declaration | None


class Lead(Estimate):
    """An agent's score minus a stored agent's."""

    @property
    def verdict(self) -> Verdict:
        return verdict_on(self)


@dataclass(frozen=True)
class WorstGame:
    """A game in which a policy did worst beside the reference."""

    policy: str
    seed: int
    seat: int
    field: str | None
    difference: float
    cause: str
    """The one that cost most."""
    command: str
    """Plays the game again. It is a line of Python if a policy has no name for the shell."""
    failure: str | None
    """The error, if the policy failed in this game and passed from then on."""
    python: str
    """A Python call that plays the game again."""
    netted_cause: str
    """The one that cost most, after netting the causes that trade against each other."""


@dataclass(frozen=True)
class Difference(Assisted):
    """One policy's score minus the reference's, in the same seat of the same games."""

    name: str
    reference: str
    games: int
    mean: float
    ci95: tuple[float, float]
    verdict: Verdict | None
    """One of "better", "worse" and "cannot tell yet", or None if there is a `fault`."""
    explanation: dict[str, Estimate] = field(default_factory=dict, hash=False)
    """What each of the eight causes adds to the difference. Their means sum to it."""
    worst_games: list[WorstGame] = field(default_factory=list, hash=False)
    kind: str | None = None
    declaration: Declaration | None = None
    netted: dict[str, Estimate] = field(default_factory=dict, hash=False)
    """The same as five causes, of which `hotels_net` and `tickets_net` each add up several."""
    fault: str | None = None
    """The failures that leave these figures meaningless, if there were any."""

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.mean, *self.ci95)

    @property
    def withheld(self) -> bool:
        return self.fault is not None

    @property
    def reading(self) -> str:
        """A sentence on the largest netted cause with the difference's sign, if it is trusted."""
        ranked = sorted(self.netted.items(), key=lambda item: -abs(item[1].mean))
        if self.withheld or not any(abs(figure.mean) > 0 for _, figure in ranked):
            return ""
        with_it = [pair for pair in ranked if pair[1].mean * self.mean > 0]
        cause, figure = (with_it or ranked)[0]
        doubt = "" if figure.low > 0 or figure.high < 0 else ", which may be chance"
        side = "gain" if self.mean > 0 else "loss"
        of = "" if cause == ranked[0][0] else f" of the {side}"
        return f"The largest cause{of} is {title(cause).lower()}, at {figure}{doubt}."

    def __str__(self) -> str:
        if self.withheld:
            return f"There is {NO_VERDICT} on {self.name}: {self.fault}"
        if self.verdict in ("better", "worse"):
            said = f"{self.name} is {self.verdict} than {self.reference}"
            return f"{said}: {self.estimate} points a game"
        if math.isnan(self.ci95[0]):
            said = "We cannot tell yet, as an interval needs at least 2 deals in each field"
        else:
            said = "We cannot tell yet"
        return f"{said}: {self.name} minus {self.reference} is {self.estimate} points a game"


@dataclass(frozen=True)
class FieldResult:
    """One policy's results in one field of a suite."""

    name: str
    games: int
    mean: float
    ci95: tuple[float, float]
    difference: Difference | None

    @property
    def score(self) -> Estimate:
        return Estimate(self.mean, *self.ci95)


@dataclass(frozen=True)
class Standing(Assisted):
    """One policy's results. With several seats in a game, that game counts once, by their mean."""

    name: str
    games: int
    mean: float
    ci95: tuple[float, float]
    adjusted: Estimate
    """The mean with some luck taken out by regression (Wellman et al., "Searching for Walverine
    2005"). It allows for the clients' values, the opening fares and the rivals' wanted nights.
    It is NaN with under 20 games, or on deals of your own.
    """
    utility: Estimate
    cost: Estimate
    breakdown: dict[str, float]
    """The rows of Table 6."""
    cpu_seconds: float
    """For one seat in one game."""
    failures: int
    rejections: dict[str, float] = field(default_factory=dict)
    """Rejected bids a game, for each reason that occurred."""
    difference: Difference | None = None
    fields: list[FieldResult] = field(default_factory=list)
    seeds: list["Standing"] = field(default_factory=list)
    """If it stands for several training seeds of one method, each one's own results."""
    kind: str | None = None
    ladder: dict[str, Lead] | None = None
    """Its paired difference from each of a suite's stored agents, if it gets a verdict."""
    ahead_of: list[str] | None = None
    """In a tournament, those that it beats by more than chance. All such claims share the 5%."""
    conduct: dict[str, int] | None = None
    """For a remote agent, the games in which it was `absent` or `disconnected`, and its totals of
    `reconnections` and of bids `rejected` and `unreadable`. An official log shows only some.
    """
    declaration: Declaration | None = None

    @property
    def score(self) -> Estimate:
        return Estimate(self.mean, *self.ci95)


@dataclass(frozen=True, eq=False)
class ReportData(KeptLogs):
    run_settings: Settings
    agents: list[Standing]
    """The results of each agent that was judged."""
    differences: list[Difference]
    """In a comparison, each contestant against `reference`, or else against the last one."""
    failures: list[Failure]
    scores: Array
    """(games, agents): each one's score in each game, or NaN where it did not play."""
    fault: str | None = None
    """The failures that leave some or all of the agents with no verdict, if there were any."""
    notes: list[str] = field(default_factory=list)
    """Likely mistakes that are not failures."""
    paired: Array = field(default_factory=lambda: np.empty((0, 0)))
    """(games, differences): each difference in each game."""
    reference: Standing | None = None
    """In a suite that has a ladder, the reference's stored results in these games."""
    repeat: str = ""
    """The command that makes this report again."""
    versions: list[dict[str, str]] = field(default_factory=list)
    """Each set of package versions that played some of the games."""
    skipped: Sequence[tuple[str, str]] = ()
    """In a report on logs, each file that does not count, and why."""
    efficiency: Estimate | None = None
    """If it was asked for, the share of the possible value that the games delivered."""
    revenue: Estimate | None = None
    """If the agents played each other, what the hotels took in a game."""
    stored_agents: Sequence[StoredAgent] = ()
    """In a suite that has a ladder, the agents on it."""
    conditions: Sequence[str] = ()
    """Sentences on the rules, the deals and the number of agents, if they are not standard."""
    between: Sequence[Difference] = ()
    """In a benchmark, each of its agents against each later one. Their verdicts share the 5%."""
    table: dict[str, Array] = field(default_factory=dict, repr=False)
    """Columns for `pandas.DataFrame`, with a row for each policy's score in each game."""

    @property
    def settings(self) -> dict[str, Any]:
        """The run's settings as plain data, as they are in its JSON files."""
        return write_settings(self.run_settings)

    @property
    def difference(self) -> Difference | None:
        """The first agent's score minus the reference's, or None in a tournament."""
        return self.differences[0] if self.differences else None

    @property
    def explanation(self) -> dict[str, Estimate] | None:
        """The causes of the first difference."""
        return self.difference.explanation if self.difference else None

    @property
    def is_tournament(self) -> bool:
        """Whether the agents played each other, as they did in pooled logs too."""
        return not self.run_settings.is_paired

    @property
    def played(self) -> int:
        """The number of games in which any agent has a score."""
        return int((~np.isnan(self.scores)).any(axis=1).sum())

    @property
    def standings(self) -> list[Standing]:
        """Those that have played, and a stored reference. A tournament's best comes first."""
        agents = [agent for agent in (*self.agents, self.reference) if agent and agent.games]
        return sorted(agents, key=lambda agent: -agent.mean) if self.is_tournament else agents

    @property
    def judged(self) -> list[tuple[Standing, Difference]]:
        """Each agent that has played and has a verdict, with its difference from the reference."""
        return [
            (agent, agent.difference)
            for agent in self.agents
            if agent.difference and agent.difference.games and not agent.difference.withheld
        ]


@dataclass(frozen=True, eq=False)
class ComparisonData:
    pairs: int
    """How many games have the same seed and seat in both runs."""
    difference: Difference
    """In the agents' scores."""
    lead_change: Estimate | None
    """In the agent's lead over its reference, if the runs differ in deals or settings."""
    differs_in: dict[str, tuple[Any, Any]]
    """A's and B's value of each thing that is not the same in both."""
    notes: list[str]

    @property
    def explanation(self) -> dict[str, Estimate]:
        """What each of the eight causes adds to the difference."""
        return self.difference.explanation

    @property
    def fault(self) -> str | None:
        """The failures that leave no verdict, if there were any."""
        return self.difference.fault


@dataclass(frozen=True)
class Market:
    """How a market did, or the difference between two."""

    efficiency: Estimate
    """As a share, so that 0.01 is one percentage point."""
    revenue: Estimate
    """What the hotels took in a game."""
    score: Estimate
    """The mean of one seat."""


@dataclass(frozen=True)
class MarketAt:
    """A run's market, in the games that it shares with another run."""

    folder: str
    figures: Market
    mixture: dict[str, float] | None = None
    """For a population, the equilibrium at which the figures are taken."""
    others: Sequence["MarketAt"] = ()
    """The same at any other equilibria that were found, with no intervals."""
    not_ruled_out: Sequence[str] = ()
    """Any further agents that may be an equilibrium alone. The intervals span those too."""


@dataclass(frozen=True, eq=False)
class MarketComparisonData:
    kind: str
    """Of both runs: "tournament" or "population"."""
    pairs: int
    market: Market | None
    """A's less B's, or None if there is a `fault`."""
    levels: list[MarketAt]
    """A's own figures, and then B's."""
    differs_in: dict[str, tuple[Any, Any]]
    """A's and B's value of each thing that is not the same in both."""
    notes: list[str]
    fault: str | None
    """The failures that leave no figure to trust, if there were any."""
