import numpy as np
import pytest

import tac_env
from roxybot_agent import Predictor, TicketHistory, load_history
from roxybot_agent.prediction.tickets import shipped_history
from roxybot_agent.remake_history import self_play_history
from tests.official_format import official_lines, write
from tests.support import GOOD, Table

MUSEUM = GOOD["museum_1"]


@pytest.fixture(scope="module")
def past_game():
    """An offer of 90 from 0 s, trades at 60 at 100 s and 95 at 200 s, and a late bid of 85."""
    table = Table().bid(0, "museum_1", sell=[90]).until(100)
    table.bid(0, "museum_1", sell=[60]).bid(1, "museum_1", [60]).until(200)
    table.bid(0, "museum_1", [95]).bid(1, "museum_1", sell=[10]).until(400)
    return table.bid(2, "museum_1", [85]).until(540).env.log


@pytest.mark.parametrize(
    ("start", "end", "buy", "sell"),
    [(0, 30, 200, 0), (0, 60, 90, 0), (60, 540, 60, 95), (120, 180, 60, 60), (240, 540, 95, 95)],
)
def test_equations_5_and_6(past_game, start, end, buy, sell):
    best = load_history(past_game).best([0], start, end)
    assert [prices[0, MUSEUM - 16] for prices in best] == [buy, sell]


@pytest.mark.parametrize(
    ("bid", "ask", "buy_now", "sell_now"),
    [(0, 0, 60, 60), (70, 100, 70, 70), (20, 50, 50, 50), (40, 80, 60, 60)],
)
def test_prices_now_stay_within_the_live_quotes(past_game, bid, ask, buy_now, sell_now):
    table = Table().bid(1, "museum_1", [bid], [ask]).until(120)
    predictor = Predictor(history=load_history(past_game))
    predictor.reset(seed=0, config=table.env.config)
    predictor.observe(table.seen["agent_0"])
    prices = predictor.predict(table.seen["agent_0"], 2)
    assert (prices.buy_now[MUSEUM], prices.sell_now[MUSEUM]) == (buy_now, sell_now)
    assert (prices.buy_later[1, MUSEUM], prices.sell_later[1, MUSEUM]) == (60, 95)


def test_a_history_comes_from_a_folder_of_any_logs_or_a_saved_file(game, past_game, tmp_path):
    folder = tmp_path / "logs"
    folder.mkdir()
    write(folder / "a.log", official_lines(game))
    past_game.save(folder / "b.jsonl.gz")
    write(folder / "c.log", official_lines(game)[:500])
    history = load_history(folder)
    assert np.array_equal(history.buy, load_history([game, past_game]).buy)
    history.save(tmp_path / "saved.npz")
    agent = tac_env.make_policy(f"roxybot-fast[history={tmp_path / 'saved.npz'}]")
    assert np.array_equal(agent.predictor.history.sell, history.sell)
    assert TicketHistory.from_logs([game] * 41).n_games == 40
    with pytest.raises(ValueError, match="at least one complete game"):
        load_history(folder / "c.log")
    (tmp_path / "saved.npz").write_text("scrambled")
    with pytest.raises(ValueError, match=r"saved\.npz: not a saved ticket history"):
        load_history(tmp_path / "saved.npz")


def test_real_logs_make_a_history_that_roxybot_trades_on(official_games):
    def agent():
        return tac_env.make_policy("roxybot-fast", history=official_games)

    assert 50 < np.median(load_history(official_games).buy[:, 48:]) < 100
    played = tac_env.play(agent, seed=0)
    assert not played.failures and sum(result.tickets_traded for result in played.results) > 20


@pytest.mark.parametrize("n_games", [1, pytest.param(40, marks=pytest.mark.slow)])
def test_the_shipped_history_is_what_its_command_makes(n_games):
    shipped, remade = shipped_history(), self_play_history(n_games)
    assert shipped.n_games == 40
    assert np.array_equal(remade.buy, shipped.buy[:n_games])
    assert np.array_equal(remade.sell, shipped.sell[:n_games])
