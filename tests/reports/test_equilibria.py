"""Regret and equilibria, on games whose answers are known."""

import itertools
import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from tac_env.market.results import BREAKDOWN
from tac_env.reports.kinds import report_on
from tac_env.reports.population.equilibria import find_equilibria
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.profiles import behind, profiles_of, seating, ways_to_share
from tac_env.reports.population.regret import joint_intervals, largest
from tac_env.reports.settings import Settings
from tac_env.reports.tally import Tally

DOMINANT = [[300, 100], [200, 40]]
HAWK_DOVE = [[-100, 400], [0, 100]]
STAG_HUNT = [[400, 0], [300, 200]]
ROCK_PAPER_SCISSORS = [[0, -100, 200], [100, 0, -300], [-200, 300, 0]]


def reported(matrix, players=8, deals=2, luck=0, noise=0, seed=0):
    """Each seat plays `matrix` with the seven others, and gets the mean."""
    rng, matrix, names = np.random.default_rng(seed), np.array(matrix), list("abcd"[: len(matrix)])
    profiles = [list(each) for each in profiles_of(len(names), 8, players)]
    settings = Settings("population", rows=names, profiles=profiles, players=players)
    tally = Tally(settings, deals)
    for game, lucks in enumerate(rng.normal(0, luck, (deals, 8))):
        for arm, profile in enumerate(profiles):
            rows = seating(profile, game)
            scores = (matrix @ profile - matrix.diagonal())[rows] / 7 + rng.normal(lucks, noise)
            seats = [
                dict.fromkeys(BREAKDOWN, 0) | {"row": row, "score": score}
                for row, score in zip(rows, scores, strict=True)
            ]
            tally.add({"game": game, "arm": arm, "seats": seats, "failures": [], "optimum": 1})
    return report_on(tally)


@pytest.mark.parametrize("players", [8, 3, 2])
@pytest.mark.parametrize(
    ("matrix", "regrets", "mixtures", "stable"),
    [
        (DOMINANT, [0, 60], [[1, 0]], [True]),
        (HAWK_DOVE, [100, 300], [[3 / 4, 1 / 4]], [True]),
        (STAG_HUNT, [0, 0], [[1, 0], [0, 1], [2 / 3, 1 / 3]], [True, True, False]),
        (ROCK_PAPER_SCISSORS, [100, 300, 200], [[3 / 6, 2 / 6, 1 / 6]], [False]),
    ],
)
def test_games_with_known_answers(matrix, regrets, mixtures, stable, players):
    """Payoffs that are linear in the crowd lose nothing in a reduction."""
    report = reported(matrix, players)
    np.testing.assert_allclose([a.regret for a in report.agents], np.repeat([regrets], 3, 0).T)
    found = [list(each.mixture.values()) for each in report.equilibria]
    np.testing.assert_allclose(found, mixtures, atol=1e-7)
    assert [each.stable for each in report.equilibria] == stable
    assert all(each.regret.high < 1e-4 for each in report.equilibria)
    mixture = np.arange(1, len(matrix) + 1) / sum(range(len(matrix) + 1))
    np.testing.assert_allclose(report.against(7 * mixture), matrix @ mixture, atol=1e-9)


def test_the_luck_of_a_seat_leaves_the_payoffs_but_not_the_scores():
    report = reported(HAWK_DOVE, deals=3, luck=400)
    assert report.agents[0].regret == pytest.approx((100, 100, 100))
    assert report.equilibria[0].mixture == pytest.approx({"a": 0.75, "b": 0.25})
    assert abs(report.profiles[1].scores["b"].mean - report.profiles[1].payoffs["b"].mean) > 10


def test_the_words_follow_the_intervals():
    clear, murky = (reported(DOMINANT, deals=12, noise=noise) for noise in (5, 2000))
    assert [each.verdict for each in clear.agents] == ["better", "worse"]
    assert clear.agents[0].reading == "every switch loses, so this is an equilibrium"
    assert clear.agents[1].reading.endswith("by switching to a") and "cannot" not in str(clear)
    for each in murky.agents + murky.equilibria:
        assert each.verdict == "cannot tell yet" and "cannot tell" in each.reading
    assert "at least 2" in reported(DOMINANT, deals=1).agents[0].reading


def test_a_mixture_with_a_tiny_share_is_not_written_as_100_percent():
    assert "99.7% a, 0.3% b." in str(reported([[0, 997], [3, 0]], players=2))


def test_agents_that_play_alike_do_not_flood_the_list():
    assert len(reported(np.zeros((3, 3)), players=2).equilibria) == 3
    (found,) = reported(np.array(HAWK_DOVE)[np.ix_([0, 1, 1], [0, 1, 1])], players=2).equilibria
    assert found.mixture["a"] == pytest.approx(0.75)


