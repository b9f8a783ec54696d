"""Whole games."""

import functools

import numpy as np
import pytest

import tac_env
from roxybot_agent import BiddingAgent, Plan, Predictor
from tac_env import FLIGHTS, GOOD_NAMES, HOTELS

EVERYONE = ["roxybot-fast", "saa[scenarios=6]", "saa-star[scenarios=10,bids=top]", "greedy"]
EVERYONE += ["evm", "smu", "amu", "tmu", "tmu-star", "be", "be-star"]


def check_clean(played):
    assert not played.failures
    assert [(r.rejected_bids, r.penalty) for r in played.results] == [(0, 0)] * len(played.results)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, marks=pytest.mark.slow),
        {"mode": "one_shot"},
        pytest.param({"bid_interval": 60, "max_units": 2}, marks=pytest.mark.slow),
        pytest.param({"bid_interval": 30, "max_units": 16}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_every_bidder_plays_with_no_rejected_bid_or_short_sale(options):
    played = tac_env.play(EVERYONE, seed=1, n_agents=11, **options)
    check_clean(played)
    assert all(result.hotel_bids for result in played.results)


def test_every_bidder_plays_a_whole_game_cleanly_on_few_scenarios():
    few = [f"{name}[scenarios=2]" for name in ("saa", "evm", "smu", "amu", "tmu", "tmu-star")]
    few += [f"{name}[candidates=2,judges=2]" for name in ("be", "be-star")]
    check_clean(tac_env.play(few, seed=1, bid_interval=60))


@pytest.fixture(
    scope="module",
    params=["roxybot[scenarios=3,extremes=false]", pytest.param("roxybot", marks=pytest.mark.slow)],
)
def roxybot_game(request):
    fast = "roxybot-fast"
    return tac_env.play([request.param, fast, fast, "greedy", fast, fast, fast, fast], seed=2)


def test_roxybot_bids_on_its_three_timings(roxybot_game):
    check_clean(roxybot_game)
    offers = roxybot_game.log.offers()
    own = offers[offers["agent"] == 0]
    assert set(own["time"][np.isin(own["good"], GOOD_NAMES[HOTELS])] % 60) == {50}
    assert len(set(own["time"][np.isin(own["good"], GOOD_NAMES[FLIGHTS])])) > 1
    assert set(np.abs(own["quantity"][np.isin(own["good"], GOOD_NAMES[16:])])) == {1}


def test_no_trip_is_lost_for_want_of_a_flight(roxybot_game):
    for seat in (0, 1, 2, 4):
        seen, result = roxybot_game.log.observation(seat), roxybot_game.results[seat]
        last_fares = np.where(np.arange(28) < 8, seen["ask"], np.inf)
        assert (
            tac_env.complete(seen["clients"], seen["holdings"], last_fares).surplus
            == result.utility
        )


def test_a_game_depends_on_its_seed_alone():
    def events(seed):
        agents = "roxybot[scenarios=2,extremes=false],roxybot-fast,roxybot-fast,roxybot-fast"
        return tac_env.play(agents, seed=seed, n_agents=4, bid_interval=60).log.events

    assert np.array_equal(events(3), events(3))


@pytest.mark.parametrize("n_games", [1, pytest.param(40, marks=pytest.mark.slow)])
def test_roxybots_play_like_finalists(n_games):
    games = [tac_env.play("roxybot-fast", seed=seed) for seed in range(n_games)]
    results = [result for played in games for result in played.results]
    for played in games:
        check_clean(played)
        assert played.log.observation(0)["ask"][HOTELS].mean() < 250
    assert np.mean([result.score for result in results]) > (3500 if n_games > 3 else 3000)
    assert np.mean([result.tickets_traded for result in results]) > 5


@pytest.mark.slow
def test_greedy_is_sensible_and_roxybot_clearly_beats_it():
    greedy = tac_env.tournament("greedy", games=60, seed=0, workers=0, progress=False).agents[0]
    assert (
        greedy.mean > 2500 and greedy.breakdown["rejected_bids"] == greedy.breakdown["penalty"] == 0
    )
    report = tac_env.evaluate(
        "roxybot-fast", "greedy", "greedy", games=12, workers=0, progress=False
    )
    assert report.difference.ci95[0] > 300


@pytest.mark.parametrize("name", ["greedy", "roxybot-fast"])
def test_an_agent_winning_more_rooms_than_a_bid_can_hold_leaves_its_bid_alone(name):
    """That happens in a fork of an official game."""
    env, policy = tac_env.parallel_env(bid_interval=60), tac_env.make_policy(name)
    seen = env.reset(seed=0)[0]["agent_0"]
    seen["hqw"][1] = 12
    policy.reset(seed=0, config=env.config)
    action = policy.act(seen)
    assert not action["submit"][9] and action["submit"][HOTELS].any()


def test_pass_scores_nothing_and_random_trades():
    passing, at_random = tac_env.play("pass,random", seed=0).results[:2]
    assert (passing.score, passing.cost) == (0, 0) and at_random.cost != 0


def test_a_users_bidder_never_offers_more_than_a_room_could_be_worth():
    def spendthrift(problem):
        plan = Plan.empty()
        plan.hotel_bids[:, 0] = 9000
        return plan

    spendthrift.n_scenarios = 1
    played = tac_env.play(
        [functools.partial(BiddingAgent, spendthrift), "greedy"], seed=0, n_agents=2
    )
    offers = played.log.offers()
    assert 500 < offers["price"][offers["agent"] == 0].max() < 1000 + 150 + 600 - 300


def test_a_users_hotel_predictor_sets_the_prices_that_a_bidder_sees():
    def always(price):
        predictor = Predictor(lambda market, n, stream: np.full((n, 8), price))
        return tac_env.play(
            lambda: tac_env.make_policy("evm", predictor=predictor), mode="one_shot"
        )

    assert set(always(77.0).log.offers()["price"]) == {77}
    with pytest.raises(ValueError, match="with no NaN"):
        always(np.nan)
