"""A game's symmetric equilibria: the mixtures that no single player gains by leaving."""

import itertools

import numpy as np

from tac_env.jit import Array
from tac_env.reports.population.game import SymmetricGame
from tac_env.rules.streams import draws, new_stream

_RANDOM_STARTS = 96
_EDGE_STARTS = 120
_FOLLOWED, _STEPS = 16, 300
"""So many starts are also followed along the replicator flow, for so many steps."""
_SLACK = 1e-8
"""A gain that counts as none, where the largest difference between two payoffs is 1."""
_SAME = 1e-3
_STRIDES = np.linspace(0.12, 0, 100, endpoint=False)
"""The lengths of the steps along the flow from equal shares. They add up to several crossings."""


def find_equilibria(game: SymmetricGame, known: Array | None = None) -> list[Array]:
    """Every pure one, and the mixed ones that are reached from many starts, stable or not.

    Agents that play alike make whole lines of equilibria. One point stands for such a line.
    An equilibrium that is `known` is listed as it is.
    """
    game = _rescaled(game)
    found = [pure for pure in np.eye(game.others.shape[1]) if _is_equilibrium(game, pure)]
    if known is not None:
        found = [known, *(pure for pure in found if np.abs(pure - known).max() >= _SAME)]
    for start in _starts(game):
        mixture = _solved_from(game, start)
        if _is_equilibrium(game, mixture) and not any(_joined(game, mixture, x) for x in found):
            found.append(mixture)
    return sorted(found, key=lambda each: (np.count_nonzero(each), *-each.round(6)))


def equilibria_reached(others: Array, means: Array) -> Array:
    """(games, agents): for each of many games, the equilibrium that equal shares lead to.

    `means` is (games, cases, agents). The replicator flow is followed at a pace that does not
    depend on the size of the payoffs, and a root finder ends the search from where it stops.
    """
    shape = SymmetricGame(others, means)
    mixtures = np.full((len(means), others.shape[1]), 1 / others.shape[1])
    for stride in _STRIDES:
        payoffs = (shape.chances(mixtures)[:, None] @ means)[:, 0]
        leads = (payoffs - (mixtures * payoffs).sum(axis=1, keepdims=True)).round(9)
        speed = np.sqrt((mixtures * leads**2).sum(axis=1, keepdims=True)).clip(1e-9)
        mixtures = mixtures * np.exp((stride * leads / speed).clip(-1, 1))
        mixtures /= mixtures.sum(axis=1, keepdims=True)
    games = (_rescaled(SymmetricGame(others, each[None])) for each in means)
    return np.array([_equilibrium_near(*pair) for pair in zip(games, mixtures, strict=True)])


def _equilibrium_near(game: SymmetricGame, point: Array) -> Array:
    """The first equilibrium that is reached from the point, or from ever further starts."""
    if point.max() > 1 - _SAME and _is_equilibrium(game, point.round()):
        return point.round()
    mixture = _solved_from(game, point)
    if _is_equilibrium(game, mixture):
        return mixture
    for start in sorted(_starts(game), key=lambda start: float(np.abs(start - point).sum())):
        mixture = _solved_from(game, start)
        if _is_equilibrium(game, mixture):
            return mixture
    raise ValueError("the search found no equilibrium of these payoffs: play more games")


def is_stable(game: SymmetricGame, mixture: Array) -> bool:
    """Whether the replicator flow leads back to an equilibrium, after any small change."""
    game, step = _rescaled(game), 1e-5
    moves = step * (np.eye(len(mixture))[:-1] - np.eye(len(mixture))[-1])
    slopes = (game.flow(mixture + moves) - game.flow(mixture - moves))[:, :-1] / (2 * step)
    return bool(np.linalg.eigvals(slopes).real.max() < -100 * _SLACK)


def _rescaled(game: SymmetricGame) -> SymmetricGame:
    """Only differences between the agents in one case matter."""
    leads = (game.means - game.means.mean(axis=1, keepdims=True)).round(9)
    return SymmetricGame(game.others, leads[None] / (np.ptp(leads, axis=1).max() or 1))


def _is_equilibrium(game: SymmetricGame, mixture: Array) -> bool:
    payoffs = game.against(mixture)
    return bool(payoffs.max() - payoffs @ mixture <= _SLACK)


def _joined(game: SymmetricGame, one: Array, other: Array) -> bool:
    between = (one + share * (other - one) for share in (0.19, 0.47, 0.83))
    return np.abs(one - other).max() < _SAME or all(_is_equilibrium(game, x) for x in between)


def _starts(game: SymmetricGame) -> Array:
    """The centre, points along the edges, random points, and where the flow takes some."""
    n_agents = game.others.shape[1]
    pairs = list(itertools.combinations(np.eye(n_agents), 2))
    shares = np.linspace(0, 1, max(_EDGE_STARTS // len(pairs), 1) + 2)[1:-1]
    edges = [share * one + (1 - share) * other for one, other in pairs for share in shares]
    uniform = draws(new_stream(0), 1, 2**30, _RANDOM_STARTS * n_agents) / (2**30 + 1)
    inside = -np.log(uniform).reshape(-1, n_agents)
    inside[1::2] **= 3  # these lie near the faces
    inside[0] = 1
    inside /= inside.sum(axis=1, keepdims=True)
    followed = inside[:_FOLLOWED]
    for _ in range(_STEPS):
        followed = followed + game.flow(followed) / 2
        followed /= followed.sum(axis=1, keepdims=True)
    return np.vstack([inside, edges, followed])


def _solved_from(game: SymmetricGame, start: Array) -> Array:
    """At an equilibrium each agent has no share, or else no shortfall from the best payoff.

    The Fischer-Burmeister function is zero just then, so a root finder can look for it.
    """
    from scipy.optimize import root  # imported late, to keep the environment quick to start

    def faults(point: Array) -> Array:
        shares, shortfalls = point[:-1], point[-1] - game.against(point[:-1])
        return np.append(shares + shortfalls - np.hypot(shares, shortfalls), shares.sum() - 1)

    with np.errstate(all="ignore"):  # a search that strays is thrown out by the caller
        first = np.append(start, game.against(start) @ start)
        shares = root(faults, first, options={"xtol": 1e-12, "factor": 1}).x[:-1]
        shares = np.where(shares > _SLACK, shares, 0)
        return shares / shares.sum()
