"""A market's figures at its equilibrium, with intervals that allow for estimating that too."""

import math
from dataclasses import dataclass

import numpy as np

from tac_env.jit import Array
from tac_env.reports.population.equilibria import equilibria_reached
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.regret import joint_intervals
from tac_env.reports.statistics import RISK, Estimate, estimate, student_factor
from tac_env.rules.streams import draws, new_stream

RESAMPLES = 1000
_AT_ONCE = 100


@dataclass(frozen=True, eq=False)
class Sampled:
    """Some figures, such as a market's revenue, with all that their intervals are made from."""

    possible: list[Array]
    """Each is (deals, figures). The first gives the means, and any others cannot be ruled out."""
    resampled: Array | None = None
    """(resamples, figures): the means in each resample, at that resample's own equilibrium."""

    def __sub__(self, other: "Sampled") -> "Sampled":
        possible = [own - theirs for own in self.possible for theirs in other.possible]
        if self.resampled is None or other.resampled is None:
            return Sampled(possible)
        return Sampled(possible, self.resampled - other.resampled)

    def estimates(self) -> list[Estimate]:
        """Intervals that hold each possibility's own, and the middle 95% of the resamples."""
        found = np.array([[estimate(column) for column in each.T] for each in self.possible])
        lows, highs = found[..., 1].min(axis=0), found[..., 2].max(axis=0)
        if self.resampled is not None:
            lows = np.minimum(lows, np.quantile(self.resampled, RISK / 2, axis=0))
            highs = np.maximum(highs, np.quantile(self.resampled, 1 - RISK / 2, axis=0))
        return [Estimate(*row) for row in np.column_stack([found[0, :, 0], lows, highs]).tolist()]


def figures_at(game: SymmetricGame, figures: Array, mixture: Array) -> Array:
    """(deals, figures) when every player draws from a mixture, from `figures` as in `sampled`."""
    return np.einsum("dcaf,c,a->df", figures, game.chances(mixture), mixture)


def unbeaten(game: SymmetricGame) -> list[int]:
    """The agents that may be an equilibrium alone, as no switch from them clearly gains."""
    return [
        agent
        for agent, pure in enumerate(np.eye(game.others.shape[1]))
        if not any(gain.low > 0 for gain in joint_intervals(game.gains(pure)))
    ]


def sampled(game: SymmetricGame, figures: Array, equilibria: list[Array]) -> Sampled:
    """The figures at the first of a game's equilibria, with what else the truth may be.

    `figures` is (deals, cases, agents, figures), laid out as the game's samples are.
    A bootstrap over deals solves the game again each time. Games with equally many deals get the
    same resamples, and so stay paired. A bootstrap is too sure where one agent may take every seat,
    so each `unbeaten` agent counts as a possible equilibrium too.
    """
    n_deals, mixtures = len(figures), [*equilibria, *np.eye(game.others.shape[1])[unbeaten(game)]]
    possible = [figures_at(game, figures, mixture) for mixture in mixtures]
    if n_deals < 2:
        return Sampled(possible)
    stream, resampled = new_stream(0), []
    for _ in range(RESAMPLES // _AT_ONCE):
        weights = _resample(stream, n_deals)
        reached = equilibria_reached(game.others, np.tensordot(weights, game.samples, 1))
        means = np.tensordot(weights, figures, 1)
        resampled.append(np.einsum("rcaf,rc,ra->rf", means, game.chances(reached), reached))
    return Sampled(possible, np.vstack(resampled))


def _resample(stream: Array, n_deals: int) -> Array:
    """(resamples, deals): weights that sum to 1.

    With few deals a plain bootstrap strays too little. So each resample is moved further from equal
    weights, by the factor that gives a simple mean Student's interval.
    """
    drawn = draws(stream, 0, n_deals - 1, _AT_ONCE * n_deals).reshape(_AT_ONCE, n_deals)
    counts = np.array([np.bincount(row, minlength=n_deals) for row in drawn])
    widening = student_factor(n_deals - 1) / student_factor(math.inf)
    return (1 + (counts - 1) * widening * math.sqrt(n_deals / (n_deals - 1))) / n_deals
