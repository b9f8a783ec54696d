import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tac_env
from tac_env import compare, evaluate
from tests.evaluation.faulty import Flyer
from tests.evaluation.own_deals import flat, standard
from tests.support import ROOT, python

HERE = {"against": "greedy", "bid_interval": 60, "workers": 0, "progress": False}
SEEDS = "ours=sparring[noise=0.1]+sparring[noise=0.4]"


@pytest.fixture
def run(tmp_path):
    def stored(agent="sparring", reference="greedy", games=6, **options):
        out = tmp_path / f"run {len(list(tmp_path.iterdir()))}"
        return out, evaluate(agent, reference, games=games, out=out, **HERE | options)

    return stored


def students(values):
    return pytest.approx((np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval()))


@pytest.mark.parametrize("deals", [None, [flat(seed) for seed in range(4)]])
@pytest.mark.parametrize("agents", [("sparring", "greedy"), (SEEDS, "greedy+random")])
def test_two_runs_against_one_reference_give_the_direct_evaluation(run, agents, deals):
    (a, _), (b, _) = (run(agent, "pass", deals=deals) for agent in agents)
    found, direct = compare(a, b), run(*agents, deals=deals)[1].difference
    assert found.pairs == 6 and found.lead_change is None and list(found.differs_in) == ["agent"]
    assert found.difference.estimate == pytest.approx(direct.estimate)
    assert (found.difference.verdict, found.difference.reading) == (direct.verdict, direct.reading)
    for cause, figure in direct.explanation.items():
        assert found.explanation[cause] == pytest.approx(figure, abs=1e-9)


@pytest.mark.parametrize("change", [{"deals": flat}, {"max_units": 2}, {"against": "sparring"}])
def test_other_deals_or_settings_also_give_the_change_in_the_lead(run, change):
    (a, one), (b, other) = run(**change), run(games=8)
    found = compare(a, b)
    assert found.pairs == 6 and len(found.differs_in) == 1
    assert found.difference.estimate == students(one.scores[:, 0] - other.scores[:6, 0])
    assert found.lead_change == students(one.paired[:, 0] - other.paired[:6, 0])
    assert f"{b}: 2 of its games have no pair" in str(found)


def test_games_pair_only_if_the_seat_is_the_same_too(run):
    (a, one), (b, other) = run(games=10, n_agents=4), run(games=10)
    same_seat = [0, 1, 2, 3, 8, 9]
    assert compare(a, b).difference.estimate == students((one.scores - other.scores)[same_seat, 0])


def test_the_same_training_seeds_in_both_runs_are_paired_too(run):
    far_apart = "sparring+random"
    found = compare(run(far_apart, deals=standard)[0], run(far_apart)[0])
    assert found.difference.estimate == (0, 0, 0) and not found.differs_in


def test_the_order_of_a_methods_training_seeds_does_not_matter(run):
    found = tac_env.compare(run("ours=sparring+greedy")[0], run("ours=greedy+sparring")[0])
    assert (found.difference.ci95, found.differs_in) == ((0, 0), {})


def test_repeated_deals_in_either_run_count_once(run):
    three, two = ([flat(seed) for seed in range(n)] for n in (3, 2))
    (a, one), (b, other), (c, third) = run(), run(deals=three), run(deals=two)
    by_three = (one.scores - other.scores)[:, 0].reshape(2, 3).mean(axis=0)
    assert compare(a, b).difference.estimate == students(by_three)
    gaps, crossed = (other.scores - third.scores)[:, 0], compare(b, c).difference
    for n in (2, 3):
        low, high = stats.ttest_1samp(gaps.reshape(-1, n).mean(axis=0), 0).confidence_interval()
        assert crossed.ci95[0] < low < high < crossed.ci95[1]


def test_a_second_change_is_not_hidden(run):
    found = compare(run("greedy", "pass", deals=flat)[0], run()[0])
    assert list(found.differs_in) == ["deals", "agent", "reference"]
    assert sum("two effects are mixed" in note for note in found.notes) == 2


@pytest.mark.parametrize("change", [{}, {"max_units": 7}])
def test_a_class_that_reads_other_weights_is_another_agent(run, change, code):
    def agent():
        return Flyer(lambda: int(Path("weights").read_text()))

    Path("weights").write_text("1")
    first, same = run(agent, games=2)[0], run(agent, games=2, **change)[0]
    Path("weights").write_text("2")
    assert "agent" not in compare(first, same).differs_in
    assert "agent" in compare(first, run(agent, games=2, **change)[0]).differs_in


def test_other_scores_in_the_same_games_show_another_agent(run, monkeypatch):
    def agent():
        return Flyer(lambda: int(os.environ["FLIGHTS"]))

    folders = []
    for flights in "12":
        monkeypatch.setenv("FLIGHTS", flights)
        folders.append(run(agent, games=2)[0])
    assert list(compare(*folders).differs_in) == ["agent"]


def test_benchmarks_compare_as_one_benchmark_of_both_does(tmp_path):
    options = {"suite": "travel-bench-v2", "games": 2, "workers": 0, "progress": False}
    both = tac_env.benchmark("ours=greedy,pass", out=tmp_path, **options)
    with pytest.raises(ValueError, match="has the agents ours, pass: choose one with --agent-b"):
        compare(tmp_path, tmp_path, agent_a="ours")
    found = compare(tmp_path, tmp_path, agent_a="ours", agent_b="pass")
    assert found.difference.estimate == pytest.approx(both.between[0].estimate)


@pytest.mark.parametrize("name", ["released-run", "benchmark"])
def test_an_older_folder_compares_and_is_left_as_it_was(name, tmp_path):
    folder = shutil.copytree(ROOT / "tests/golden" / name, tmp_path / name)
    agent = tac_env.load_results(folder).agents[0]
    found = compare(folder, folder, agent_a=agent.name, agent_b=agent.name)
    assert (found.pairs, found.difference.mean) == (agent.games, 0)
    assert sorted(file.name for file in folder.iterdir()) == ["games.jsonl", "settings.json"]


def test_what_cannot_be_compared_is_refused(run, tmp_path):
    (a, report), (b, _) = run(games=2, keep_logs=True), run(games=2, seed=1)
    tac_env.tournament("pass", games=1, out=tmp_path / "pool", workers=0, progress=False)
    for other, cause in [
        (b, "share no game with the same seed and seat"),
        (tmp_path / "pool", "holds a tournament"),
        (tmp_path / "nowhere", "not a result folder"),
        (a / "logs", "holds logs"),
        (report, "not a Report"),
    ]:
        with pytest.raises(ValueError, match=cause):
            compare(a, other)


def test_the_command_prints_it_and_gives_no_verdict_on_a_broken_run(run):
    (a, _), (b, _) = run(deals=flat), run()
    printed = json.loads(python("-m", "tac_env", "compare", a, b, "--json").stdout)
    assert printed == json.loads(json.dumps(compare(a, b).to_json())) and printed["pairs"] == 6
    causes = sum(each["mean"] for each in printed["explanation"].values())
    assert causes == pytest.approx(printed["difference"]["mean"])
    broken, _ = run("tests.evaluation.faulty:Faulty[fault=raise]", games=2)
    done = python("-m", "tac_env", "compare", a, broken)
    assert done.returncode == 3 and "no verdict" in done.stderr and "±" not in done.stdout
