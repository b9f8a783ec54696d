"""What a verdict may be, how several share their risk, and when there is none."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tac_env
from tac_env.cli.reports import show
from tac_env.evaluation.supervisor import RunError
from tac_env.market.results import BREAKDOWN
from tac_env.reports.contrasts import contrast, holm
from tac_env.reports.findings import Findings
from tac_env.reports.settings import Settings
from tac_env.reports.tally import Tally
from tests.evaluation.faulty import Faulty

HERE = {"workers": 0, "progress": False}
SMALL = HERE | {"games": 2, "seed": 0, "n_agents": 3, "bid_interval": 60}
DEAD = functools.partial(Faulty, "raise")


def verdicts_in(data):
    if isinstance(data, list):
        return [verdict for each in data for verdict in verdicts_in(each)]
    if not isinstance(data, dict):
        return []
    own = [data["verdict"]] if "verdict" in data else []
    return own + verdicts_in(list(data.values()))


def test_every_verdict_in_json_and_csv_is_one_of_three(tmp_path, monkeypatch):
    monkeypatch.setattr("tac_env.reports.exports.plot_standings", lambda *_: None)
    tac_env.benchmark("greedy,pass", games=2, out=tmp_path / "benchmark", **HERE)
    tac_env.population("greedy,pass", out=tmp_path / "population", **SMALL)
    found = set()
    for summary in tmp_path.glob("*/summary.json"):
        found.update(verdicts_in(json.loads(summary.read_text())))
    tables = ["differences", "between", "ladder"]
    files = [f"benchmark/{table}.csv" for table in tables] + ["population/summary.csv"]
    for file in files:
        found.update(pd.read_csv(tmp_path / file).verdict)
    assert found == {"better", "worse", "cannot tell yet"}


def holms_adjusted(chances):
    """The textbook's adjusted p-values."""
    order = np.argsort(chances)
    adjusted = np.maximum.accumulate(np.sort(chances) * np.arange(len(chances), 0, -1))
    return adjusted[np.argsort(order)]


def test_holms_method_agrees_with_its_adjusted_p_values():
    for chances in np.random.default_rng(0).uniform(0, 0.06, (200, 6)):
        pairs = [(n, n + 1) for n in range(6)]
        found = holm(pairs, lambda pair, risk, chances=chances: chances[pair[0]] <= risk)
        assert [pair in found for pair in pairs] == list(holms_adjusted(chances) <= 0.05)


def benchmark_of(scores, **more_settings):
    """The report on (games, agents) scores, in a suite with one field and no ladder."""
    names = list("abcde"[: scores.shape[1]])
    settings = Settings("benchmark", rows=names, benchmark="travel-bench-v1", **more_settings)
    tally = Tally(settings, len(scores))
    for (game, arm), score in np.ndenumerate(scores):
        seat = dict.fromkeys(BREAKDOWN, 0) | {"score": score, "row": arm, "policy": names[arm]}
        seat |= {"variates": [0] * 4, "cpu_seconds": 0}
        tally.add({"game": game, "arm": arm, "seats": [seat], "failures": []})
    return Findings(tally).report()


def test_a_benchmarks_verdicts_are_paired_t_tests_under_holms_method():
    rng, spared = np.random.default_rng(0), 0
    for _ in range(12):
        scores = rng.normal([0, 60, 120, 240, 100], 100, (10, 5))
        report = benchmark_of(scores)
        columns = dict(zip("abcde", scores.T, strict=True))
        tests = [stats.ttest_rel(columns[x.name], columns[x.reference]) for x in report.between]
        adjusted = holms_adjusted([test.pvalue for test in tests])
        for each, test, chance in zip(report.between, tests, adjusted, strict=True):
            side = "better" if test.statistic > 0 else "worse"
            assert each.verdict == (side if chance < 0.05 else "cannot tell yet")
            assert each.ci95 == pytest.approx(test.confidence_interval())
            spared += test.pvalue < 0.05 < chance
        with_the_last = [each.verdict for each in report.between if each.reference == "e"]
        assert [each.verdict for each in report.differences] == with_the_last
    assert spared > 5


def test_a_file_that_a_stored_run_lists_twice_is_one_training_seed():
    scores = np.random.default_rng(0).normal([0, 300, 0], 100, (10, 3))
    files = {"a": "one digest", "b": "one digest", "c": "another"}
    twice = benchmark_of(scores[:, [0, 0, 1, 2]], seeds=[3, 1], files=files)
    assert twice.difference.estimate == benchmark_of(scores, seeds=[2, 1]).difference.estimate
    assert "It counts once" in str(twice)


def test_a_smaller_risk_reaches_the_training_seeds_too():
    scores = np.tile([10.0, 20.0, 60.0], (8, 1))  # only the seeds vary
    found = contrast(scores, np.zeros((8, 1)), np.arange(8) % 2, risk=0.01)
    assert found[1:] == pytest.approx(stats.ttest_1samp(scores[0], 0).confidence_interval(0.99))


def pooled(out):
    tac_env.tournament([DEAD, "greedy"], out=out, keep_logs=True, **SMALL)
    return tac_env.load_results(out / "logs")


def compared(out):
    for name, agent in ("a", "greedy"), ("b", DEAD):
        tac_env.evaluate(agent, "pass", "pass", out=out / name, **SMALL)
    return tac_env.compare(out / "a", out / "b")


@pytest.mark.parametrize(
    "run",
    [
        lambda _: tac_env.evaluate(DEAD, "greedy", "pass", **SMALL),
        lambda _: tac_env.benchmark(DEAD, games=1, **HERE),
        lambda _: tac_env.tournament([DEAD, "greedy"], **SMALL),
        lambda _: tac_env.population([DEAD, "greedy"], **SMALL),
        pooled,
        compared,
    ],
)
def test_no_kind_of_report_gives_a_verdict_on_an_agent_that_never_ran(run, tmp_path, monkeypatch):
    monkeypatch.setattr("tac_env.reports.exports.plot_standings", lambda *_: None)
    report = run(tmp_path)
    assert "Faulty failed in" in report.fault and "my bug" in report.fault
    assert set(verdicts_in(report.to_json())) <= {None}
    assert not any(agent.get("ahead_of") for agent in report.to_json().get("agents", ()))
    assert "no verdict" in str(report).splitlines()[1] and "±" not in str(report)
    with pytest.raises(RunError, match=r"no verdict: .*my bug"):
        show(report, False, None)


def test_an_agent_that_never_ran_leaves_a_benchmarks_others_their_verdicts():
    report = tac_env.benchmark([DEAD, "pass", "greedy"], games=2, **HERE)
    assert [each.verdict for each in report.differences[:2]] == [None, "worse"]
    assert [each.verdict for each in report.between] == [None, None, "worse"]
