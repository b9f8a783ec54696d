import collections
import functools
import importlib
import json
import sys

import numpy as np
import pandas as pd
import pytest

import tac_env
from baselines import Greedy
from tac_env import evaluate, tournament
from tac_env.evaluation.fingerprint import fingerprint
from tac_env.evaluation.folder import Folder
from tac_env.evaluation.players import as_players
from tac_env.evaluation.schedule import Schedule
from tac_env.evaluation.supervisor import RunError
from tests.evaluation.faulty import Assassinated, Faulty
from tests.support import ROOT, python

QUICK = {"bid_interval": 60, "progress": False}
HERE = {"workers": 0, **QUICK}
POOL = "greedy,random,pass"


def games_of(folder):
    return pd.read_csv(folder / "games.csv").drop(columns="policy")


def test_every_policy_gets_every_seat_equally_and_meets_everyone():
    (pool,) = as_players([f"roxybot-fast[scenarios={n}]" for n in range(1, 13)])
    tables = [Schedule(tac_env.Config(), 0, pool).lineup(game, 0).standings for game in range(48)]
    seats = collections.Counter((seat, row) for table in tables for seat, row in enumerate(table))
    assert set(seats.values()) == {4} and len(seats) == 8 * 12
    assert len({(a, b) for table in tables for a in table for b in table}) == 12 * 12


def test_candidate_and_reference_take_the_same_rotating_seat_in_the_same_deals(tmp_path):
    report = evaluate(
        "greedy", "random", "pass,greedy", games=9, out=tmp_path, keep_logs=True, **HERE
    )
    differences = []
    for game in range(9):
        a, b = (
            tac_env.load_log(tmp_path / f"logs/game-{game:06d}-{arm}.jsonl.gz") for arm in (0, 1)
        )
        seat = game % 8
        assert a.deal == b.deal
        assert a.names[seat:] + a.names[:seat] == ("greedy", *["pass", "greedy"] * 3, "pass")
        assert b.names == (*a.names[:seat], "random", *a.names[seat + 1 :])
        differences.append(a.results()[f"agent_{seat}"].score - b.results()[f"agent_{seat}"].score)
    assert report.difference.mean == pytest.approx(np.mean(differences))
    assert report.difference.verdict == "greedy is better than random"
    assert {"games.csv", "summary.csv", "summary.json", "scores.png"} < {
        f.name for f in tmp_path.iterdir()
    }


@pytest.mark.parametrize("policy", ["random", "roxybot-fast"])
def test_a_policy_against_itself_differs_by_exactly_nothing(policy):
    report = evaluate(policy, policy, "greedy,random", games=3, **HERE)
    assert (report.difference.mean, report.difference.ci95) == (0, (0, 0))
    assert report.agents[0].ci95[1] > report.agents[0].mean


def test_workers_a_killed_worker_and_a_local_factory_change_no_result(tmp_path):
    class Local(Greedy):
        """As if defined in a notebook: it cannot be imported by name."""

    flag = tmp_path / "flag"
    tournament(POOL, games=12, out=tmp_path / "here", **HERE)
    tournament([Local, "random", "pass"], games=12, out=tmp_path / "one", workers=1, **QUICK)
    flag.touch()
    victim = functools.partial(Assassinated, str(flag))
    report = tournament(
        [victim, "random", "pass"], games=12, out=tmp_path / "two", workers=2, **QUICK
    )
    assert not flag.exists() and not report.failures
    assert games_of(tmp_path / "here").equals(games_of(tmp_path / "one"))
    assert games_of(tmp_path / "here").equals(games_of(tmp_path / "two"))


def test_a_dask_cluster_changes_no_result_even_when_it_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    flag = tmp_path / "flag"
    flag.touch()
    victim = functools.partial(Assassinated, str(flag), "parent")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        pool, address = [victim, "random", "pass"], cluster.scheduler_address
        tournament(pool, games=12, out=tmp_path / "dask", scheduler=address, **QUICK)
    tournament(POOL, games=12, out=tmp_path / "here", **HERE)
    assert not flag.exists()
    assert games_of(tmp_path / "here").equals(games_of(tmp_path / "dask"))


def test_a_killed_run_resumes_and_extends_to_the_same_results(tmp_path):
    flag, out = tmp_path / "flag", tmp_path / "killed"
    agent = f"tests.evaluation.faulty:Assassinated[flag={flag},victim=parent,after=1]"
    command = ["-m", "tac_env", "tournament", "--agents", f"{agent},random,pass", "--out", out]
    command += ["--bid-interval", 60, "--workers", 1, "--games"]
    assert python(*command, 3).returncode == 0
    kept = (out / "games.jsonl").read_bytes()
    flag.touch()
    assert python(*command, 12).returncode == -9
    with (out / "games.jsonl").open("ab") as file:
        file.write(b'{"game": 11, "arm"')
    assert 3 <= tac_env.load_results(out).agents[0].games < 12
    assert python(*command, 12).returncode == 0
    assert (out / "games.jsonl").read_bytes().startswith(kept)
    assert (out / "games.jsonl").read_bytes().count(b"\n") == 12
    tournament(POOL, games=12, out=tmp_path / "whole", **HERE)
    assert games_of(out).equals(games_of(tmp_path / "whole"))


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("raise", HERE, 'faulty.py", line'),
        ("exit", HERE, "SystemExit"),
        ("nan", HERE, "sell[0, 0] is nan"),
        ("hang", {"workers": 1, "time_limit": 1, **QUICK}, "time limit of 1 s"),
        ("child", {"workers": 1, "time_limit": 0.5, **QUICK}, "time limit of 0.5 s"),
        ("crash", {"workers": 1, **QUICK}, "died 3 times, last with status 9"),
    ],
)
def test_a_faulty_policy_passes_from_then_on_and_its_game_counts(fault, options, message):
    report = evaluate(functools.partial(Faulty, fault=fault), "pass", "greedy", games=1, **options)
    (failure,) = report.failures
    assert (failure.policy, failure.seat, failure.step) == (f"Faulty[fault={fault}]", 0, 1)
    assert message in failure.traceback and "failed in 1 of 1 games" in report.difference.verdict
    assert [(agent.games, agent.failures) for agent in report.agents] == [(1, 1), (1, 0)]
    assert report.agents[0].mean == -tac_env.Deal.from_seed(failure.seed).flight_prices[0, 0]


