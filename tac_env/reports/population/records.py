"""What a population run found, as data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tac_env.jit import Array
from tac_env.models.declaration import Declaration
from tac_env.reports.assistance import Assisted
from tac_env.reports.kept_logs import KeptLogs
from tac_env.reports.outcomes import Failure
from tac_env.reports.settings import Settings, write_settings
from tac_env.reports.statistics import Estimate, Verdict


@dataclass(frozen=True)
class Profile:
    """The games in which each agent had so many seats."""

    counts: dict[str, int]
    """Seats by name, for every agent of the pool."""
    scores: dict[str, Estimate]
    """The mean score of one seat, for each agent that has any."""
    payoffs: dict[str, Estimate]
    """The same, less the luck of the seats. Regrets and equilibria come from these."""
    efficiency: Estimate
    revenue: Estimate
    """What the hotels took in a game."""


@dataclass(frozen=True)
class AgentRegret(Assisted):
    """What one seat gains by switching, when all play this agent.

    A gain is a difference of two profiles' `payoffs`, and not of their `scores`.
    """

    name: str
    score: Estimate
    """When all play it."""
    regret: Estimate
    gains: dict[str, Estimate]
    """From a switch to each other agent. These intervals all hold together."""
    verdict: Verdict | None
    """It is "better" if every switch loses, "worse" if one gains, and None after a fault."""
    reading: str
    """The verdict in words."""
    failures: int
    kind: str | None
    declaration: Declaration | None


@dataclass(frozen=True)
class Equilibrium:
    """A mixture that no seat gains by leaving, going by the mean payoffs."""

    mixture: dict[str, float]
    """Each agent's share, in the order of the pool. `opponent_pool` and `against` take it."""
    score: Estimate
    regret: Estimate
    """Its mean is zero. Its interval says how large the true regret may be."""
    stable: bool
    """Whether the replicator flow leads back to it after any small change."""
    verdict: Verdict
    """It is "better" if every switch loses, which only a single agent's equilibrium can show."""
    reading: str
    """The verdict in words."""


@dataclass(frozen=True, eq=False)
class PopulationData(KeptLogs):
    run_settings: Settings
    games: int
    """The deals that every profile has played. Only these count."""
    profiles: list[Profile]
    agents: list[AgentRegret]
    equilibria: list[Equilibrium]
    counts: Array
    """(profiles, agents): each agent's seats."""
    payoffs: Array
    """(profiles, agents): the mean payoffs, with NaN where an agent has no seat."""
    scores: Array
    """(deals, profiles, agents): the mean score of each agent's seats in each game, or NaN."""
    samples: Array
    """(games, profiles, agents): the payoffs in each deal that counts."""
    deals: Array
    """(games,): for each of those, the number of the first game that had the same deal."""
    failures: list[Failure]
    fault: str | None
    """Why no figure can be trusted, if an agent failed in every game."""
    notes: list[str]
    repeat: str
    """The command that makes this report again."""
    versions: list[dict[str, str]] = field(default_factory=list)
    conditions: Sequence[str] = ()
    """Sentences on the rules, the deals and the number of agents, if they are not standard."""

    @property
    def settings(self) -> dict[str, Any]:
        """The run's settings as plain data, as they are in its JSON files."""
        return write_settings(self.run_settings)

    @property
    def names(self) -> list[str]:
        return [agent.name for agent in self.agents]

    @property
    def played(self) -> int:
        """The number of deals that any profile has begun."""
        return len(self.scores)

    @property
    def has_figures(self) -> bool:
        """Whether there is any payoff to trust."""
        return self.games > 0 and self.fault is None
