"""Official logs with what that server allows and an environment does not: any price or quantity."""

import numpy as np
import pytest

import tac_env
from tac_env import LogError, audit, load_log
from tests.official_format import START, official_lines, write
from tests.support import Table

ANY_PRICE = "922337203685477.5807"
MUSEUM = tac_env.GOOD_NAMES.index("museum_1")


def edited(table, tmp_path, *replacements):
    """The table's game as an official log, with some text replaced."""
    text = "\n".join(official_lines(table.until(540).env.log))
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return load_log(write(tmp_path / "log", text.splitlines()))


def test_any_price_is_infinite_in_tables_and_the_highest_price_in_observations(tmp_path):
    table = Table().bid(0, "museum_1", sell=[777]).bid(1, "museum_1", [5])
    log = edited(table, tmp_path, ("777.0000", ANY_PRICE))
    assert audit(log).ok and log.results() == table.env.results()
    assert log.quotes()["ask"].max() == np.inf and log.offers()["price"].tolist() == [np.inf, 5]
    seen = log.observation(0, 100)
    assert seen["ask"][MUSEUM] == seen["sell"].max() == 10_000
    fork = tac_env.fork(log, 10)
    while fork.agents:
        assert fork.step({})[0]["agent_0"] in fork.observation_space("agent_0")
    assert audit(fork.log).ok
    tac_env.save_page(log, tmp_path / "page.html")
    assert '"museum_1",0,-1,null,true]' in (tmp_path / "page.html").read_text("utf-8")


def test_a_trade_at_any_price_is_refused(tmp_path):
    table = Table().bid(0, "museum_1", sell=[777]).bid(1, "museum_1", [800])
    with pytest.raises(LogError, match="without true scores"):
        edited(table, tmp_path, ("777.0000", ANY_PRICE))


@pytest.mark.parametrize("units", [99_999, 2**31 - 1])
def test_a_bid_for_very_many_units_is_kept_whole_and_trades_its_best(units, tmp_path):
    table = Table().bid(0, "museum_1", [9, 3, 3, 3]).bid(1, "museum_1", sell=[2, 2])
    short_bid = "124,s,2,1,9.0000,3,3.0000"
    long_bid = f"124,s,2,{units},3.0000,1,9.0000\n{START},q,124,0.0000,9.0000"
    trade = ",t,0,-1,124,1,3.0000,"
    line = next(line for line in official_lines(table.until(540).env.log) if trade in line)
    what_is_left = f"{START},b,1,0,124,t,4,{units - 1},3.0000\n{START},q,124,0.0000,3.0000"
    unlike_a_fork = (",q,116,", ",f2,116,")  # only our clock quotes all the tickets in a row
    changes = (short_bid, long_bid), (line, f"{line}\n{what_is_left}"), unlike_a_fork
    log = edited(table, tmp_path, *changes)
    assert log.caveat is None and audit(log).ok and log.results() == table.env.results()
    assert log.observation(0, 100)["buy"][MUSEUM].tolist() == [3] * 8
    tac_env.fork(log, 10).log.save(tmp_path / "fork")
    for copy in (log, load_log(tmp_path / "fork")):
        assert copy.offers()["quantity"].tolist() == [units, 1, -2]


def test_a_trade_too_large_to_replay_is_not_called_damage(tmp_path):
    long_bid = ("100,s,2,1,", "100,s,2,99999,")
    long_trade = ("auction,100,1,", "auction,100,99999,")
    with pytest.raises(LogError, match=r"\d: agent 0 traded over 5,000 units of in_1"):
        edited(Table().bid(0, "in_1", [1000]), tmp_path, long_bid, long_trade)


def test_a_loss_of_under_a_dollar_gets_back_the_sign_that_the_server_drops(tmp_path):
    def played():
        return Table().bid(0, "museum_1", sell=[0.5]).bid(1, "museum_1", [0.5])

    log = edited(played(), tmp_path, ("-0.5000", "0.4999"))
    assert log.caveat is None and audit(log).ok and log.results()["agent_1"].score == -0.5
    assert edited(played(), tmp_path, ("-0.5000", "0.7000")).altered
