"""Opponents that bid together play the game that they would play one by one."""

import dataclasses
import json

import numpy as np
import pytest

import tac_env
from baselines import Sparring
from roxybot_agent import RoxyBot
from tac_env.evaluation.match import Match
from tac_env.lookup.entrant import as_entrants
from tac_env.policies.compiled import CompiledSeats
from tests.support import python

FEW, FEWER = "roxybot-fast[scenarios=3]", "roxybot-fast[scenarios=2,field=war]"
TABLE = [FEW, "sparring", "sparring[noise=0.3]", FEWER, FEW, "random", "sparring", Sparring]
PAPER = ["tmu[scenarios=2]", "greedy", "smu[scenarios=3]", "be-star[candidates=2,judges=1]"]
PAPER += ["amu[scenarios=2]", "evm[scenarios=4]", "saa[scenarios=2,solver=hedging]", PAPER[0]]
OTHER_RULES = tac_env.Rules(rooms=9, reserve=40, hotel_quotes=False, closing_minutes=(4,) * 8)
ALL_BUT_ONE = [0, 2, 3, 4, 5, 6, 7]
SMALL = tac_env.Config(n_agents=4, bid_interval=60)


@pytest.fixture
def groups(monkeypatch):
    """The seats of every group that has bid."""
    seen, act = set(), Match._play_steps

    def noting(match, game, groups, alone):
        seen.update(tuple(sorted(seats.tolist())) for seats, _ in groups)
        return act(match, game, groups, alone)

    monkeypatch.setattr(Match, "_play_steps", noting)
    return seen


def played(table, config, **options):
    return Match(config, 5, as_entrants(table), **options).play()


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (TABLE, {}, {(0, 4), (2, 6), (3,)}),
        (TABLE, {"bid_interval": 30, "max_units": 2}, {(0, 4), (2, 6), (3,)}),
        (TABLE, {"mode": "one_shot"}, {(2, 6)}),
        (PAPER, {}, {tuple(ALL_BUT_ONE)}),
        (PAPER, {"bid_interval": 30, "max_units": 2, "rules": OTHER_RULES}, {tuple(ALL_BUT_ONE)}),
        (PAPER, {"mode": "one_shot"}, set()),
        pytest.param(
            ["ace", "ppo", "greedy", "tmu"] * 2,
            {},
            {(0, 4), (2, 6), (3, 7)},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_groups_change_no_event(table, options, expected, groups):
    config = tac_env.Config(**options)
    alone = played(table, config)
    assert not groups
    together = played(table, config, unscored=ALL_BUT_ONE)
    assert groups == expected and not together.failures
    assert np.array_equal(together.log.events, alone.log.events)


def test_a_groups_seats_share_its_cpu_time(monkeypatch):
    clock, act = [0.0], CompiledSeats.act

    def takes_a_second(*given):
        clock[0] += 1
        return act(*given)

    monkeypatch.setattr(CompiledSeats, "act", takes_a_second)
    monkeypatch.setattr("time.process_time", lambda: clock[0])
    assert played(["greedy"] * 4, SMALL, unscored=[1, 2, 3]).cpu_seconds == [0, 3, 3, 3]


@pytest.mark.parametrize(("time_limit", "shared"), [(None, True), (60, False)])
def test_a_worker_forms_groups_of_opponents_unless_calls_are_timed(time_limit, shared, tmp_path):
    options = {"workers": 1, "time_limit": time_limit, "out": tmp_path, "progress": False}
    tac_env.evaluate("greedy", "pass", "greedy", games=1, **options)
    first = json.loads((tmp_path / "games.jsonl").read_text().splitlines()[0])
    own, *others = (seat["cpu_seconds"] for seat in first["seats"])
    assert (len(set(others)) == 1) == shared and {own} != set(others)


def test_another_packages_policy_joins_no_group(groups):
    (ours,) = as_entrants(["sparring"])
    theirs = dataclasses.replace(ours, module=__name__, attribute="Sparring")
    Match(SMALL, 5, [ours, ours, theirs, theirs], unscored=[1, 2, 3]).play()
    assert groups == {(1,)}


@pytest.mark.parametrize(
    ("opponent", "stopped", "n_failures"),
    [
        ("roxybot-fast[scenarios=10000000000000]", {}, 3),
        ("sparring[noise=7]", {}, 3),
        ("sparring", {1: (4, "died")}, 1),
        ("sparring", {2: (4, "died")}, 1),
    ],
)
def test_each_failure_is_recorded_for_its_own_seat(opponent, stopped, n_failures):
    alone, together = (
        played(["greedy", *[opponent] * 3], SMALL, stopped=stopped, unscored=unscored)
        for unscored in ([], [1, 2, 3])
    )
    assert len(alone.failures) == n_failures and together.failures == alone.failures
    assert np.array_equal(together.log.events, alone.log.events)


def test_a_patched_roxybot_plays_as_patched(monkeypatch):
    monkeypatch.setattr(RoxyBot, "act", lambda *_: None)
    game = played(["greedy", FEW, FEW, FEW], SMALL, unscored=[1, 2, 3])
    assert [result.score for result in game.results[1:]] == [0, 0, 0]


def test_groups_play_without_numba():
    script = (
        "from tests.evaluation.test_groups import *\n"
        "Match._call = lambda self, seat, step, call, *given: call(*given)\n"
        "print(played(['pass', *['sparring'] * 3], SMALL, unscored=[1, 2, 3]))"
    )
    plain = python("-c", script, env={"NUMBA_DISABLE_JIT": "1"})
    assert plain.stdout.strip() == str(played(["pass", *["sparring"] * 3], SMALL)), plain.stderr
