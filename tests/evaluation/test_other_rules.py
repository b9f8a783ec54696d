"""Runs under other rules, their revenue, and the comparison of two markets."""

import functools
import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import tac_env
from baselines import Greedy
from roxybot_agent import RoxyBot
from tac_env import Config, Rules, compare, evaluate, load_results, population, tournament
from tac_env.cli import app
from tac_env.evaluation.schedule import Schedule
from tac_env.lookup.entrant import as_entrants, policy_names
from tac_env.reports.other_rules import RULES_READ, on_rules
from tests.evaluation.faulty import Faulty

SMALL = {"n_agents": 3, "bid_interval": 60, "progress": False, "workers": 0}
RULES = Rules(rooms=5, hotel_price="pay_as_bid")
WRITTEN = "rooms=5,hotel_price=pay_as_bid"
POOL = "sparring,greedy"


@pytest.fixture(scope="module")
def markets(tmp_path_factory):
    """Two tournaments on the same deals, under other rules and under the standard ones."""
    folders = [tmp_path_factory.mktemp(name) for name in ("other", "standard")]
    for out, rules in zip(folders, (RULES, Rules()), strict=True):
        kept = {"out": out, "keep_logs": True, "efficiency": True}
        tournament(POOL, games=3, seed=1, rules=rules, **kept, **SMALL)
    return folders


def by_game(folder):
    """Each game's efficiency, revenue and mean score, from its log."""
    rows = []
    for file in sorted((folder / "logs").iterdir()):
        trades, report = tac_env.load_log(file).trades(), load_results(file, efficiency=True)
        rooms = trades[np.isin(trades.good, tac_env.GOOD_NAMES[8:16])]
        scores = [each.score for each in tac_env.load_log(file).results().values()]
        rows.append([report.efficiency.mean, rooms.quantity @ rooms.price, np.mean(scores)])
    return pd.DataFrame(rows, columns=["efficiency", "revenue", "score"])


def test_revenue_is_what_was_paid_for_rooms_in_every_form_of_the_report(markets):
    report, revenue = load_results(markets[0]), by_game(markets[0]).revenue.mean()
    assert report.to_json()["revenue"]["mean"] == pytest.approx(revenue) and revenue > 0
    assert pd.read_csv(markets[0] / "market.csv")["mean"][1] == pytest.approx(revenue)
    assert all(f"{revenue:,.0f} ±" in shown for shown in (str(report), report._repr_html_()))


def test_two_tournaments_give_the_paired_change_and_say_that_bidders_are_fixed(markets):
    found = compare(*markets)
    for name, changes in (by_game(markets[0]) - by_game(markets[1])).items():
        figure = found.to_json()["market"][name]
        interval = stats.ttest_1samp(changes, 0).confidence_interval()
        if name == "efficiency":
            interval = np.clip(interval, -1, 1)
        assert [figure["mean"], *figure["ci95"]] == pytest.approx([changes.mean(), *interval])
    assert found.differs_in == {"rules": (WRITTEN, "standard")}
    assert "holds its bidders fixed" in str(found)


def test_two_populations_differ_by_the_scores_of_their_own_equilibria(tmp_path):
    a, b = (
        population(POOL, games=2, rules=rules, out=tmp_path / name, **SMALL)
        for name, rules in (("a", RULES), ("b", Rules()))
    )
    found = compare(tmp_path / "a", tmp_path / "b")
    (of_a,), (of_b,) = a.equilibria, b.equilibria
    assert found.market.score.mean == pytest.approx(of_a.score.mean - of_b.score.mean)
    games = pd.read_csv(tmp_path / "a" / "games.csv")
    revenues = games.groupby("arm").hotel_cost.sum() / 2
    payoffs = pd.read_csv(tmp_path / "a" / "payoffs.csv")
    assert payoffs.groupby("profile").revenue.first().tolist() == pytest.approx(revenues.tolist())
    chances = stats.binom(3, of_a.mixture["sparring"]).pmf(a.counts[:, 0])
    assert found.levels[0].figures.revenue.mean == pytest.approx(chances @ revenues)
    assert f"--rules {WRITTEN}" in a.repeat and "bidders fixed" not in str(found)


