import numpy as np
import pytest
from scipy import stats

import tac_env
from tac_env.market.results import BREAKDOWN
from tac_env.reports.findings import Findings
from tac_env.reports.settings import Settings
from tac_env.reports.statistics import adjusted_estimate, control_variates, estimate, verdict_on
from tac_env.reports.tally import Tally


def test_the_interval_is_students():
    values = np.array([3.0, 9.0, 4.0, 7.0])
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert estimate(values) == pytest.approx((5.75, *expected))


def simulated_report(rng, n_games, paired):
    """Scores of 4000 and 3900, with luck that seats share and luck that a variate explains."""
    tally = Tally(Settings("evaluation" if paired else "tournament", rows=["a", "b"]), n_games)
    for game in range(n_games):
        shared, variates = rng.normal(0, 400), rng.normal(0, 1, 4)

        def seat(row, shared=shared, variates=variates):
            score = 4000 - 100 * row + shared + 500 * variates[0] + rng.normal(0, 100)
            figures = dict.fromkeys(BREAKDOWN, score)
            return figures | {"row": row, "variates": variates.tolist(), "cpu_seconds": 0}

        tables = [[seat(0)], [seat(1)]] if paired else [[seat(row % 2) for row in range(4)]]
        for arm, seats in enumerate(tables):
            tally.add({"game": game, "arm": arm, "seats": seats, "failures": []})
    return Findings(tally).report()


@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    tournaments = [simulated_report(rng, 20, paired=False).agents[0] for _ in range(600)]
    comparisons = [simulated_report(rng, 8, paired=True).difference for _ in range(600)]
    for intervals, truth in (
        ([agent.ci95 for agent in tournaments], 4000),
        ([agent.adjusted[1:] for agent in tournaments], 4000),
        ([difference.ci95 for difference in comparisons], 100),
    ):
        assert np.mean([low < truth < high for low, high in intervals]) == pytest.approx(
            0.95, abs=0.025
        )
    assert np.mean([np.ptp(agent.adjusted[1:]) / np.ptp(agent.ci95) for agent in tournaments]) < 0.8


def test_adjustment_removes_exactly_the_luck_that_it_can_see():
    variates = np.random.default_rng(0).normal(1, 1, (30, 4))
    assert adjusted_estimate(10 + variates @ [1, 2, 3, 4], variates) == pytest.approx((10, 10, 10))


@pytest.mark.parametrize("n_agents", [3, 8])
def test_control_variates_average_zero(n_agents):
    deals = [tac_env.Deal.from_seed(seed, n_agents) for seed in range(1500)]
    luck = np.array([control_variates(deal)[0] for deal in deals])
    assert (stats.ttest_1samp(luck, 0).pvalue > 0.001).all()


def test_the_crowding_variate_has_the_published_mean():
    deal = tac_env.Deal.from_seed(0)
    nights = np.array(
        [[a <= n < d for n in range(1, 5)] for a, d, *_ in deal.clients.reshape(-1, 6)]
    )
    crowding = nights[:8].sum(axis=0) @ nights.sum(axis=0)
    assert control_variates(deal)[0, 3] == pytest.approx(crowding - 540.16)


def test_verdicts():
    noise = np.tile([-100.0, 100.0], 50)
    assert verdict_on(estimate(noise + 50)) == "better"
    assert verdict_on(estimate(noise - 50)) == "worse"
    for differences in (noise + 10, 0 * noise, noise[:1], noise[:0]):
        assert verdict_on(estimate(differences)) == "cannot tell yet"
