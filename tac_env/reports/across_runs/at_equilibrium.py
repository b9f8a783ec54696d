"""A market's figures at its equilibrium, with intervals that allow for estimating that too."""

import math
from dataclasses import dataclass

import numpy as np

from tac_env.jit import Array
from tac_env.reports.population.equilibria import equilibria_reached
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.statistics import RISK, Estimate, estimate, student_factor
from tac_env.rules.streams import draws, new_stream

RESAMPLES = 1000
_AT_ONCE = 100


@dataclass(frozen=True, eq=False)
class Sampled:
    """Some figures, such as a market's revenue, in a form that can be subtracted and summed up."""

    by_deal: Array
    """(deals, figures), at the equilibrium that all the deals give."""
    resampled: Array
    """(resamples, figures): their means in each resample, at that resample's own equilibrium."""

    def __sub__(self, other: "Sampled") -> "Sampled":
        return Sampled(self.by_deal - other.by_deal, self.resampled - other.resampled)

    def estimates(self) -> list[Estimate]:
        """The resamples' middle 95%, but never less than Student's interval at a known mixture."""
        found = [estimate(column) for column in self.by_deal.T]
        if not len(self.resampled):
            return found
        lows, highs = np.quantile(self.resampled, [RISK / 2, 1 - RISK / 2], axis=0).tolist()
        return [
            Estimate(known.mean, min(known.low, low), max(known.high, high))
            for known, low, high in zip(found, lows, highs, strict=True)
        ]


def figures_at(game: SymmetricGame, figures: Array, mixture: Array) -> Array:
    """(deals, figures) when every player draws from a mixture, from `figures` as in `sampled`."""
    return np.einsum("dcaf,c,a->df", figures, game.chances(mixture), mixture)


def sampled(game: SymmetricGame, figures: Array, mixture: Array) -> Sampled:
    """A bootstrap over deals that solves the game again each time.

    `figures` is (deals, cases, agents, figures), laid out as the game's samples are, and `mixture`
    is its equilibrium. Games with equally many deals get the same resamples, and so stay paired.
    """
    n_deals, stream, resampled = len(figures), new_stream(0), [np.empty((0, figures.shape[-1]))]
    for _ in range(RESAMPLES // _AT_ONCE if n_deals > 1 else 0):
        weights = _resample(stream, n_deals)
        mixtures = equilibria_reached(game.others, np.tensordot(weights, game.samples, 1))
        means = np.tensordot(weights, figures, 1)
        resampled.append(np.einsum("rcaf,rc,ra->rf", means, game.chances(mixtures), mixtures))
    return Sampled(figures_at(game, figures, mixture), np.vstack(resampled))


def _resample(stream: Array, n_deals: int) -> Array:
    """(resamples, deals): weights that sum to 1.

    With few deals a plain bootstrap strays too little. So each resample is moved further from equal
    weights, by the factor that gives a simple mean Student's interval.
    """
    drawn = draws(stream, 0, n_deals - 1, _AT_ONCE * n_deals).reshape(_AT_ONCE, n_deals)
    counts = np.array([np.bincount(row, minlength=n_deals) for row in drawn])
    widening = student_factor(n_deals - 1) / student_factor(math.inf)
    return (1 + (counts - 1) * widening * math.sqrt(n_deals / (n_deals - 1))) / n_deals