def random_game(seed, n_agents, players):
    others = np.array(list(ways_to_share(players - 1, n_agents)))
    return SymmetricGame(
        others, np.random.default_rng(seed).normal(size=(1, len(others), n_agents))
    )


SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 25))]


@pytest.mark.parametrize("seed", SEEDS)
def test_two_agents_equilibria_are_the_roots_of_a_polynomial(seed):
    game, x = random_game(seed, 2, 8), Polynomial([0, 1])
    lead = sum(
        math.comb(7, a) * x**a * (1 - x) ** b * (own - other)
        for (a, b), (own, other) in zip(game.others.tolist(), game.samples[0], strict=True)
    )
    expected = [root.real for root in lead.roots() if not root.imag and 0 < root.real < 1]
    expected += [0] * int(lead(0) < 0) + [1] * int(lead(1) > 0)
    assert sorted(each[0] for each in find_equilibria(game)) == pytest.approx(sorted(expected))


@pytest.mark.parametrize("seed", SEEDS)
def test_two_players_equilibria_are_those_of_trying_every_support(seed):
    game, expected = random_game(seed, 4, 2), []
    matrix = game.samples[0].T
    for support in filter(any, itertools.product([False, True], repeat=4)):
        mixture, used = np.zeros(4), np.flatnonzero(support)
        mixture[used] = np.linalg.solve(matrix[np.ix_(used, used)], np.ones(len(used)))
        mixture /= mixture.sum()
        if mixture.min() >= 0 and (matrix @ mixture).max() < mixture @ matrix @ mixture + 1e-9:
            expected.append(mixture.round(5).tolist())
    assert sorted(each.round(5).tolist() for each in find_equilibria(game)) == sorted(expected)


def test_a_reduction_keeps_one_seat_for_the_player_and_shares_out_the_rest():
    assert [len(profiles_of(n, 8, 8)) for n in (2, 3, 4)] == [9, 45, 165]
    assert [len(profiles_of(4, 8, players)) for players in (2, 3)] == [16, 58]
    assert behind((0, 1, 3), 0, 25) == {(1, 6, 18): 1}
    assert behind((0, 1, 1), 0, 8) == {(1, 3, 4): 0.5, (1, 4, 3): 0.5}
    assert behind((2, 1), 1, 8) == pytest.approx({(5, 3): 2 / 3, (4, 4): 1 / 3})


def covers(interval, truth):
    return interval.low - 1e-9 <= truth <= interval.high + 1e-9


NOISES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "heavy": lambda rng, shape: rng.standard_t(3, shape) / math.sqrt(3),
    "skewed": lambda rng, shape: 1 - rng.exponential(size=shape),
}


def coverage(truth, deals, noise, trials):
    """The gains share a term, as each is a difference from the same game."""
    rng, truth, hits = np.random.default_rng(0), np.array(truth) / math.sqrt(deals), 0
    for _ in range(trials):
        gains = truth + NOISES[noise](rng, (deals, len(truth))) + rng.normal(0, 0.5, (deals, 1))
        hits += covers(largest(joint_intervals(gains)), max(truth.max(), 0))
    return hits / trials


@pytest.mark.slow
@pytest.mark.parametrize(("deals", "noise"), [(5, "normal"), (12, "heavy"), (40, "skewed")])
@pytest.mark.parametrize("truth", [[0], [0, 0, 0, 0], [-1, -5], [6], [6, 6, 6, 6], [2, 1, -3]])
def test_intervals_cover_the_true_regret(truth, deals, noise):
    assert coverage(truth, deals, noise, 600) >= 0.93


def test_an_interval_is_little_wider_than_students_and_widens_with_more_choices():
    gains = np.random.default_rng(0).normal(size=(200, 6))
    error = gains[:, 0].std(ddof=1) / math.sqrt(200)
    one, six = (joint_intervals(gains[:, :n])[0] for n in (1, 6))
    assert (one.high - one.low) / (2 * error) == pytest.approx(1.97, abs=0.15)
    assert (six.high - six.low) / (2 * error) == pytest.approx(2.66, abs=0.15)  # Šidák's factor


@pytest.mark.slow
@pytest.mark.parametrize("matrix", [HAWK_DOVE, [[0, 0], [0, 0]], ROCK_PAPER_SCISSORS])
def test_whole_reports_cover_the_true_regret_of_agents_and_of_fitted_equilibria(matrix):
    matrix, pure, fitted = np.array(matrix), [], []
    for seed in range(40):
        report = reported(matrix, players=3, deals=12, luck=400, noise=200, seed=seed)
        regrets = matrix.max(axis=0) - matrix.diagonal()
        pure += map(covers, (agent.regret for agent in report.agents), regrets)
        for each in report.equilibria:
            payoffs = matrix @ (mixture := np.array(list(each.mixture.values())))
            fitted.append(covers(each.regret, payoffs.max() - payoffs @ mixture))
    assert min(np.mean(pure), np.mean(fitted)) >= 0.93
