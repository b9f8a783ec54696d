"""A run's trades, quotes and offers."""

import shutil

import pandas as pd
import pytest

from tac_env import evaluate, load_log, load_results, tournament

SMALL = {"n_agents": 3, "bid_interval": 60, "progress": False, "workers": 0}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return evaluate(
        "sparring", "greedy", "sparring", games=2, out=out, keep_logs=True, **SMALL
    ), out


def test_trades_add_up_to_each_seats_costs_in_each_copy_of_a_game(run):
    report, out = run
    trades = pd.DataFrame(report.trades()).eval("paid = quantity * price")
    paid, received = (
        trades.rename(columns={who: "seat"}).groupby(["game", "arm", "seat"]).paid.sum()
        for who in ("buyer", "seller")
    )
    costs = pd.read_csv(out / "games.csv").set_index(["game", "arm", "seat"]).cost
    net = paid.sub(received, fill_value=0).loc[costs.index]
    assert len(costs) == 12 and net.tolist() == pytest.approx(costs.tolist())


@pytest.mark.parametrize("name", ["trades", "quotes", "offers"])
def test_the_rows_of_a_game_and_arm_are_its_logs(run, name):
    table = getattr(load_results(run[1]), name)()
    own = getattr(load_log(run[1] / "logs" / "game-000001-0.jsonl.gz"), name)()
    rows = table[(table.game == 1) & (table.arm == 0)]
    assert len(own) and rows[list(own.dtype.names)].tolist() == own.tolist()


def test_pooled_logs_and_a_shorter_look_have_their_own_games(tmp_path):
    options = {"seed": 0, "out": tmp_path, "keep_logs": True, **SMALL}
    trades = tournament("greedy", games=2, **options).trades()
    assert load_results(tmp_path / "logs").trades().tolist() == trades.tolist()
    assert tournament("greedy", games=1, **options).trades().tolist() == (
        trades[trades.game == 0].tolist()
    )


def test_no_table_is_made_from_logs_that_are_absent_cut_or_swapped(run, tmp_path):
    with pytest.raises(ValueError, match=r"kept no logs.*keep_logs=True"):
        tournament("pass", games=1, **SMALL).trades()
    report = load_results(shutil.copytree(run[1], tmp_path / "run"))
    first, second, *_ = sorted((tmp_path / "run" / "logs").iterdir())
    first.write_bytes(first.read_bytes()[:-500])
    with pytest.raises(ValueError, match="incomplete"):
        report.quotes()
    shutil.copy(second, first)
    with pytest.raises(ValueError, match="not the log of this report's game 0, arm 0"):
        report.quotes()
    first.unlink()
    with pytest.raises(ValueError, match="is missing"):
        report.quotes()
