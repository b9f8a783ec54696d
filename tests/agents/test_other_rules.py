import numpy as np
import pytest

import tac_env
from tac_env import Rules
from tac_env.evaluation.hindsight import explain_game
from tac_env.rules.config import HOTEL_PRICES, MAX_RESERVE

BIDDERS = [
    "roxybot[scenarios=2]",
    "roxybot-fast[scenarios=2]",
    "saa[scenarios=2,solver=hedging,bids=top]",
    "saa-star[scenarios=9,solver=hedging]",
    *(f"{name}[scenarios=2]" for name in ("evm", "smu", "amu", "tmu", "tmu-star")),
    *(f"{name}[candidates=2,judges=1]" for name in ("be", "be-star")),
]


def play_and_explain(rules, seat, **options):
    """Play all the bidders together. An error in any of them is raised."""
    log = tac_env.play(BIDDERS, seed=seat, n_agents=len(BIDDERS), rules=rules, **options).log
    offers = log.offers()
    assert offers["accepted"][np.isin(offers["good"], tac_env.GOOD_NAMES[tac_env.HOTELS])].all()
    assert explain_game(log, BIDDERS[seat], seat).differences is None


@pytest.mark.parametrize(
    "rules",
    [
        Rules(rooms=1, hotel_price="pay_as_bid", hotel_quotes=False, closing_minutes=(8,) * 8),
        Rules(rooms=64, reserve=120.5, closing_minutes=(1,) * 8, ticket_quote_seconds=540),
        Rules(reserve=MAX_RESERVE, closing_minutes=(2, 2, 2, 2, 2, 2, 2, 7)),
    ],
)
def test_the_papers_bidders_play_under_extreme_rules(rules):
    play_and_explain(rules, seat=1, bid_interval=60)


@pytest.mark.slow
@pytest.mark.parametrize("seat", range(len(BIDDERS)))
def test_the_papers_bidders_play_under_random_rules(seat):
    rng = np.random.default_rng(seat)
    rules = Rules(
        rooms=rng.choice([1, 3, 12, 40, 64]),
        hotel_price=HOTEL_PRICES[seat % 3],
        reserve=rng.choice([0, 0.01, 60, 400, 1500]),
        closing_minutes=rng.integers(1, 9, 8).tolist(),
        hotel_quotes=seat % 2 == 0,
        ticket_quote_seconds=rng.choice([10, 70, 540]),
    )
    play_and_explain(rules, seat, bid_interval=30, max_units=rng.choice([1, 8, 16]))
    play_and_explain(rules, seat, mode="one_shot")
