import functools
import json
import re
import shlex
import shutil

import gymnasium
import numpy as np
import pandas as pd
import pytest

import tac_env
from tac_env import load_results, population, tournament
from tac_env.reports.population.charts import by_own_kind
from tac_env.solver.welfare import optimum_of
from tests.evaluation.faulty import Faulty
from tests.evaluation.planted import Planted
from tests.evaluation.test_cluster import cluster
from tests.reports.test_page import HOSTILE, Parsed
from tests.support import python

HERE = {"bid_interval": 60, "progress": False, "workers": 0}
SMALL = HERE | {"n_agents": 3, "seed": 0}
POOL = "sparring,greedy"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("population")
    return population(POOL, games=3, seed=5, out=out, **HERE), out


def figures(report):
    return {key: report.to_json()[key] for key in ("profiles", "agents", "equilibria")}


def test_a_profiles_scores_and_efficiency_are_those_of_play(run):
    report, out = run
    games = pd.read_csv(out / "games.csv")
    assert games.groupby("game").seed.nunique().eq(1).all() and len(games) == 9 * 3 * 8
    deals = {seed: tac_env.Deal.from_seed(seed) for seed in games.seed.unique().tolist()}
    optima = {seed: optimum_of(deal, tac_env.Config()) for seed, deal in deals.items()}
    for arm, profile in enumerate(report.profiles):
        scores, shares = [], []
        for seed, seats in games[games.arm == arm].groupby("seed"):
            names = seats.policy.tolist()
            assert {name: names.count(name) for name in report.names} == profile.counts
            results = tac_env.play(names, seed=seed, bid_interval=60).results
            scores.append(
                pd.Series([each.score for each in results]).groupby(np.array(names)).mean()
            )
            shares.append(sum(each.utility - each.flight_cost for each in results) / optima[seed])
        means = {name: figure.mean for name, figure in profile.scores.items()}
        assert means == pytest.approx(pd.DataFrame(scores).mean().to_dict())
        assert profile.efficiency.mean == pytest.approx(np.mean(shares)) and max(shares) < 1


def test_the_gain_from_a_switch_is_the_difference_that_evaluate_finds(run):
    visit = tac_env.evaluate("sparring", "greedy", "greedy", games=3, seed=5, **HERE).difference
    assert run[0].agents[1].gains["sparring"] == pytest.approx(visit.estimate)


def test_regret_is_a_difference_of_payoffs_and_the_page_says_so(run):
    data = run[0].to_json()
    visit, crowd = (each["payoffs"] for each in data["profiles"][-2:])
    gain = visit["sparring"]["mean"] - crowd["greedy"]["mean"]
    assert data["agents"][1]["regret"]["mean"] == pytest.approx(gain)
    assert "Regrets and equilibria come from payoffs" in run[0]._repr_html_()


def test_the_chart_of_payoffs_counts_a_repeated_deal_once():
    deals = [tac_env.Deal.from_seed(seed, 2) for seed in range(2)]
    report = population("greedy,pass", games=4, deals=deals, n_agents=2, **HERE)
    assert by_own_kind(report, 0)[2] == pytest.approx(report.agents[0].score)


def test_payoffs_come_as_csv_and_as_an_array_and_a_mixture_is_a_pool(run):
    report, out = run
    table = pd.read_csv(out / "payoffs.csv").pivot(index="profile", columns="policy")
    np.testing.assert_allclose(table.payoff[report.names], report.payoffs)
    assert (table.seats[report.names] == report.counts).all(axis=None)
    mixture = report.equilibria[0].mixture
    assert report.against(mixture).max() == pytest.approx(report.equilibria[0].score.mean)
    gymnasium.make("tac/Travel-v0", opponent_pool=mixture).reset(seed=0)
    for wrong in ({"ace": 1}, [1], [0, 0], [-1, 2], [np.nan, 1]):
        with pytest.raises(ValueError, match=r"not one of|2 finite weights"):
            report.against(wrong)


def test_a_run_resumes_and_an_unfinished_one_counts_only_whole_deals(run, tmp_path):
    report, out = run
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    lines = (out / "games.jsonl").read_text().splitlines(keepends=True)
    for kept in (0, 4, 9, 22):
        (tmp_path / "games.jsonl").write_text("".join(lines[:kept]))
        partial = load_results(tmp_path)
        assert partial.games == kept // 9 and ("unfinished" in str(partial)) == bool(kept % 9)
        assert not re.search(r"\bnan\b", Parsed(partial._repr_html_()).text + str(partial))
        json.dumps(partial.to_json(), allow_nan=False)
    assert population(POOL, games=3, seed=5, out=tmp_path, **HERE).to_json() == report.to_json()

    (tmp_path / "games.jsonl").write_text(lines[1].replace('"arm": 1', '"arm": 2'))
    with pytest.raises(ValueError, match=r"line 1: .*seat 1 has sparring, not greedy"):
        load_results(tmp_path)


