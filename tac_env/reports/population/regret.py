"""Regret is the most that one player gains by switching. Here it gets an interval."""

import math

import numpy as np

from tac_env.jit import Array
from tac_env.reports.statistics import Estimate
from tac_env.rules.streams import draws, new_stream

MIN_DEALS_TO_RESAMPLE = 10
_RESAMPLES, _AT_ONCE = 2000, 100
_TAIL = 0.025


def joint_intervals(gains: Array) -> list[Estimate]:
    """For (deals, agents) gains, intervals that all hold together 95% of the time.

    The largest of several noisy means is too high, and we do not know which is truly the
    largest. Bounds that hold together hold for whichever it is.
    """
    from scipy.special import stdtrit  # imported late, to keep the environment quick to start

    n_deals, means = len(gains), gains.mean(axis=0)
    if n_deals < 2:
        return [Estimate(mean, math.nan, math.nan) for mean in means.tolist()]
    errors = gains.std(axis=0, ddof=1) / math.sqrt(n_deals)
    noisy = np.ptp(gains, axis=0) > 0
    if n_deals < MIN_DEALS_TO_RESAMPLE or not noisy.any():  # Bonferroni's bound needs no resampling
        below = above = stdtrit(n_deals - 1, 1 - _TAIL / max(noisy.sum(), 1))
    else:
        reach = _reach((gains - means)[:, noisy] / errors[noisy])
        below, above = np.maximum(reach, stdtrit(n_deals - 1, 1 - _TAIL))
    bounds = np.column_stack([means, means - below * errors, means + above * errors])
    return [Estimate(*row) for row in bounds.tolist()]


def largest(gains: list[Estimate]) -> Estimate:
    """The regret that these gains give. Staying put gains nothing, so it is never below zero."""
    return Estimate(*np.maximum(np.max(gains, axis=0), 0).tolist())


def _reach(centred: Array) -> Array:
    """How many standard errors the worst mean strays up, and down: a studentized bootstrap.

    `centred` is in units of each column's standard error. Whole deals are drawn again, as all
    profiles share them.
    """
    n_deals, stream, strays = len(centred), new_stream(0), []
    for _ in range(_RESAMPLES // _AT_ONCE):
        drawn = draws(stream, 0, n_deals - 1, _AT_ONCE * n_deals).reshape(_AT_ONCE, n_deals)
        places = drawn + n_deals * np.arange(_AT_ONCE)[:, None]
        weights = np.bincount(places.ravel(), minlength=drawn.size).reshape(drawn.shape) / n_deals
        means = weights @ centred
        variances = (weights @ centred**2 - means**2) / (n_deals - 1)
        ratios = means / np.sqrt(np.where(variances > 1e-9, variances, 1))  # some draw one value
        strays.append(np.column_stack([ratios.max(axis=1), -ratios.min(axis=1)]))
    return np.quantile(np.vstack(strays), 1 - _TAIL, axis=0)
