"""Intervals for results that come from several fields, training seeds or agents."""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from tac_env.jit import Array
from tac_env.reports.statistics import RISK, UNKNOWN, Estimate, estimate, student_factor

Pair = tuple[int, int]
"""The places of two agents in a list."""


def over_fields(values: Array, fields: Array, risk: float = RISK) -> Estimate:
    """The mean of the fields' means. Fields are fixed, so only the spread inside them is noise."""
    if len(set(fields.tolist())) < 2:
        return estimate(values, risk)
    mean, variances, counts = _by_field(values, fields)
    if counts.min() < 2:
        return UNKNOWN._replace(mean=float(mean))
    variance = float(variances.sum())
    # Welch and Satterthwaite's degrees of freedom
    freedom = variance**2 / float((variances**2 / (counts - 1)).sum()) if variance else 1
    margin = student_factor(freedom, risk) * math.sqrt(variance)
    return Estimate(float(mean), float(mean) - margin, float(mean) + margin)


def with_seeds(found: Estimate, fields: Array, *methods: Array, risk: float = RISK) -> Estimate:
    """Widen an interval over games to count each method's training seeds as a sample too.

    Each method is (games, seeds). Its seeds' mean scores give a second interval, with as few
    degrees of freedom as they have, and the two margins add in quadrature. The noise that is
    peculiar to a seed in a game is in both, so it is taken out of the first.
    """
    from scipy.special import ndtri  # imported late, to keep the environment quick to start

    methods = tuple(method for method in methods if method.shape[1] > 1)
    if not methods or math.isnan(found.low):
        return found
    margin = found.high - found.mean
    normal_factor = float(ndtri(1 - risk / 2))
    between_seeds = in_both = 0.0
    for method in methods:
        n_seeds = method.shape[1]
        means, variances, _ = _by_field(method - method.mean(axis=1, keepdims=True), fields)
        between_seeds += student_factor(n_seeds - 1, risk) ** 2 * float(means.var(ddof=1)) / n_seeds
        in_both += normal_factor**2 * float(variances.sum()) / (n_seeds * (n_seeds - 1))
    margin = max(margin, math.sqrt(max(margin**2 - in_both, 0) + between_seeds))
    return Estimate(found.mean, found.mean - margin, found.mean + margin)


def method_mean(method: Array, fields: Array) -> Estimate:
    """The mean of a figure that is (games, training seeds), with its interval."""
    return with_seeds(over_fields(method.mean(axis=1), fields), fields, method)


def contrast(candidate: Array, reference: Array, fields: Array, risk: float = RISK) -> Estimate:
    """The paired difference in a figure that is (games, seeds) for each of the two."""
    differences = candidate.mean(axis=1) - reference.mean(axis=1)
    over_games = over_fields(differences, fields, risk)
    return with_seeds(over_games, fields, candidate, reference, risk=risk)


def holm(pairs: Iterable[Pair], differ: Callable[[Pair, float], bool]) -> set[Pair]:
    """The pairs that differ, by Holm's method, so that the chance of any false claim is 5% at most.

    `differ(pair, risk)` tests one pair at that risk. The pairs that are still open share the 5%
    equally, so each one that is settled leaves more for the others.
    """
    still_open, settled = set(pairs), set[Pair]()
    while still_open:
        found = {pair for pair in still_open if differ(pair, RISK / len(still_open))}
        if not found:
            break
        settled |= found
        still_open -= found
    return settled


def who_is_ahead(scores: Array) -> list[list[int]]:
    """For each column of (games, agents) scores, those that it beats, from the best to the worst.

    NaN marks a game that an agent sat out. Two means share the luck of the games in which both
    played, so with no NaN each test is the paired one. All the pairs share the risk, by `holm`.
    """
    from scipy.special import stdtr  # imported late, to keep the environment quick to start

    counts = (~np.isnan(scores)).sum(axis=0)
    means = np.nansum(scores, axis=0) / counts.clip(1)
    shares = np.nan_to_num(scores - means) / np.sqrt((counts * (counts - 1)).clip(1))
    ranked = [agent for agent in np.argsort(-means, kind="stable").tolist() if counts[agent] > 1]
    chances = {}
    for better, worse in itertools.combinations(ranked, 2):
        error = max(float(np.linalg.norm(shares[:, better] - shares[:, worse])), 1e-9)
        freedom = min(counts[better], counts[worse]) - 1
        chances[better, worse] = 2 * stdtr(freedom, (means[worse] - means[better]) / error)
    proven = holm(chances, lambda pair, risk: chances[pair] <= risk)
    return [[other for other in ranked if (agent, other) in proven] for agent in range(len(means))]


def _by_field(values: Array, fields: Array) -> tuple[Array, Array, Array]:
    """The mean of the fields' means, each field's share of its variance, and each one's games."""
    parts = [values[fields == field] for field in np.unique(fields)]
    means = np.array([part.mean(axis=0) for part in parts])
    variances = np.array([part.var(axis=0) / max(len(part) - 1, 1) for part in parts])
    return means.mean(axis=0), variances / len(parts) ** 2, np.array([len(p) for p in parts])
