"""Flight prediction against simulated walks, drawn here with NumPy and not by the market."""

import numpy as np
import pytest

from roxybot_agent import FlightPredictor

Z = np.arange(-10, 31)


def bounds(time, z):
    x = 10 + time * (z - 10) / 540
    k = np.trunc(x + 0.5).astype(int)
    return np.where(x < 0, k, -10), np.where(x > 0, k, 10)


def simulate(rng, z, opening, ticks=53, start=0):
    paths = [np.broadcast_to(opening, z.shape)]
    for tick in range(start + 1, start + ticks + 1):
        low, high = bounds(10 * tick, z)
        paths.append(np.clip(paths[-1] + rng.integers(low, high + 1), 150, 800))
    return np.array(paths)


def having_seen(paths):
    predictor = FlightPredictor()
    predictor.observe(10 * (len(paths) - 1), paths)
    return predictor


@pytest.mark.parametrize(
    ("start", "seen"), [(50, [300, 309, 305]), (40, [153, 150, 150]), (45, [795, 800])]
)
def test_the_posterior_is_the_share_of_simulated_walks_that_look_the_same(start, seen):
    rng = np.random.default_rng(0)
    z = rng.choice(Z, 1_500_000)
    alike = (seen == simulate(rng, z, seen[0], len(seen) - 1, start).T).all(axis=1)
    predictor = FlightPredictor()
    predictor.observe(10 * (start + len(seen) - 1), np.repeat([seen], 8, axis=0).T)
    shares = np.bincount(z[alike] + 10, minlength=41) / alike.sum()
    assert np.abs(predictor.posterior[0].cumsum() - shares.cumsum()).max() < 2 / alike.sum() ** 0.5
    assert np.abs(predictor.posterior[0] - 1 / 41).max() > 0.005


def test_the_posterior_is_calibrated_and_predicts_later_prices_without_bias():
    rng = np.random.default_rng(1)
    z = rng.choice(Z, (300, 8))
    paths = simulate(rng, z, rng.integers(250, 401, z.shape)).swapaxes(0, 1)
    predictors = [having_seen(path[:31]) for path in paths]
    posteriors = np.array([predictor.posterior for predictor in predictors])
    assert (np.take_along_axis(posteriors, z[..., None] + 10, axis=2) > 0).all()
    means = posteriors @ Z
    variances = posteriors @ Z**2 - means**2
    assert ((means - z) ** 2).mean() == pytest.approx(variances.mean(), rel=0.1)
    assert variances.mean() < Z.var() / 3
    predicted = np.array([predictor.expected_minimum(450, 460) for predictor in predictors])
    assert (predicted - paths[:, 45]).mean() == pytest.approx(0, abs=2)


@pytest.mark.parametrize("z", [-10, 0, 10, 30])
def test_with_z_known_the_expected_minimum_is_the_lowest_mean_price(z):
    mean_path = simulate(np.random.default_rng(2), np.full(40_000, z), 400).mean(axis=1)
    predictor = having_seen(np.full((1, 8), 400))
    predictor.posterior[:] = z == Z
    assert predictor.expected_minimum(0, 540)[0] == pytest.approx(mean_path.min(), abs=1)
    assert predictor.expected_minimum(120, 540, 60)[0] == pytest.approx(
        mean_path[12::6].min(), abs=1
    )
    assert np.isinf(predictor.expected_minimum(540, 540)).all()


def test_an_impossible_move_leaves_the_posterior_whole_and_batches_do_not_matter():
    assert having_seen(np.array([[300] * 8, [500] * 8])).posterior == pytest.approx(1 / 41)
    path = simulate(np.random.default_rng(3), Z[::5][:8], 300, 18)
    in_threes = FlightPredictor()
    in_threes.observe(0, path[[0, 0, 0]])
    for tick in range(3, 19, 3):
        in_threes.observe(10 * tick, path[tick - 2 : tick + 1])
    assert np.array_equal(in_threes.posterior, having_seen(path).posterior)
