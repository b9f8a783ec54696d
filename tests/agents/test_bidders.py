"""Worked examples that tell the bidders apart. One client wants days 1-3, and holds its flights."""

import numpy as np
import pytest

from baselines import AMU, BE, EVM, SMU, TMU
from roxybot_agent import SAA, Prices, Problem
from tests.support import GOOD


def problem(*scenarios):
    """Each scenario prices cheap nights 1 and 2, then good nights 1 and 2. The good hotel adds 100.

    A hotel's two nights are complements, and the two hotels are substitutes.
    """
    holdings, later = np.zeros(28, int), np.full((len(scenarios), 28), np.inf)
    holdings[[GOOD["in_1"], GOOD["out_3"]]] = 1
    later[:, [8, 9, 12, 13]] = scenarios
    clients = np.array([[1, 3, 100, 0, 0, 0]] + [[4, 5, 50, 0, 0, 0]] * 7)
    prices = Prices(np.full(28, np.inf), np.zeros(28), later, np.zeros_like(later))
    return Problem(clients, holdings, np.zeros(8), np.zeros(8, int), prices, one_shot=True)


def bids(bidder, *scenarios):
    plan = bidder(problem(*scenarios))
    assert not plan.hotel_bids[:, 1:].any()
    return plan.hotel_bids[[0, 1, 4, 5], 0].tolist()


A, B = [20, 40, 200, 160], [180, 160, 40, 80]
"""The cheap hotel is best in A (940 to 740), and the good one in B (980 to 660). On average the
prices are 100, 100, 120, 120, and the good hotel wins by 860 to 800.
"""


@pytest.mark.parametrize(
    ("bidder", "expected"),
    [
        (EVM(), [0, 0, 120, 120]),
        (SMU(), [40, 40, 180, 180]),  # 1000 - 100 - 860, and 1100 - 120 - 800
        (TMU(), [0, 0, 180, 180]),
        (TMU(star=True), [0, 0, 980, 980]),  # with no cheap hotel to fall back on
        (AMU(), [110, 120, 180, 200]),  # the mean of A's 220, 240, 0, 0 and B's 0, 0, 360, 400
        (SAA(solver="exact"), [20, 40, 40, 80]),  # each hotel, just when it is the better buy
    ],
    ids=repr,
)
def test_bids_on_two_scenarios(bidder, expected):
    assert bids(bidder, A, B) == expected


def test_bid_evaluators_choose_among_single_scenario_bids_by_other_scenarios():
    assert bids(BE(2, 1), A, B, A) == [220, 240, 0, 0]
    assert bids(BE(2, 1), A, B, B) == [0, 0, 360, 400]
    assert bids(BE(2, 1, star=True), A, B, A) == [960, 980, 0, 0]
    dear = [230, 230, 370, 370]  # TMU bids would win one night and no trip; TMU* bids win both
    assert bids(BE(2, 1, star=True), A, B, dear) == [960, 980, 0, 0]
    assert bids(BE(2, 1), A, B, dear) == [220, 240, 0, 0]
