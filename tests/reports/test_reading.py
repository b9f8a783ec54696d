"""How reports read: in a narrow terminal, in a notebook, and with crashes or no clear winner."""

import re

import numpy as np
import pytest
from scipy import stats

import tac_env
from tac_env.cli.reports import show
from tac_env.market.results import TABLE_6
from tac_env.reports.blocks import Section, Table
from tac_env.reports.contrasts import who_is_ahead
from tac_env.reports.explanation import CAUSES, title
from tac_env.reports.printing import short_names
from tac_env.reports.records import Difference
from tac_env.reports.sections import runs
from tac_env.reports.statistics import Estimate
from tests.support import python

HERE = {"bid_interval": 60, "progress": False, "workers": 0}


def test_tables_fit_80_columns_and_lose_no_figure(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    names = [f"sparring[boldness=2,haste=30,noise=0.{n}]" for n in range(1, 7)]
    report = tac_env.benchmark(names, suite="travel-bench-v2", games=2, workers=0, progress=False)
    show(report, False, None)
    said = capsys.readouterr().out
    rules = [line for line in said.splitlines() if "──" in line]
    assert len(rules) > 3 and max(map(len, rules)) <= 80
    assert len(set(re.findall(r" (\S+…\(\d\)) stands for sparring\[", said))) == 6
    assert said.count("stands for") == 6
    for agent in report.agents:
        figures = *agent.difference.explanation.values(), *agent.ladder.values()
        assert all(str(figure) in said for figure in figures)


def test_a_benchmark_prints_its_verdict_then_the_ladder_and_the_causes_on_a_screen(capsys):
    report = tac_env.benchmark("ppo", games=2, workers=0, progress=False)
    show(report, False, None)
    said = capsys.readouterr().out
    lines = said.splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 120
    assert lines[1] == f"{report.difference}." and "--html" in lines[-1]
    assert said.index("The ladder") < said.index("Hotel costs") and said.count("1,658,880") == 1
    assert str(report).splitlines()[:-1] == lines[:-1]


def test_a_scripts_page_has_the_ladders_verdicts_and_its_models_training():
    html = tac_env.benchmark("greedy", games=2, workers=0, progress=False)._repr_html_()
    assert "<td>greedy</td><td>cannot tell yet</td>" in html and "<td>ace</td><td>worse<" in html
    assert "ppo (stored)" in html and "1,658,880" in html


def test_an_equilibrium_with_a_long_name_is_one_table_that_fits(monkeypatch):
    def long():
        return tac_env.make_policy("greedy")

    long.__name__ = "x" * 90
    monkeypatch.setenv("COLUMNS", "80")
    report = tac_env.population([long, "pass"], games=2, n_agents=2, **HERE)
    table = report.as_text().partition("\nEquilibria\n")[2]
    assert table.count("Mixture") == 1 and max(map(len, table.splitlines())) <= 80
    assert "".join(re.findall("xx+", table)) == long.__name__


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("name", ["a\n\x1bb", "a\n\x1bb" + "c" * 90])
def test_a_name_stays_on_one_line_in_a_heading_and_in_the_figure(name, tmp_path):
    def named():
        return tac_env.make_policy("pass")

    named.__name__ = name
    report = tac_env.evaluate(named, "pass", "pass", games=1, n_agents=2, out=tmp_path, **HERE)
    assert re.search(r"\n Cause +a\\n\\x1bb", report.as_text())


def test_a_new_section_is_one_function_that_is_printed_and_drawn(monkeypatch):
    def seats(report):
        table = Table(["Agent", "Games"], [[each.name, str(each.games)] for each in report.agents])
        yield Section("Who sat", [table], printed=True)
        yield Section("Only drawn", [table])

    monkeypatch.setattr(runs, "SECTIONS", (*runs.SECTIONS, seats))
    report = tac_env.tournament("pass", games=1, seed=77, **HERE)
    assert "Who sat" in str(report) and "Only drawn" not in str(report)
    assert "Who sat" in report._repr_html_() and "Only drawn" in report._repr_html_()


def test_no_two_names_are_cut_to_one():
    names = ["abcdefghij", "abcdefghik", "ab…(1)", "abc"]
    short = short_names(names, 6)
    assert len({*short.values()}) == 4 and max(map(len, short.values())) == 6


def test_a_cause_that_is_in_table_6_has_its_name_there():
    assert {title(cause) for cause in CAUSES} - {*TABLE_6.values()} == {"Clients with no trip"}


def test_a_gain_is_never_named_as_the_cause_of_a_loss():
    causes = {"hotel_bonus": Estimate(70, 60, 80), "hotels": Estimate(-50, -60, -40)}
    causes["flights"] = Estimate(-40, -50, -30)
    behind = Difference("a", "b", 9, -20, (-30, -10), "worse", netted=causes)
    assert behind.reading == "The largest cause of the loss is hotel costs, at -50 ± 10."
    ahead = Difference("a", "b", 9, 20, (10, 30), "better", netted=causes)
    assert ahead.reading == "The largest cause is hotel bonus, at 70 ± 10."
    flipped = {cause: Estimate(-e.mean, -e.high, -e.low) for cause, e in causes.items()}
    ahead = Difference("a", "b", 9, 20, (10, 30), "better", netted=flipped)
    assert ahead.reading == "The largest cause of the gain is hotel costs, at 50 ± 10."


def test_a_crash_is_marked_among_the_worst_games():
    class Crashing:
        def reset(self, *, seed, config):
            self.inner, self.doomed = tac_env.make_policy("greedy"), seed % 4 == 0
            self.inner.reset(seed=seed, config=config)

        def act(self, observation):
            return {}["ask"] if self.doomed else self.inner.act(observation)

    report = tac_env.evaluate(Crashing, "greedy", "pass", games=12, **HERE)
    crashed = {failure.seed for failure in report.failures}
    assert 0 < len(crashed) < 5
    for game in report.difference.worst_games:
        assert game.failure == ("KeyError: 'ask'" if game.seed in crashed else None)
    assert f"Crashing failed {len(crashed)} time" in str(report)
    html = report._repr_html_()
    assert html.count("It failed in this game") == len(crashed)
    assert f"Failures: in {len(crashed)} of 12 games" in html


def test_a_tournament_says_who_is_ahead_with_its_chart_and_table_in_one_order():
    report = tac_env.tournament("pass,greedy,sparring", games=8, seed=0, **HERE)
    assert report.as_text().endswith("The seed was 0.")
    assert [[*a.ahead_of] for a in report.agents] == [[], ["pass"], ["greedy", "pass"]]
    assert "sparring is ahead of greedy and pass." in str(report)
    html = report._repr_html_()
    in_chart = re.findall(r'class="label"><span>(\w+)<', html)
    in_table = re.findall(r"<tr><td>(\w+)</td><td>8<", html)
    assert in_chart == in_table == ["sparring", "greedy", "pass"]


def test_two_agents_are_told_apart_just_when_the_paired_t_test_does():
    rng, found = np.random.default_rng(0), set()
    for _ in range(200):
        scores = rng.normal([1, 0], 1, (8, 2)) + rng.normal(0, 9, (8, 1))
        test = stats.ttest_rel(*scores.T)
        expected = [1] if test.pvalue < 0.05 and test.statistic > 0 else []
        assert who_is_ahead(scores)[0] == expected
        found.add(len(expected))
    assert found == {0, 1}


def test_among_twenty_equals_who_take_turns_a_false_claim_is_rare():
    rng, claims = np.random.default_rng(1), 0
    for _ in range(200):
        scores = rng.normal(0, 1, (30, 20)) + rng.normal(0, 1, (30, 1))
        scores[rng.random((30, 20)).argsort(axis=1) >= 8] = np.nan
        claims += any(who_is_ahead(scores))
    assert claims <= 10
    scores[:, 3] += 30
    assert len(who_is_ahead(scores)[3]) == 19


def test_a_game_in_a_notebook_is_a_short_table():
    played = tac_env.play("greedy,pass", seed=1, bid_interval=60)
    for shown in (repr(played), played._repr_html_()):
        assert f"{played.results[0].score:,.0f}" in shown and "array" not in shown
    assert len(repr(played).splitlines()) == 9 and "save_page" in played._repr_html_()


@pytest.mark.parametrize("command", [[], ["play"]])
def test_help_lists_the_policies_and_cuts_nothing_short(command):
    said = python("-m", "tac_env", *command, "--help", env={"COLUMNS": "80"}).stdout
    joined = "".join(said.split())
    assert all(name in joined for name in tac_env.policy_names())
    assert not re.search(r"\w\.\.\.$", said, re.M)
