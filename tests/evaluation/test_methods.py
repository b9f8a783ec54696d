import json
import shlex

import numpy as np
import pandas as pd
import pytest

import tac_env
from baselines import Greedy
from tac_env.evaluation.methods import named_methods
from tac_env.reports.explanation import CAUSES
from tac_env.reports.statistics import estimate
from tac_env.suites import reference_results
from tests.support import python

HERE = {"workers": 0, "progress": False}
SUITE = "travel-bench-v2"
AGENTS = "ours=sparring[noise=0.1]+sparring[noise=0.4],simple one=greedy,pass"


@pytest.fixture(scope="module")
def benchmarked(tmp_path_factory):
    out = tmp_path_factory.mktemp("benchmark")
    return out, tac_env.benchmark(AGENTS, suite=SUITE, games=2, out=out, **HERE)


def test_a_name_comes_before_an_equals_sign_unless_that_is_part_of_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("lr=0.1.onnx", "a+b.onnx"):
        (tmp_path / name).touch()
    for written, read in {
        "ours = a.onnx+b.onnx, c[x=1]": [("ours", ["a.onnx", "b.onnx"]), (None, ["c[x=1]"])],
        "lr=0.1.onnx+lr=0.2.onnx": [(None, ["lr=0.1.onnx", "lr=0.2.onnx"])],
        "slow=lr=0.1.onnx,runs/lr=3.onnx": [("slow", ["lr=0.1.onnx"]), (None, ["runs/lr=3.onnx"])],
        "één-2=a+b.onnx": [("één-2", ["a+b.onnx"])],
    }.items():
        assert named_methods(written) == read
    assert named_methods({"x": [len, "a"], "y": "b+c"}) == [("x", [len, "a"]), ("y", ["b", "c"])]


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ("x=greedy,x=pass", "two methods are named x"),
        ("pass=greedy,pass", "two methods are named pass"),
        ({"=1+1": "greedy"}, "a method's name may hold"),
        ([{"x": "greedy", "y": "pass"}], "one method is wanted"),
        ("x=", "unknown policy ''"),
    ],
)
def test_a_mistake_names_its_cause(agents, cause):
    with pytest.raises(ValueError, match=cause):
        tac_env.benchmark(agents, games=1, **HERE)


def test_every_table_uses_the_names_and_the_repeat_command_keeps_them(benchmarked):
    out, report = benchmarked
    for table in ("summary", "differences", "ladder", "explanation"):
        assert {*pd.read_csv(out / f"{table}.csv").policy} == {"ours", "simple one", "pass"}
    assert shlex.split(report.repeat)[3] == AGENTS
    assert tac_env.load_results(out).to_json() == report.to_json()


def test_a_benchmark_gives_its_methods_differences_from_each_other(benchmarked):
    out, report = benchmarked
    pairs = [(each.name, each.reference) for each in report.between]
    assert pairs == [("ours", "simple one"), ("ours", "pass"), ("simple one", "pass")]
    # This greedy plays as the ladder's does, so the stored results are a second way to the figure.
    assert report.between[0].estimate == pytest.approx(report.agents[0].ladder["greedy"])
    assert report.between[2].estimate == pytest.approx(report.agents[1].score)
    means = [each.mean for each in report.between]
    assert pd.read_csv(out / "between.csv")["mean"].tolist() == pytest.approx(means)
    printed = python("-m", "tac_env", "report", out).stdout
    for text in (str(report), report._repr_html_(), printed):
        assert str(report.between[1].estimate) in text


def test_the_tidy_table_has_each_game_of_each_policy_and_of_the_stored_reference(benchmarked):
    out, report = benchmarked
    table = pd.DataFrame(report.table)
    pd.testing.assert_frame_equal(table, pd.read_csv(out / "tidy.csv"), check_dtype=False)
    stored = table[table.stored]
    assert {*stored.method} == {"roxybot-adapted"} and not stored.difference.any()
    for key in ("score", "seed", "field"):
        assert stored[key].tolist() == [row[key] for row in reference_results(SUITE)[:8]]
    means = table.groupby("method").difference.mean()
    assert [means[a.name] for a in report.agents] == pytest.approx(
        [each.mean for each in report.differences]
    )
    assert np.allclose(table[list(CAUSES)].sum(axis=1) + 8000, table.score)

    seats = pd.read_csv(out / "games.csv")
    assert (seats.method.notna() == seats.counted).all() and seats.field.notna().all()
    both = seats.merge(table, on=["method", "policy", "game", "seed", "seat", "field"])
    assert len(both) == 32 and np.allclose(both.score_x, both.score_y)


def test_a_method_with_the_references_name_is_not_mixed_with_it():
    report = tac_env.benchmark("roxybot=greedy", reference="roxybot", games=1, **HERE)
    assert set(report.table["method"]) == {"roxybot", "roxybot (stored)"}


def test_a_tournaments_table_has_each_policys_mean_in_each_game():
    report = tac_env.tournament("sparring,greedy", games=3, seed=0, bid_interval=60, **HERE)
    rows = pd.DataFrame(report.table).query("method == 'greedy'")
    assert estimate(rows.score.to_numpy()) == pytest.approx(report.agents[1].score)


def test_names_work_for_classes_and_with_options_and_may_be_added_to_a_stored_run(tmp_path):
    class Local(Greedy):
        pass

    options = {"games": 2, "bid_interval": 60, "field": "war", **HERE}
    report = tac_env.evaluate({"ours": Local}, "base=pass", **options)
    assert report.repeat.startswith("tac_env.evaluate(agent={'ours': Local}, reference={'base': ")
    assert {*report.table["field"]} == {"war"}

    before = tac_env.evaluate("sparring[noise=0.2]", "pass", out=tmp_path, **options)
    words = "evaluate ours=sparring -o noise=0.2 --reference base=pass --field war --games 2"
    more = "--bid-interval", 60, "--workers", 0, "--json", "--out", tmp_path
    found = json.loads(python("-m", "tac_env", *words.split(), *more).stdout)["difference"]
    assert (found["name"], found["reference"]) == ("ours", "base")
    assert found["mean"] == before.difference.mean
