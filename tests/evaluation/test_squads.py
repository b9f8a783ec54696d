"""Opponents that bid together play the game that they would play one by one."""

import numpy as np
import pytest

import tac_env
from baselines import Sparring
from tac_env.evaluation.match import Match
from tac_env.evaluation.squads import Squad
from tac_env.evaluation.task import Task
from tac_env.policies.lookup import as_entrants

FEW, FEWER = "roxybot-fast[scenarios=3]", "roxybot-fast[scenarios=2,field=war]"
TABLE = [FEW, "sparring", "sparring[noise=0.3]", FEWER, FEW, "random", "sparring", Sparring]
ALL_BUT_ONE = [0, 2, 3, 4, 5, 6, 7]


@pytest.fixture
def squads(monkeypatch):
    """The seats of every squad that has bid."""
    seen, act = set(), Squad.act
    monkeypatch.setattr(Squad, "act", lambda s, rows: seen.add(tuple(s.seats)) or act(s, rows))
    return seen


def played(table, config, **options):
    return Match(config, 5, as_entrants(table), **options).play()


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (TABLE, {}, {(0, 4), (2, 6), (3,)}),
        (TABLE, {"bid_interval": 30, "max_units": 2}, {(0, 4), (2, 6), (3,)}),
        (TABLE, {"mode": "one_shot"}, {(2, 6)}),
        pytest.param(
            ["ace", "ppo", "greedy", "tmu"] * 2, {}, {(0, 4), (2, 6)}, marks=pytest.mark.slow
        ),
    ],
)
def test_squads_change_no_event(table, options, expected, squads):
    config = tac_env.Config(**options)
    alone = played(table, config)
    assert not squads
    together = played(table, config, unscored=ALL_BUT_ONE)
    assert squads == expected and not together.failures
    assert np.array_equal(together.log.events, alone.log.events)
    for seats in expected:
        assert len({together.cpu_seconds[seat] for seat in seats}) == 1


@pytest.mark.parametrize(("time_limit", "expected"), [(None, {(1, 2, 3, 4, 5, 6, 7)}), (60, set())])
def test_only_opponents_join_squads_and_only_if_no_call_is_timed(time_limit, expected, squads):
    rows = [0, *[None] * 7]
    task = Task(0, 0, 5, tac_env.Config(), as_entrants(["greedy"] * 8), rows, False, time_limit, {})
    task.run(watcher=time_limit and (lambda seat, step: None))
    assert squads == expected


def test_a_fault_in_a_squad_ends_the_run(monkeypatch):
    monkeypatch.setattr(Squad, "act", lambda *_: 1 / 0)
    with pytest.raises(RuntimeError, match=r"(?s)built-in opponent failed.*ZeroDivisionError"):
        tac_env.evaluate("random", "pass", "greedy", games=2, workers=0, progress=False)
