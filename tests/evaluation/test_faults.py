import functools
import importlib
import io
import os
import re
import signal
import sys
import threading
import time

import pytest

import tac_env
from baselines import Greedy
from tac_env import evaluate, tournament
from tac_env.evaluation import progress
from tac_env.evaluation.match import MAKING
from tac_env.evaluation.supervisor import RunError
from tac_env.market.game import Game
from tests.evaluation.faulty import DAWDLER, TINY, Faulty, Flyer
from tests.support import posix_only, python

HERE = {"workers": 0, **TINY}
Broken = functools.partial(Faulty, fault="raise")
slow = functools.partial(pytest.param, marks=[pytest.mark.slow, posix_only])


class Unlucky(Greedy):
    def reset(self, *, seed, config):
        super().reset(seed=seed, config=config)
        if seed % 2:
            raise KeyError("odd seed")


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("raise", HERE, r'faulty\.py", line'),
        ("exit", HERE, "SystemExit"),
        ("nan", HERE, r"sell\[0, 0\] is nan"),
        slow("hang", {"time_limit": 1}, r'(?s)faulty\.py", line \d+, in act.*time limit of 1 s'),
        slow("child", {"time_limit": 0.5}, r"(?s)child\.join\(\).*time limit of 0\.5 s"),
        slow("spin", {"time_limit": 0.5}, r"(?s)re\.match.*time limit of 0\.5 s"),
        slow("crash", {}, "died 3 times, last with status 9"),
    ],
)
def test_a_faulty_policy_passes_from_then_on_and_its_game_counts(fault, options, message):
    agent, options = functools.partial(Faulty, fault=fault), {"workers": 1, **TINY, **options}
    report = evaluate(agent, "pass", "greedy", games=1, **options)
    (failure,) = report.failures
    assert (failure.policy, failure.seat, failure.step) == (f"Faulty[fault={fault}]", 0, 1)
    assert re.search(message, failure.traceback)
    assert report.difference.verdict is None and "failed in 1 of 1 games" in report.fault
    assert [(agent.games, agent.failures) for agent in report.agents] == [(1, 1), (1, 0)]
    assert report.agents[0].mean == -tac_env.Deal.from_seed(failure.seed, 2).flight_prices[0, 0]


@pytest.mark.parametrize(
    ("reference", "opponent", "cause"),
    [
        (Broken, "pass", r"the reference Faulty.* in 6 of 6 games \(KeyError: 'my bug'\)"),
        (Unlucky, "pass", r"the reference Unlucky failed in [1-5] of 6 games"),
        ("pass", Unlucky, r"the opponent Unlucky failed in [1-5] of 6 games \(KeyError: 'odd"),
    ],
)
def test_there_is_no_verdict_if_a_reference_or_opponent_fails(reference, opponent, cause, tmp_path):
    report = evaluate("greedy", reference, opponent, games=6, out=tmp_path, **HERE)
    assert re.match(cause, report.fault) and "better" not in str(report)
    assert (report.difference.verdict, report.difference.fault) == (None, report.fault)
    assert tac_env.load_results(tmp_path).to_json() == report.to_json()


def test_a_candidate_that_fails_now_and_then_is_judged_and_a_tournament_plays_on():
    report = evaluate(Unlucky, "random", "pass", games=8, **HERE)
    assert report.difference.verdict == "better" and 0 < report.agents[0].failures < 8
    report = tournament([Broken, "greedy"], games=2, **HERE)
    assert [agent.failures for agent in report.agents] == [2, 0]


def test_the_first_failure_is_shown_before_the_next_game_and_only_once(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stderr := io.StringIO())
    shown = []

    def witness():
        shown.append(stderr.getvalue().count("KeyError: 'my bug'"))
        return Greedy()

    tournament([Broken, witness], games=3, **HERE)
    assert shown == [0, 1, 1] and "Traceback" in stderr.getvalue()


def test_a_games_log_records_each_failure_without_its_paths():
    agents = [Broken, "pass", lambda: 1 / 0]
    log = tac_env.play(agents, n_agents=3, bid_interval=60, raise_errors=False).log
    assert log.failures == (
        (2, MAKING, "ZeroDivisionError: division by zero"),
        (0, 1, "KeyError: 'my bug'"),
    )


@pytest.mark.parametrize(
    ("fault", "kind"), [("raise", KeyError), ("nan", ValueError), ("exit", RuntimeError)]
)
def test_play_raises_an_agents_error_and_says_where_it_was(fault, kind):
    agents = ["pass", functools.partial(Faulty, fault=fault)]
    with pytest.raises(kind, match=r"Faulty.* in seat 1 at step 1 of the game with seed 7"):
        tac_env.play(agents, seed=7, n_agents=2, bid_interval=60)