def test_a_worker_that_always_dies_stops_the_run_after_a_few_tries(monkeypatch):
    monkeypatch.setattr("tac_env.evaluation.supervisor._START", "raise SystemExit(5)")
    with pytest.raises(RunError, match="died 3 times, last with status 5"):
        tournament("pass", games=1, workers=1, **QUICK)


def test_a_folder_refuses_anything_that_would_mix_or_overwrite_results(tmp_path):
    def agent(fault):
        return lambda: Faulty(fault)

    tournament([agent("nan"), "pass"], games=3, out=tmp_path, **HERE)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    for pool, change, message in (
        ([agent("nan"), "pass"], {"seed": 1}, "seed is 0, not 1"),
        ([agent("nan"), "pass"], {"max_units": 4}, "config is"),
        ([agent("nan"), "random"], {}, "contestants is"),
        ([agent("raise"), "pass"], {}, "code has changed"),
    ):
        with pytest.raises(ValueError, match=message):
            tournament(pool, games=3, out=tmp_path, **HERE | change)
    assert tournament([agent("nan"), "pass"], games=2, out=tmp_path, **HERE).agents[0].games == 2
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before

    with Folder(tmp_path).claimed({}), pytest.raises(ValueError, match="in use by another run"):
        tournament([agent("nan"), "pass"], games=4, out=tmp_path, **HERE)
    (tmp_path / "games.jsonl").write_bytes(b"oops\n" + before["games.jsonl"])
    with pytest.raises(ValueError, match=r"games\.jsonl, line 1: damaged"):
        tac_env.load_results(tmp_path)
    (tmp_path / "settings.json").unlink()
    with pytest.raises(ValueError, match="holds other files"):
        tournament("pass", games=1, out=tmp_path, **HERE)


def test_a_folder_that_an_editor_has_saved_loses_no_game(tmp_path):
    tournament("random", games=2, out=tmp_path, **HERE)
    file = tmp_path / "games.jsonl"
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n").rstrip())
    assert tac_env.load_results(tmp_path).agents[0].games == 2
    tournament("random", games=3, out=tmp_path, **HERE)
    assert [json.loads(line)["game"] for line in file.read_bytes().splitlines()] == [0, 1, 2]
    file.write_bytes(unreadable := file.read_bytes().replace(b"\n", b"\r"))
    with pytest.raises(ValueError, match="LF or CRLF"):
        tournament("random", games=4, out=tmp_path, **HERE)
    assert file.read_bytes() == unreadable


def test_fingerprints_follow_a_users_values_code_and_modules(tmp_path, monkeypatch):
    def in_a_notebook(rate):
        cell = {"__name__": "notebook"}
        exec(f"RATE = {rate}\nclass Agent:\n    def act(self, seen): return RATE", cell)
        return cell["Agent"]

    def with_helper(rate):
        (tmp_path / "fp_helper.py").write_text(f"def rate(): return {rate}")
        (tmp_path / "fp_agent.py").write_text("from fp_helper import rate")
        for name in ("fp_agent", "fp_helper"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        return importlib.import_module("fp_agent")

    monkeypatch.syspath_prepend(tmp_path)
    for make in (
        lambda rate: functools.partial(Faulty, fault={"nested": [rate]}),
        lambda rate: functools.partial(Faulty, Faulty(np.full(3, rate))),
        in_a_notebook,
        with_helper,
    ):
        assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(22))


def test_the_breakdown_and_the_mean_weigh_games_alike():
    greedy = tournament(POOL, games=4, **HERE).agents[0]
    assert greedy.breakdown["score"] == pytest.approx(greedy.mean, abs=1e-3)


def test_a_name_stays_text_in_the_spreadsheet_and_the_figure(tmp_path):
    def agent():
        return Greedy()

    agent.__name__ = r"=HYPERLINK(1) $\broken$"
    tournament([agent, "random"], games=2, out=tmp_path, **HERE)
    for table in ("games.csv", "summary.csv"):
        assert "'" + agent.__name__ in set(pd.read_csv(tmp_path / table).policy)
    assert pd.read_csv(tmp_path / "summary.csv")["mean"].min() < 0


def test_the_golden_folder_opens_and_pins_the_benchmark():
    """If this fails, `travel-bench-v1`, its opponents or results format 1 has changed."""
    folder = ROOT / "tests" / "golden" / "benchmark"
    stored = tac_env.load_results(folder)
    again = tac_env.benchmark("greedy", games=2, workers=0, progress=False)
    assert again.settings == stored.settings and np.array_equal(again.scores, stored.scores)
    seeds = [json.loads(line)["seed"] for line in (folder / "games.jsonl").read_text().splitlines()]
    assert sorted(seeds) == [2**52, 2**52 + 1]
