import functools
import json
import os
import shlex
import shutil
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tac_env
from tac_env import Deal, evaluate, population, tournament
from tac_env.envs.deals import place_in_list
from tac_env.reports.statistics import by_deal, estimate
from tests.evaluation.own_deals import flat, standard
from tests.evaluation.test_cluster import cluster
from tests.support import ROOT, python

QUICK = {"bid_interval": 60, "seed": 0, "progress": False}
HERE = {"workers": 0, **QUICK}
WHO = "sparring", "greedy", "greedy"
THREE = [flat(seed, 250 + 100 * seed) for seed in range(3)]
MINE = """
import dataclasses, tac_env

def deal(seed):
    return dataclasses.replace(tac_env.Deal.from_seed(seed), closing_order={})
"""


def arguments_of(command):
    """shlex would drop the backslashes of a Windows path, which works with slashes too."""
    return shlex.split(command.replace(os.sep, "/"))[1:]


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for number, deal in enumerate(THREE):
        played = tac_env.play("pass", seed=number, deal=deal, bid_interval=60)
        played.log.save(folder / f"game {number}.jsonl.gz")
    return folder


def kept(folder, arm=0):
    return [tac_env.load_log(file) for file in sorted(folder.glob(f"logs/*-{arm}.jsonl.gz"))]


def test_a_function_that_returns_the_standard_deal_gives_exactly_the_standard_run(tmp_path):
    plain, ours = (
        evaluate(*WHO, games=20, deals=deals, out=tmp_path / name, keep_logs=True, **HERE)
        for name, deals in (("plain", None), ("ours", standard))
    )
    assert str(plain) == str(ours) and "not standard" not in str(ours)
    assert plain.agents[0].adjusted == ours.agents[0].adjusted
    for name in ("games.csv", "tidy.csv", "differences.csv", "logs/game-000007-1.jsonl.gz"):
        assert (tmp_path / "plain" / name).read_bytes() == (tmp_path / "ours" / name).read_bytes()


def test_both_agents_play_each_seeds_deal_and_the_report_says_so(tmp_path):
    report = evaluate(*WHO, games=20, deals=flat, out=tmp_path, keep_logs=True, **HERE)
    logs = kept(tmp_path, 0) + kept(tmp_path, 1)
    assert len(logs) == 40 and all(log.deal == flat(log.seed) for log in logs)
    assert tac_env.audit(logs[0]).ok
    said = "The deals are not standard: they come from tests.evaluation.own_deals:flat."
    assert said in str(report) and said in (tmp_path / "report.html").read_text("utf-8")
    assert np.isnan(report.agents[0].adjusted.mean)  # its correction assumes the standard fares
    assert tac_env.load_results(tmp_path).to_json() == report.to_json()


@pytest.mark.parametrize("run", [tournament, population])
def test_other_runs_take_deals_and_note_them_and_the_number_of_agents(run, tmp_path):
    deals = functools.partial(flat, n_agents=2)
    options = {"deals": deals, "n_agents": 2, "out": tmp_path, "keep_logs": True}
    report = run("sparring,greedy", games=2, **options, **HERE)
    assert [log.deal for log in kept(tmp_path)] == [deals(log.seed) for log in kept(tmp_path)] != []
    for said in ("deals are not standard", "have 2 agents"):
        assert said in str(report) and said in report._repr_html_()
    assert "--deals 'tests.evaluation.own_deals:flat[n_agents=2]'" in report.repeat


def test_a_worker_needs_no_copy_of_the_function():
    lock = threading.Lock()  # which cannot be pickled
    there = evaluate(*WHO, games=2, deals=lambda seed: lock and flat(seed), workers=1, **QUICK)
    assert np.array_equal(there.scores, evaluate(*WHO, games=2, deals=flat, **HERE).scores)


@pytest.mark.slow
def test_a_cluster_plays_the_same_deals(logs):
    run = functools.partial(tournament, "sparring,greedy", games=3, **QUICK)
    with cluster(1) as dask:
        for deals in (logs, lambda seed: flat(seed)):
            there = run(deals=deals, scheduler=dask.scheduler_address)
            assert np.array_equal(there.scores, run(deals=deals, workers=0).scores)