def test_the_markets_own_error_is_not_hidden(monkeypatch):
    step = Game.step

    def failing_at_the_end(game, actions):
        rewards = step(game, actions)
        if game.over:
            raise OverflowError("the market's own")
        return rewards

    monkeypatch.setattr(Game, "step", failing_at_the_end)
    with pytest.raises(OverflowError, match="the market's own"):
        tac_env.play("pass", n_agents=2, bid_interval=60)


def test_ctrl_c_that_compiled_code_has_wrapped_is_not_a_failure():
    def interrupted():
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        tac_env.play(lambda: Flyer(interrupted), n_agents=2)


@posix_only
@pytest.mark.slow
def test_ctrl_c_during_a_scip_solve_interrupts_the_game(monkeypatch, request):
    from roxybot_agent.saa import ortools_solver

    solve = ortools_solver._solve
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupted(*arguments):
        threading.Timer(0.02, os.kill, (os.getpid(), signal.SIGINT)).start()
        values = solve(*arguments)
        time.sleep(1)
        return values

    monkeypatch.setattr(ortools_solver, "_solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        tac_env.play("roxybot[solver=exact,scenarios=4],pass", seed=1, n_agents=2, bid_interval=60)


def test_a_clash_with_highspy_is_named_and_gives_no_verdict(monkeypatch):
    package = importlib.import_module("roxybot_agent.saa")
    monkeypatch.delattr(package, "ortools_solver", raising=False)
    monkeypatch.delitem(sys.modules, "roxybot_agent.saa.ortools_solver", raising=False)
    monkeypatch.setitem(sys.modules, "ortools.linear_solver", None)
    monkeypatch.setitem(sys.modules, "highspy", None)
    said = evaluate("greedy", "roxybot", "pass", games=2, **HERE).difference.fault
    assert said.startswith("the reference roxybot") and "upgrade highspy" in said


def test_a_policy_that_never_bids_is_told_why_that_may_be(capsys):
    class Forgetful(Greedy):
        def act(self, observation):
            super().act(observation)

    (note,) = evaluate(Forgetful, "pass", Flyer, games=2, **HERE).notes
    assert note.startswith("Forgetful never bid") and "return action" in note
    assert capsys.readouterr().err == note + "\n"
    tac_env.play(
        [Forgetful, "pass", Flyer, Broken], n_agents=4, bid_interval=60, raise_errors=False
    )
    assert capsys.readouterr().err == note + "\n"


def test_a_long_call_is_named_while_it_runs(monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(sys, "stderr", stderr := io.StringIO())

    def until_noticed():
        for _ in range(1000):
            if "Slow has spent" in stderr.getvalue():
                return 1
            time.sleep(0.01)
        raise TimeoutError

    def Slow():
        return Flyer(until_noticed)

    assert not tournament([Slow, "pass"], games=1, **HERE).failures
    assert re.search(r"Slow has spent a minute .*test_faults\.py.*--time-limit", stderr.getvalue())


@pytest.mark.slow
def test_a_long_call_in_a_worker_is_named_here(code, capsys):
    code(dawdler=DAWDLER, params="N = 1")
    tournament("dawdler:agent,pass", games=2, workers=1, **TINY)
    assert "dawdler:agent has spent a minute" in capsys.readouterr().err


def test_a_notebook_gets_progress_and_no_warning(monkeypatch, capsys, recwarn):
    shell = type("ZMQInteractiveShell", (), {})()
    monkeypatch.setattr("builtins.get_ipython", lambda: shell, raising=False)
    tournament("random", games=2, **HERE | {"progress": True})
    first, *_, last = capsys.readouterr().err.split("\r")[1:]
    assert "0/2" in first and "2/2" in last and not recwarn


def test_a_worker_that_always_dies_stops_the_run_after_a_few_tries(monkeypatch):
    monkeypatch.setattr("tac_env.child._START", "raise SystemExit(5)")
    with pytest.raises(RunError, match="died 3 times, last with status 5"):
        tournament("pass", games=1, workers=1, **TINY)


@posix_only
@pytest.mark.slow
def test_a_full_disk_names_the_file_and_the_run_resumes(tmp_path):
    limited = "import resource as r, tac_env.cli as c; r.setrlimit(r.RLIMIT_FSIZE, (5000, 5000))"
    command = "tournament --agents random --games 9 --workers 0 --n-agents 2 --bid-interval 60"
    tac_env.play("random", n_agents=2, bid_interval=60)  # so that nothing is left to compile
    done = python("-c", f"{limited}; c.main()", *command.split(), "--seed", 0, "--out", tmp_path)
    assert re.search(r"tac: .*games\.jsonl: .* run the same command to resume\n$", done.stderr)
    assert done.returncode == 2 and 0 < tac_env.load_results(tmp_path).agents[0].games < 9
    resumed = tournament("random", games=9, out=tmp_path, **HERE)
    assert resumed.agents[0].mean == tournament("random", games=9, **HERE).agents[0].mean