def test_a_folder_takes_no_other_kind_of_run(run):
    options = {"games": 3, "seed": 5, "out": run[1], **HERE}
    with pytest.raises(ValueError, match="kind is 'population', not 'tournament'"):
        tournament(POOL, **options)
    with pytest.raises(ValueError, match="players is 8, not 3"):
        population(POOL, players=3, **options)


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        ("greedy", {}, "at least two agents"),
        ("greedy,pass,greedy", {}, "greedy is listed twice"),
        (POOL, {"players": 9}, "players must be an integer from 2 to 8"),
        (POOL, {"games": 0}, "games must be"),
        (POOL, {"games": 10**6}, "9,000,000 in all.*at most 111,111 games"),
        ([f"sparring[noise=0.{n}]" for n in range(1, 9)], {}, "6,435 profiles.*--players 3.* 484 "),
    ],
)
def test_a_mistake_is_refused_before_anything_is_made(agents, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        population(agents, out=tmp_path / "run", **options, **HERE)
    assert not (tmp_path / "run").exists()


def test_an_agent_that_always_fails_gets_no_verdict():
    report = population([functools.partial(Faulty, "raise"), "greedy"], games=2, **SMALL)
    assert "failed in every game (KeyError" in report.fault and not report.equilibria
    assert all(agent.verdict is None for agent in report.agents)


def test_games_in_which_an_agent_fails_count_and_are_noted():
    class Fickle(Planted):
        def reset(self, *, seed, config):
            assert seed % 3 != 1
            super().reset(seed=seed, config=config)

    report = population([functools.partial(Fickle, "none"), "greedy"], games=3, **SMALL)
    assert report.games == 3 and report.equilibria and not report.fault
    assert [agent.failures for agent in report.agents] == [len(report.failures), 0]
    assert f"failed {len(report.failures)} times" in str(report)
    assert "Failures: in" in report._repr_html_()


def test_names_stay_text(tmp_path):
    def named():
        return Planted("none")

    named.__name__ = "=" + HOSTILE
    population([named, "sparring", "pass"], games=2, out=tmp_path, **SMALL)
    html = (tmp_path / "report.html").read_text("utf-8")
    page = Parsed(html)
    assert "script" not in page.tags and "http:" not in html
    assert html.count("<img") == html.count('<img src="data:image/svg+xml') == 2
    assert page.text.count(HOSTILE[:-2]) > 5
    for table in ("payoffs", "summary", "equilibria"):
        assert pd.read_csv(tmp_path / f"{table}.csv").policy[0].startswith("'=")


def test_a_tournament_and_its_logs_have_the_same_efficiency(tmp_path):
    options = {"games": 2, "out": tmp_path / "run", "keep_logs": True, **SMALL}
    report = tournament(POOL, efficiency=True, **options)
    logs = load_results(tmp_path / "run" / "logs", efficiency=True)
    assert 0.5 < report.efficiency.mean < 1 and logs.efficiency == report.efficiency
    for each in (report, logs):
        assert each.repeat.endswith("--efficiency")
        said = f"efficiency was {each.efficiency.mean:.1%} ± "
        assert said in str(each) and said in each._repr_html_()
    with pytest.raises(ValueError, match="efficiency is True, not False"):
        tournament(POOL, **options)
    assert tournament(POOL, games=1, out=tmp_path / "plain", **SMALL).efficiency is None
    with pytest.raises(ValueError, match="played without efficiency"):
        load_results(tmp_path / "plain", efficiency=True)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"n_agents": 2}, {"mode": "one_shot"}])
def test_no_game_exceeds_the_optimum_even_with_invented_tickets(options, tmp_path):
    pool = ["sparring", functools.partial(Planted, "sells_short"), "random"]
    report = population(pool, games=4, players=2, out=tmp_path, **HERE | options)
    outcomes = [json.loads(line) for line in (tmp_path / "games.jsonl").read_text().splitlines()]
    optima = [each["optimum"] for each in outcomes if "optimum" in each]
    games = pd.read_csv(tmp_path / "games.csv").groupby(["game", "arm"])
    welfare = games.utility.sum() - games.flight_cost.sum() - games.penalty.sum()
    assert len(optima) == 4 and (welfare.groupby("game").max() <= optima).all()
    shares = welfare.clip(lower=0).unstack().div(optima, axis=0).mean()
    assert [each.efficiency.mean for each in report.profiles] == pytest.approx(shares.tolist())
    assert all(0 <= each.efficiency.low <= each.efficiency.high <= 1 for each in report.profiles)


@pytest.mark.slow
def test_official_games_stay_below_the_optimum(student_games):
    shares = [load_results(path, efficiency=True).efficiency.mean for path in student_games]
    assert max(shares) < 1 and np.median(shares) > 0.3


@pytest.mark.slow
def test_workers_a_time_limit_and_a_cluster_change_nothing(run):
    options = {"games": 3, "seed": 5, "bid_interval": 60, "progress": False}
    assert figures(population(POOL, workers=2, time_limit=60, **options)) == figures(run[0])
    with cluster(1) as dask:
        there = population(POOL, scheduler=dask.scheduler_address, **options)
    assert there.to_json() == run[0].to_json()


@pytest.mark.slow
def test_the_command_repeats_a_run_and_reports_on_its_folder(run, tmp_path):
    report, out = run
    done = python("-m", "tac_env", *shlex.split(report.repeat)[1:], "--workers", 1, "--json")
    assert json.loads(done.stdout) == report.to_json()
    assert "9 profiles of 3 games, 27 in all" in done.stderr
    first = report.to_json()["profiles"][0]
    assert first["counts"] == {"sparring": 8, "greedy": 0}
    assert set(first["scores"]["sparring"]) == set(first["efficiency"]) == {"mean", "ci95"}

    done = python("-m", "tac_env", "report", out, "--out", tmp_path, "--csv", tmp_path / "a.csv")
    assert "When all play greedy" in done.stdout, done.stderr
    assert (tmp_path / "report.html").read_bytes() == (out / "report.html").read_bytes()
    assert (tmp_path / "a.csv").read_bytes() == (out / "summary.csv").read_bytes()
