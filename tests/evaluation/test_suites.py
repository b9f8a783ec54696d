"""If a digest fails, the deals, rules or opponents of `travel-bench-v2` have changed."""

import hashlib
import inspect

import numpy as np
import pytest

import tac_env
from tac_env.evaluation.suites import find_suite, suites
from tac_env.policies.lookup import resolve
from tests.support import ROOT

V2 = find_suite("travel-bench-v2")
PINNED = ROOT / "tests" / "golden" / "benchmark-v2-events.txt"
"""For each of the first games, its field and a digest of its events with `greedy` as candidate."""
COLUMNS = ("time", "kind", "agent", "good", "quantity", "price", "detail")


def digest(game):
    fixture = V2.fixture(game)
    events = tac_env.play(fixture.seated("greedy"), seed=fixture.seed).log.events
    rows = np.column_stack([events[column] for column in COLUMNS]).astype("<i8")
    return f"{fixture.field.name} {hashlib.sha256(rows.tobytes()).hexdigest()[:16]}"


@pytest.mark.parametrize(
    "game", [pytest.param(n, marks=[pytest.mark.slow] * (n >= 4)) for n in range(32)]
)
def test_the_fields_have_the_events_that_they_were_frozen_with(game):
    assert digest(game) == PINNED.read_text().splitlines()[game]


def test_every_game_of_every_suite_has_a_reserved_seed_of_its_own():
    seeds = [
        suite.fixture(game).seed
        for suite in suites().values()
        for game in range(suite.games * len(suite.fields))
    ]
    assert len(set(seeds)) == len(seeds) == 600
    assert min(seeds) == 2**52 and max(seeds) < 2**53  # and so a double holds each exactly


def test_no_opponent_leaves_a_setting_to_a_default():
    for field in V2.fields:
        for opponent in field.opponents:
            factory, options = resolve(opponent, {})
            settings = inspect.signature(factory).parameters.keys() - {"history", "predictor"}
            assert options.keys() == settings
