import collections
import functools

import numpy as np
import pandas as pd
import pytest

import tac_env
from baselines import Greedy, Random
from tac_env import evaluate, tournament
from tac_env.evaluation.entrants import enter
from tac_env.evaluation.schedule import Schedule
from tests.evaluation.faulty import Assassinated
from tests.support import posix_only, python

QUICK = {"bid_interval": 60, "seed": 0, "progress": False}
HERE = {"workers": 0, **QUICK}
POOL = "greedy,random,pass"


def games_of(folder):
    return pd.read_csv(folder / "games.csv").drop(columns="policy")


def test_every_policy_gets_every_seat_equally_and_meets_everyone():
    (pool,) = enter(tac_env.Config(), [f"roxybot-fast[scenarios={n}]" for n in range(1, 13)])
    tables = [
        Schedule("tournament", tac_env.Config(), 0, pool).lineup(game, 0).rows for game in range(48)
    ]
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
        assert a.evaluated == b.evaluated == seat
        assert a.names[seat:] + a.names[:seat] == ("greedy", *["pass", "greedy"] * 3, "pass")
        assert b.names == (*a.names[:seat], "random", *a.names[seat + 1 :])
        differences.append(a.results()[f"agent_{seat}"].score - b.results()[f"agent_{seat}"].score)
    assert report.difference.mean == pytest.approx(np.mean(differences))
    assert report.difference.verdict == "better"


@pytest.mark.parametrize("policy", ["random", "roxybot-fast"])
def test_a_policy_against_itself_differs_by_exactly_nothing(policy):
    report = evaluate(policy, policy, "greedy,random", games=3, **HERE)
    assert (report.difference.mean, report.difference.ci95) == (0, (0, 0))
    assert report.agents[0].ci95[1] > report.agents[0].mean


def test_a_worker_plays_a_local_factory_as_this_process_does():
    class Local(Random):
        """As if defined in a notebook: it cannot be imported by name."""

    there = tournament([Local, "pass"], games=3, workers=1, **QUICK)
    assert np.array_equal(there.scores, tournament("random,pass", games=3, **HERE).scores)


@posix_only
@pytest.mark.slow
def test_two_workers_and_a_killed_worker_change_no_result(tmp_path):
    flag = tmp_path / "flag"
    tournament(POOL, games=12, out=tmp_path / "here", **HERE)
    flag.touch()
    victim = functools.partial(Assassinated, str(flag))
    report = tournament(
        [victim, "random", "pass"], games=12, out=tmp_path / "two", workers=2, **QUICK
    )
    assert not flag.exists() and not report.failures
    assert games_of(tmp_path / "here").equals(games_of(tmp_path / "two"))


@posix_only
@pytest.mark.slow
def test_a_killed_run_resumes_and_extends_to_the_same_results(tmp_path):
    flag, out = tmp_path / "flag", tmp_path / "killed"
    agent = f"tests.evaluation.faulty:Assassinated[flag={flag},victim=parent,after=1]"
    command = ["-m", "tac_env", "tournament", "--agents", f"{agent},random,pass", "--out", out]
    command += ["--bid-interval", 60, "--seed", 0, "--workers", 1, "--games"]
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
    assert {"summary.json", "scores.png"} < {file.name for file in tmp_path.iterdir()}


def test_a_printed_report_says_whose_each_of_several_differences_is():
    report = tac_env.benchmark(
        "pass,random,greedy", suite="travel-bench-v1", games=1, workers=0, progress=False
    )
    assert "pass minus greedy" in str(report) and "random minus greedy" in str(report)
