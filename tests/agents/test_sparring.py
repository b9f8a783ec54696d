import hashlib

import numpy as np
import pytest

import tac_env
from tac_env import FLIGHTS, GOOD_NAMES, TICKETS

STYLES = [
    "sparring",
    "sparring[haste=500,boldness=2]",
    "sparring[haste=-500,fear=0,patience=0]",
    "sparring[trade_from=480,concession=0,margin=1]",
    "sparring[noise=0.4,patience=0]",
    "greedy",
]


@pytest.fixture(scope="module")
def played():
    return tac_env.play(STYLES, seed=5)


def test_each_option_sets_its_part_of_the_style(played):
    offers = played.log.offers()

    def times(seat, goods):
        rows = (offers["agent"] == seat) & np.isin(offers["good"], GOOD_NAMES[goods])
        return offers["time"][rows]

    assert times(1, FLIGHTS).min() == 0
    assert set(times(2, FLIGHTS)) == {530}
    assert (times(0, TICKETS).min(), times(3, TICKETS).min()) == (0, 480)
    assert played.results[1].mean_hotel_bid > 1.3 * played.results[0].mean_hotel_bid
    trades = played.log.trades()
    assert len(set(trades["time"][np.isin(trades["good"], GOOD_NAMES[TICKETS])] // 180)) == 3


def test_its_play_is_frozen(played):
    assert hashlib.sha256(played.log.events.tobytes()).hexdigest()[:16] == "d5a1b43f4d7bf13b"


@pytest.mark.parametrize(
    "options",
    [
        {"bid_interval": 60},
        {"max_units": 1},
        {"n_agents": 2, "max_units": 16},
        {"mode": "one_shot"},
    ],
    ids=str,
)
def test_it_sends_only_legal_bids_and_makes_a_profit(options):
    played = tac_env.play("sparring,greedy", seed=1, **options)
    scores = np.array([result.score for result in played.results])
    assert not played.failures
    assert not any(result.rejected_bids or result.penalty for result in played.results)
    assert scores[::2].min() > 1500


@pytest.mark.parametrize("option", ["noise=2", "haste=soon", "margin=0", "fear=true", "fear=NaN"])
def test_a_bad_style_is_named(option):
    with pytest.raises(ValueError, match=f"{option.partition('=')[0]} must be a number from"):
        tac_env.make_policy(f"sparring[{option}]")
