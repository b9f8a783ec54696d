"""From the seats' scores to a symmetric game, in which each agent is a strategy."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tac_env.jit import Array
from tac_env.reports.population.profiles import behind, ways_to_share


def by_agent(values: Array, seated: Array, n_agents: int) -> Array:
    """(..., seats) to (..., agents): the mean over each agent's seats, or NaN if it has none."""
    means = np.full((*values.shape[:-1], n_agents), np.nan)
    for agent in range(n_agents):
        own = seated == agent
        seats = own.sum(axis=-1)
        np.divide((values * own).sum(axis=-1), seats, out=means[..., agent], where=seats > 0)
    return means


def without_luck(scores: Array, seated: Array, counts: Array) -> Array:
    """(deals, profiles, seats): each score less the luck of that seat's clients and tickets.

    Where all play one agent, a seat's luck is its score less the game's mean, which averages
    zero. Any other seat takes its luck from those games, in the proportions of its rivals. So a
    lone agent is compared with the very seat that it took over.
    """
    n_seats = scores.shape[-1]
    alike = scores[:, counts.argmax(axis=0)]
    luck = alike - alike.mean(axis=-1, keepdims=True)
    of_rivals = counts @ luck - np.take_along_axis(luck, seated, axis=1)
    return scores - of_rivals / (n_seats - 1)


@dataclass(frozen=True, eq=False)
class SymmetricGame:
    others: Array
    """(cases, agents): each way in which the other players can choose."""
    samples: Array
    """(deals, cases, agents): each agent's payoff in each case."""

    @classmethod
    def of(cls, counts: Array, payoffs: Array, players: int) -> "SymmetricGame":
        """`counts` is (profiles, agents), and `payoffs` is (deals, profiles, agents)."""
        n_agents, n_seats = counts.shape[1], int(counts[0].sum())
        place = {tuple(profile): number for number, profile in enumerate(counts.tolist())}
        others = list(ways_to_share(players - 1, n_agents))
        samples = np.zeros((len(payoffs), len(others), n_agents))
        for case, agent in np.ndindex(samples.shape[1:]):
            for profile, weight in behind(others[case], agent, n_seats).items():
                samples[:, case, agent] += weight * payoffs[:, place[profile], agent]
        return cls(np.array(others), samples)

    @cached_property
    def means(self) -> Array:
        return self.samples.mean(axis=0)

    @cached_property
    def _orderings(self) -> Array:
        factorials = np.array([float(math.factorial(n)) for n in range(self.others.max() + 1)])
        return factorials[-1] / factorials[self.others].prod(axis=1)

    def chances(self, mixtures: Array) -> Array:
        """(..., cases), when each of the other players draws its agent from a mixture."""
        return self._orderings * (mixtures[..., None, :] ** self.others).prod(axis=-1)

    def against(self, mixtures: Array) -> Array:
        """(..., agents): each agent's mean payoff against a mixture."""
        return self.chances(mixtures) @ self.means

    def gains(self, mixture: Array) -> Array:
        """(deals, agents): what one player gains by leaving the mixture for each agent."""
        payoffs = self.chances(mixture) @ self.samples
        return (payoffs - (payoffs @ mixture)[:, None]).round(6)

    def flow(self, mixtures: Array) -> Array:
        """The replicator dynamics: an agent's share grows by its lead over the mixture."""
        payoffs = self.against(mixtures)
        return mixtures * (payoffs - (mixtures * payoffs).sum(axis=-1, keepdims=True))
