"""Comparing two markets, on games whose truth is known."""

import math

import numpy as np
import pytest
from scipy import stats

from tac_env.market.results import BREAKDOWN
from tac_env.reports.across_runs import at_equilibrium
from tac_env.reports.across_runs.at_equilibrium import sampled
from tac_env.reports.across_runs.markets import compare_markets
from tac_env.reports.across_runs.stored import StoredRun
from tac_env.reports.population.equilibria import equilibria_reached
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.profiles import profiles_of, seating, ways_to_share
from tac_env.reports.settings import Settings
from tac_env.reports.tally import Tally
from tests.reports.test_equilibria import DOMINANT, HAWK_DOVE, ROCK_PAPER_SCISSORS, STAG_HUNT


@pytest.fixture(autouse=True)
def _fewer_resamples(monkeypatch):
    monkeypatch.setattr(at_equilibrium, "RESAMPLES", 200)


def stored(matrix, deals=2, noise=0, seed=0, repeats=1):
    """Each seat plays `matrix` with the others. Revenue is 10 n^2 if n play the first agent."""
    rng, matrix, names = np.random.default_rng(seed), np.array(matrix), list("abc"[: len(matrix)])
    profiles = [list(each) for each in profiles_of(len(names), 8, 8)]
    settings = Settings("population", rows=names, contestants=names, profiles=profiles, players=8)
    tally = Tally(settings, deals * repeats)
    for deal, luck in enumerate(rng.normal(0, noise, (deals, len(profiles), 8))):
        for arm, profile in enumerate(profiles):
            rows = seating(profile, deal)
            scores = (matrix @ profile - matrix.diagonal())[rows] / 7 + luck[arm]
            shared = {"hotel_cost": 10 * profile[0] ** 2 / 8, "utility": profile[0]}
            seats = [
                dict.fromkeys(BREAKDOWN, 0) | shared | {"row": row, "score": score}
                for row, score in zip(rows, scores, strict=True)
            ]
            outcome = {"arm": arm, "seats": seats, "failures": [], "optimum": 64}
            for game in range(deal * repeats, (deal + 1) * repeats):
                tally.add(outcome | {"game": game, "seed": game}, deal=str(deal))
    return StoredRun("folder", tally, {})


def revenue_at(share):
    return 10 * stats.binom(8, share).moment(2)


def test_each_market_is_taken_at_its_own_equilibrium():
    found = compare_markets(stored(HAWK_DOVE), stored(DOMINANT, deals=3))
    assert [level.mixture["a"] for level in found.levels] == pytest.approx([0.75, 1])
    assert found.market.revenue == pytest.approx([revenue_at(0.75) - 640] * 3)
    assert found.market.efficiency == pytest.approx([-0.25] * 3)
    assert found.market.score == pytest.approx([25 - 300] * 3)
    assert "several" not in str(found) and "1 of its deals" in found.notes[0]


def test_several_equilibria_are_named_and_the_one_from_equal_shares_is_taken():
    found = compare_markets(stored(STAG_HUNT), stored(ROCK_PAPER_SCISSORS))
    hunt, cycle = found.levels
    assert hunt.mixture == {"a": 0, "b": 1} and not cycle.others
    assert list(cycle.mixture.values()) == pytest.approx([3 / 6, 2 / 6, 1 / 6])
    assert [x.figures.revenue.mean for x in hunt.others] == pytest.approx([640, revenue_at(2 / 3)])
    assert hunt.figures.revenue == pytest.approx((0, 0, 640))
    for shown in (str(found), found._repr_html_()):
        assert "A has several equilibria" in shown and "B has several" not in shown


def test_an_agent_that_widens_the_interval_is_named_though_it_is_no_measured_equilibrium():
    found = compare_markets(stored([[10, 10], [0, 0]], 4, 100, seed=2), stored(DOMINANT, 4))
    tied, clear = found.levels
    assert tied.mixture == {"a": 1, "b": 0} and not tied.others
    assert (tied.not_ruled_out, clear.not_ruled_out) == (["b"], [])
    assert str(found.market.revenue) == "0 (-640 to 0)"
    assert "In A, the intervals also span all b," in str(found) and "In B" not in str(found)


def test_agents_that_play_alike_have_an_equilibrium():
    found = compare_markets(stored([[5, 5], [5, 5]]), stored(DOMINANT))
    assert found.market.score.mean == pytest.approx(5 - 300)


def test_a_market_differs_from_itself_by_nothing_and_one_deal_gives_no_interval():
    run = stored(HAWK_DOVE, deals=5, noise=10)
    found = compare_markets(run, run)
    assert found.market.revenue == (0, 0, 0) and found.levels[0].figures.revenue.low > 0
    assert math.isnan(compare_markets(run, stored(DOMINANT, deals=1)).market.revenue.low)


def test_the_interval_comes_from_the_equilibrium_and_not_from_repeating_deals():
    """At a known mixture, revenue has no noise at all in these games."""
    once, twice = (
        compare_markets(
            stored(HAWK_DOVE, 6, 100, repeats=n), stored(DOMINANT, 6 * n)
        ).market.revenue
        for n in (1, 2)
    )
    assert once.low + 5 < revenue_at(0.75) - 640 < once.high - 5
    assert twice == pytest.approx(once)


def coverage(matrix, truth, deals, noise, trials):
    """How often the interval holds the true revenue, and how often one at a known mixture does."""
    rng, matrix = np.random.default_rng(0), np.array(matrix, float)
    others = np.array(list(ways_to_share(7, len(matrix))))
    firsts = others[:, :1] + np.eye(len(matrix))[0]
    hits = []
    for _ in range(trials):
        luck = rng.normal(0, noise, (deals, 1, len(matrix)))
        noises = rng.normal(0, noise, (deals, *others.shape))
        game = SymmetricGame(others, others @ matrix.T / 7 + luck + noises)
        taken = 10 * firsts**2 + rng.normal(0, 30, (deals, 1, 1)) + luck / 10
        (mixture,) = equilibria_reached(others, game.means[None])
        found = sampled(game, taken[..., None], [mixture])
        naive = at_equilibrium.Sampled(found.possible[:1])
        intervals = [each.estimates()[0] for each in (found, naive)]
        hits.append([each.low <= revenue_at(truth) <= each.high for each in intervals])
    return np.mean(hits, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "truth", "deals"),
    [(HAWK_DOVE, 0.75, 30), (HAWK_DOVE, 0.75, 8), ([[10, 10], [0, 0]], 1, 30)],
    ids=["mixed", "few deals", "nearly tied"],
)
def test_the_interval_covers_the_truth_where_one_at_a_known_mixture_does_not(matrix, truth, deals):
    ours, naive = coverage(matrix, truth, deals, noise=150, trials=150)
    assert ours > 0.9 and naive < 0.75
