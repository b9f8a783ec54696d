"""If one of these fails, the deals, rules or opponents of `travel-bench-v1` have changed."""

import hashlib

import numpy as np
import pytest

import tac_env
from roxybot_agent.prediction import predictor
from tac_env.evaluation.entrants import enter
from tac_env.evaluation.schedule import Schedule
from tac_env.suites import find_suite
from tests.support import ROOT

PINNED = (ROOT / "tests" / "golden" / "benchmark-events.txt").read_text().split()
"""A digest for each of the first games, as release 0.1.0 played them with `greedy` as candidate."""
TELLING = (0, 15, 16)
"""Few games have a late ticket quote far enough off to show that the opponents concede more."""
FIELDS = ("time", "kind", "agent", "good", "quantity", "price", "detail")


def digest(game):
    schedule = Schedule(
        "benchmark",
        tac_env.Config(),
        None,
        *enter(tac_env.Config(), "greedy", find_suite("travel-bench-v1").opponents),
        benchmark="travel-bench-v1",
    )
    lineup = schedule.lineup(game, 0)
    events = tac_env.play(lineup.entrants, seed=lineup.seed).log.events
    rows = np.column_stack([events[field] for field in FIELDS]).astype("<i8")
    return hashlib.sha256(rows.tobytes()).hexdigest()[:16]


@pytest.mark.parametrize(
    "game", [pytest.param(n, marks=[pytest.mark.slow] * (n not in TELLING)) for n in range(24)]
)
def test_the_benchmark_has_the_events_that_it_was_released_with(game):
    assert digest(game) == PINNED[game]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_the_pin_notices_a_small_change_in_an_opponent(factor, monkeypatch):
    monkeypatch.setattr(predictor, "ENTERTAINMENT_BONUS", factor * predictor.ENTERTAINMENT_BONUS)
    assert any(digest(game) != PINNED[game] for game in TELLING)
