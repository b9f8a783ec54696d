import dataclasses
import functools
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tac_env
from tac_env.reports.explanation import CAUSES, REASONS, split_score
from tests.evaluation.planted import Planted
from tests.support import ROOT

HERE = {"bid_interval": 60, "progress": False, "workers": 0}


def largest_cause(difference):
    return max(difference.explanation, key=lambda cause: abs(difference.explanation[cause].mean))


def planted(fault, games=6, **options):
    agent = functools.partial(Planted, fault=fault)
    return tac_env.evaluate(agent, "greedy", "greedy", games=games, **HERE, **options)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("never_flies_home", "clients_with_no_trip"),
        ("ignores_dates", "trip_penalties"),
        ("spare_flights", "flights"),
        ("hoards_rooms", "hotels"),
        ("sells_short", "overselling"),
    ],
)
def test_a_fault_planted_in_greedy_is_the_largest_cause(fault, cause):
    difference = planted(fault).difference
    largest = largest_cause(difference)
    figure = difference.explanation[largest]
    assert largest == cause and figure.high < 0
    assert difference.worst_games[0].cause == cause
    assert sum(each.mean for each in difference.explanation.values()) == pytest.approx(
        difference.mean, abs=1e-9
    )


def test_the_verdict_names_the_largest_cause_after_netting():
    report = planted("sells_tickets_and_wastes_flights", games=12)
    difference, rows = report.difference, pd.DataFrame(report.table).set_index("game")
    assert largest_cause(difference) == "ticket_bonus"
    assert "is flight costs, at -" in difference.reading
    tickets = rows.ticket_bonus + rows.ticket_trading + rows.overselling
    gaps = tickets[rows.method != "greedy"] - tickets[rows.method == "greedy"]
    interval = stats.ttest_1samp(gaps, 0).confidence_interval()
    assert difference.netted["tickets_net"] == pytest.approx((gaps.mean(), *interval))
    assert sum(each.mean for each in difference.netted.values()) == pytest.approx(difference.mean)


def test_the_causes_are_what_a_games_trips_and_trades_show(game):
    trades = pd.DataFrame(game.trades())
    trades["money"] = trades.price * trades.quantity
    kinds = trades.good.map(lambda good: min(tac_env.GOOD_NAMES.index(good) // 8, 2))
    for seat, result in enumerate(game.results().values()):
        paid = trades.money * ((trades.buyer == seat) * 1 - (trades.seller == seat))
        causes = dict(zip(CAUSES, split_score(result.breakdown()), strict=True))
        assert causes["clients_with_no_trip"] == -1000 * result.trips.count(None)
        assert causes["overselling"] == 200 * sum(min(units, 0) for units in result.holdings)
        spending = [causes["flights"], causes["hotels"], causes["ticket_trading"]]
        assert spending == pytest.approx([-paid[kinds == kind].sum() for kind in range(3)])
        assert 8000 + sum(causes.values()) == pytest.approx(result.score)


def test_the_json_and_the_tables_give_each_cause_with_its_paired_interval(tmp_path):
    report = planted("spare_flights", out=tmp_path)
    seats = pd.read_csv(tmp_path / "games.csv").query("counted == 1")
    own, other = (seats.query(f"arm == {arm}").set_index("game") for arm in (0, 1))
    saved = other.flight_cost - own.flight_cost
    expected = pytest.approx([saved.mean(), *stats.ttest_1samp(saved, 0).confidence_interval()])
    found = json.loads((tmp_path / "summary.json").read_text())["explanation"]
    assert list(found) == list(CAUSES)
    assert [found["flights"]["mean"], *found["flights"]["ci95"]] == expected
    long = pd.read_csv(tmp_path / "explanation.csv").set_index("cause")
    assert long.loc["flights", ["mean", "low", "high"]].tolist() == expected
    (wide,) = pd.read_csv(tmp_path / "differences.csv").itertuples()
    assert [wide.flights, wide.flights_low, wide.flights_high] == expected
    assert long["mean"].sum() == pytest.approx(wide.mean) == report.difference.mean
    worst = pd.read_csv(tmp_path / "worst_games.csv")
    assert worst.seed.tolist() == own.seed[(own.score - other.score).nsmallest(5).index].tolist()


def test_rejected_bids_are_counted_by_reason_and_an_older_folder_gives_what_it_can(tmp_path):
    report = planted("breaks_rules", games=2, out=tmp_path, keep_logs=True)
    reasons = {"closed": sum(range(9)), "crosses_itself": 1}  # a hotel closes each minute
    assert [agent.rejections for agent in report.agents] == [reasons, {}]
    assert pd.read_csv(tmp_path / "rejections.csv").bids_a_game.tolist() == [36, 1]

    outcomes = [json.loads(line) for line in (tmp_path / "games.jsonl").read_text().splitlines()]
    for seat in (seat for outcome in outcomes for seat in outcome["seats"]):
        del seat["rejections"]
    (tmp_path / "games.jsonl").write_text("".join(json.dumps(each) + "\n" for each in outcomes))
    assert tac_env.load_results(tmp_path).to_json() == report.to_json()
    (tmp_path / "logs" / "game-000000-0.jsonl.gz").write_text("damaged")
    (tmp_path / "logs" / "game-000001-0.jsonl.gz").unlink()
    assert tac_env.load_results(tmp_path).agents[0].rejections == {"not_recorded": 37}


def test_every_rule_that_rejects_a_bid_is_described():
    described = {name.upper() for name in REASONS}
    assert set(tac_env.Rejection.__members__) - described == {"NONE"}


def test_a_released_folder_is_explained():
    report = tac_env.load_results(ROOT / "tests" / "golden" / "released-run")
    only_flights = dict.fromkeys(CAUSES, 0) | {"flights": report.difference.mean}
    assert {cause: each.mean for cause, each in report.explanation.items()} == only_flights
    assert shlex.split(report.repeat)[:3] == ["tac", "evaluate", "released_agent:Flyer"]


def test_a_policy_that_only_python_can_name_gets_commands_in_python():
    class Local(Planted):
        def __init__(self):
            super().__init__("spare_flights")

    def nameless():
        return tac_env.make_policy("random")

    nameless.__name__ = "<lambda>"
    report = tac_env.evaluate(Local, "pass", [nameless, "greedy"], games=2, n_agents=3, **HERE)
    names = {"tac_env": tac_env, "Local": Local, "policy_1": nameless}
    worst = report.difference.worst_games[0]
    assert eval(worst.command, names).results[worst.seat].score == worst.difference
    again = eval(report.repeat.replace(")  #", ", workers=0, progress=False)  #"), names)
    assert np.array_equal(again.scores, report.scores)


def test_a_difference_with_no_verdict_is_not_explained(tmp_path):
    broken = "tests.evaluation.faulty:Faulty[fault=raise]"
    report = tac_env.evaluate(broken, "greedy", "pass", games=2, n_agents=2, out=tmp_path, **HERE)
    assert "cause" not in str(report).lower() and pd.read_csv(tmp_path / "explanation.csv").empty
    assert "comes from" not in report._repr_html_() and "my bug" in report._repr_html_()
    assert dataclasses.replace(report.difference, fault=None).reading