def test_markets_that_cannot_be_paired_are_refused_and_a_fault_gives_no_figure(markets, tmp_path):
    def run(kind, name, pool=POOL, seed=1):
        kind(pool, games=1, seed=seed, out=tmp_path / name, **SMALL)
        return tmp_path / name

    with pytest.raises(ValueError, match="share no game with the same seed"):
        compare(markets[0], run(tournament, "seed", seed=2))
    with pytest.raises(ValueError, match="no agent to choose"):
        compare(*markets, agent_a="greedy")
    plain = compare(markets[0], run(tournament, "plain"))
    assert plain.to_json()["market"]["efficiency"]["mean"] is None
    assert "without --efficiency" in str(plain) and "nan" not in str(plain).split()
    pool = ["greedy", functools.partial(Faulty, "raise")]
    broken = compare(markets[0], run(tournament, "broken", pool))
    assert broken.market is None and "failed in every game" in str(broken)


def test_standard_rules_are_left_out_of_all_that_is_stored(markets):
    for file in ("settings.json", "summary.json"):
        stored = [json.loads((each / file).read_text())["settings"]["config"] for each in markets]
        assert stored[0]["rules"] == RULES.changes() and "rules" not in stored[1]
    assert not any("rules" in each for each in load_results(markets[1]).conditions)


def test_other_rules_are_not_resumed_or_pooled_and_the_benchmark_takes_none(markets, tmp_path):
    out = shutil.copytree(markets[0], tmp_path / "run")
    options = {"seed": 1, "out": out, "keep_logs": True, "efficiency": True, **SMALL}
    with pytest.raises(ValueError, match=f"other rules: they are '{WRITTEN}', not 'standard'"):
        tournament(POOL, games=4, **options)
    assert tournament(POOL, games=4, rules=RULES, **options).played == 4
    with pytest.raises(ValueError, match=f"cannot be pooled: .*'{WRITTEN}'.*'standard'"):
        load_results([each / "logs" for each in markets])
    assert load_results(markets[0] / "logs").conditions[0].endswith(f"{WRITTEN}.")
    with pytest.raises(ValueError, match="benchmark's rules are fixed"):
        tac_env.benchmark("greedy", rules=RULES)


def test_the_commands_of_a_report_carry_the_rules(monkeypatch):
    monkeypatch.setattr("tac_env.cli.compare.play_as_a_worker", lambda: None)
    report = evaluate("sparring", "greedy", "greedy", games=1, rules=RULES, **SMALL)
    (worst,) = report.difference.worst_games
    assert eval(worst.python).results[0].score == report.scores[0, 0]
    assert f"--rules {WRITTEN}" in worst.command
    again = CliRunner().invoke(app, [*shlex.split(report.repeat)[1:], "--workers", "0"])
    assert report.as_text() in again.stdout
    refused = CliRunner().invoke(app, ["benchmark", "--agents", "pass", "--rules", "rooms=3"])
    assert "rules are fixed" in str(refused.exception)


def test_a_report_says_which_rules_its_built_in_agents_ignore():
    class Mine(Greedy):
        pass

    pool = as_entrants([RoxyBot, "tmu[scenarios=3]", Greedy, "sparring[fear=2]", "sparring", Mine])
    said = on_rules(Schedule("tournament", Config(rules=RULES), 0, pool).settings())
    assert [sentence.partition(", except")[0] for sentence in said] == [
        f"The rules are not standard: {WRITTEN}.",
        "roxybot and tmu ignore the change to hotel_price",
        "greedy and sparring ignore the change to rooms and hotel_price",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", policy_names())
def test_an_agent_bids_otherwise_only_for_the_rules_that_reports_say_it_reads(name):
    """It is told of other rules, but sees the same standard game."""
    log = tac_env.play("sparring", seed=0, bid_interval=60).log

    def bids(**rules):
        policy = tac_env.make_policy(name)
        policy.reset(seed=0, config=Config(bid_interval=60, rules=Rules(**rules)))
        actions = [policy.act(log.observation(0, time)) for time in (0, 60, 120, 180)]
        return [array.tolist() for action in actions if action for array in action.values()]

    changes = {"rooms": 6, "hotel_price": "pay_as_bid", "reserve": 150, "hotel_quotes": False}
    changes |= {"closing_minutes": (8,) * 8, "ticket_quote_seconds": 120}
    usual = bids()
    read = tuple(rule for rule, value in changes.items() if bids(**{rule: value}) != usual)
    assert read == RULES_READ.get(name, ())