def test_a_folder_gives_each_whole_deal_once_and_in_order(logs, tmp_path, caplog):
    folder = shutil.copytree(logs, tmp_path / "week 1")
    shutil.copy(folder / "game 0.jsonl.gz", folder / "twin.jsonl.gz")
    lines = (ROOT / "tests/golden/classic-seed-7.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "cut.jsonl").write_bytes(lines[0])
    (folder / "notes.txt").write_text("Week 1")
    out = tmp_path / "run"
    report = tournament(
        "sparring[noise=0.3]", games=4, deals=folder, out=out, keep_logs=True, **HERE
    )
    assert [log.deal for log in kept(out)] == [*THREE, THREE[0]]
    assert "cut.jsonl" in caplog.text and "from 1 of the logs" in report.notes[0]
    pooled = tac_env.load_results(out / "logs")
    assert pooled.agents[0].ci95 == pytest.approx(report.agents[0].ci95)
    assert "not standard" in str(pooled)


def test_the_official_servers_logs_give_their_deals(official_logs, official_games, tmp_path):
    tournament("greedy", games=3, deals=official_logs, out=tmp_path, keep_logs=True, **HERE)
    assert [log.deal for log in kept(tmp_path)] == [log.deal for log in official_games[:3]]


@pytest.mark.parametrize("n_deals", [1, 3, 4, 8, 12])
def test_a_list_is_played_in_rounds_and_each_deal_meets_every_seat(n_deals):
    places = [place_in_list(game, n_deals, 8) for game in range(8 * n_deals)]
    assert places[:n_deals] == list(range(n_deals))
    assert (np.sort(np.reshape(places, (8, n_deals))) == np.arange(n_deals)).all()
    assert len({(place, game % 8) for game, place in enumerate(places)}) == 8 * n_deals


def test_intervals_count_deals_when_a_short_list_is_played_again():
    report = evaluate(*WHO, games=12, deals=THREE, **HERE)
    means = report.paired.reshape(4, 3).mean(axis=0)
    assert report.difference.ci95 == pytest.approx(
        stats.ttest_1samp(means, 0).confidence_interval()
    )
    assert "12 games have only 3 different deals" in report.notes[0]
    assert list(report.table["deal"][:6]) == [0, 1, 2, 0, 1, 2]

    pool = tournament("sparring,greedy", games=6, deals=THREE, **HERE)
    assert pool.agents[0].score == pytest.approx(estimate(pool.scores[:, 0].reshape(2, 3).mean(0)))

    two = [flat(seed, n_agents=2) for seed in range(3)]
    crowd = population("sparring,greedy", games=6, deals=two, n_agents=2, **HERE)
    gains = (crowd.samples[:, 1, 1] - crowd.samples[:, 0, 0]).reshape(2, 3).mean(axis=0)
    assert crowd.agents[0].gains["greedy"] == pytest.approx(estimate(gains))


def test_a_runs_own_standard_deals_are_seen_to_repeat(tmp_path):
    first = evaluate(*WHO, games=3, out=tmp_path, keep_logs=True, **HERE)
    again = evaluate(*WHO, games=6, deals=tmp_path, **HERE)
    assert np.array_equal(again.scores[:3], first.scores)
    assert again.difference.estimate == pytest.approx(estimate(again.paired.reshape(2, 3).mean(0)))


def test_one_deal_gives_a_mean_and_no_verdict():
    found = evaluate("greedy", "pass", "greedy", games=4, deals=lambda _: THREE[0], **HERE)
    assert found.difference.mean == pytest.approx(found.paired.mean())
    assert found.difference.verdict == "cannot tell yet" and "at least 2" in str(found.difference)


def test_intervals_over_unequally_repeated_deals_cover_the_truth():
    rng, deals = np.random.default_rng(0), np.arange(60) % 7
    runs = [rng.normal(0, 300, 7)[deals] + rng.normal(0, 100, 60) for _ in range(600)]
    found = [estimate(by_deal(run, deals)) for run in runs]
    assert [each.mean for each in found] == pytest.approx(np.mean(runs, axis=1))
    assert 0.92 < np.mean([low < 0 < high for _, low, high in found]) < 0.98
    assert np.mean([low < 0 < high for _, low, high in map(estimate, runs)]) < 0.6
    sat_out = by_deal(np.array([1.0, np.nan, 3.0, np.nan, 5.0, 7.0]), np.array([0, 1, 0, 1, 2, 2]))
    assert sat_out == pytest.approx([2, np.nan, 6], nan_ok=True)


def test_a_run_extends_on_its_own_deals_and_on_no_others(code, logs, tmp_path):
    code(mine=MINE.format(list(range(8))))
    folder = shutil.copytree(logs, tmp_path / "logs")
    kinds = {"none": None, "mine": "mine:deal", "flat": flat, "list": THREE[:2], "folder": folder}
    run = functools.partial(tournament, "greedy", **HERE)
    for name, deals in kinds.items():
        run(games=2, deals=deals, out=tmp_path / name)
        before = {file: file.read_bytes() for file in (tmp_path / name).glob("*.json*")}
        for other in kinds.keys() - {name}:
            with pytest.raises(ValueError, match="holds a run with other deals: they are"):
                run(games=3, deals=kinds[other], out=tmp_path / name)
        assert before == {file: file.read_bytes() for file in before}
        longer = run(games=3, deals=deals, out=tmp_path / name)
        assert np.array_equal(longer.scores, run(games=3, deals=deals).scores)

    code(mine=MINE.format(list(range(7, -1, -1))))
    with pytest.raises(ValueError, match="their function has changed"):
        run(games=4, deals="mine:deal", out=tmp_path / "mine")
    tac_env.play("pass", seed=9, bid_interval=60).log.save(folder / "later.jsonl")
    with pytest.raises(ValueError, match="the logs have changed"):
        run(games=4, deals=folder, out=tmp_path / "folder")


def test_a_game_of_a_run_on_other_deals_is_refused_by_its_line(tmp_path):
    tournament("greedy", games=1, deals=flat, out=tmp_path / "flat", **HERE)
    tournament("greedy", games=2, out=tmp_path / "plain", **HERE)
    with (tmp_path / "flat/games.jsonl").open("a") as file:
        file.write((tmp_path / "plain/games.jsonl").read_text().splitlines(keepends=True)[1])
    with pytest.raises(ValueError, match=r"line 2.*other options or deals"):
        tac_env.load_results(tmp_path / "flat")


@pytest.mark.parametrize("kind", ["function", "lambda", "list", "folder"])
def test_the_replay_calls_and_the_repeat_command_give_the_same_games(kind, logs):
    kinds = {"function": flat, "lambda": lambda seed: flat(seed), "list": THREE[:2], "folder": logs}
    deals = kinds[kind]
    report = evaluate("greedy", "pass", "greedy", games=10, deals=deals, **HERE)
    names = {"tac_env": tac_env, "deals": deals}
    for game in report.difference.worst_games:
        assert eval(game.python, names).results[game.seat].score == game.difference
    if kind in ("function", "folder"):
        played = python("-m", "tac_env", *arguments_of(game.command), "--json")
        assert json.loads(played.stdout)["agents"][game.seat]["score"] == game.difference
        again = python("-m", "tac_env", *arguments_of(report.repeat), "--json", "--workers", 0)
        assert json.loads(again.stdout)["difference"]["mean"] == report.difference.mean
    else:
        again = eval(report.repeat[:-1] + ", workers=0, progress=False)", names)
        assert again.difference.mean == report.difference.mean


def test_two_functions_with_no_names_stay_apart_in_a_table():
    runs = [
        tournament("greedy", games=1, deals=lambda seed, fare=fare: flat(seed, fare), **HERE)
        for fare in (200, 400)
    ]
    assert pd.concat(pd.DataFrame(run.table) for run in runs).deals.nunique() == 2


@pytest.mark.parametrize(
    ("deals", "cause"),
    [
        (lambda seed: None, "returned a NoneType, and not a Deal"),
        (lambda seed: Deal.from_seed(seed, 4), "for 4 agents, but n_agents is 8"),
        (lambda seed: 1 / 0, r"failed for the seed \d+: ZeroDivisionError"),
        (lambda seed: Deal.from_seed(np.random.default_rng().integers(2**50)), "two different"),
        ([], "and not empty"),
        ([THREE[0], 7], r"deals\[1\] is a int"),
        (THREE[0], "put one deal in a list"),
        (iter(THREE), "and not a list_iterator"),
        ("", "no folder ''"),
        ("nowhere", "no folder 'nowhere'"),
        ("nowhere:deal", "No module named 'nowhere'"),
        (ROOT / "examples/my_agent.py", "write my_agent:function"),
        ("mine.py:deal", "write mine:deal"),
        ("tests.evaluation.own_deals:np", "is a module, and not a function"),
        (ROOT / "docs", "holds no whole game's log"),
    ],
)
def test_a_mistake_names_its_cause_before_a_folder_is_made(deals, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        evaluate(*WHO, deals=deals, out=tmp_path / "run", **HERE)
    assert not (tmp_path / "run").exists()


def test_a_benchmark_takes_no_deals():
    with pytest.raises(ValueError, match="a benchmark's deals are fixed"):
        tac_env.benchmark("greedy", deals=flat)
