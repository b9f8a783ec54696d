import json
import shlex

import pytest
from typer.testing import CliRunner

import tac_env
from tac_env.cli import app

FAST = "roxybot-fast[scenarios=3]"


@pytest.fixture
def tac(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(command):
        return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False).stdout

    return run


def last_json(printed):
    return json.loads(printed.splitlines()[-1])


def test_play_takes_rules_and_replay_states_them(tac):
    play = "play --agents greedy --seed 1 --bid-interval 60 --log g.jsonl"
    stated = "The rules are not standard: rooms=3,reserve=20"
    assert stated in tac(f"{play} --rules rooms=3 --rules reserve=20")
    assert tac_env.load_log("g.jsonl").config.rules == tac_env.Rules(rooms=3, reserve=20)
    assert stated in tac("replay g.jsonl")
    assert last_json(tac("replay g.jsonl --json"))["rules"] == {"rooms": 3, "reserve": 20}
    assert "rules" not in tac(play) + tac("replay g.jsonl --json")


def test_replay_explains_the_seat_that_a_policy_played_or_says_that_it_differs(tac, tmp_path):
    log = tac_env.play(["greedy", FAST], seed=3, bid_interval=60).log
    log.save("g.jsonl")
    stored = (tmp_path / "g.jsonl").read_bytes()
    offers = log.offers()
    rooms = offers[[good.startswith(("cheap", "good")) for good in offers["good"]]]
    best = max(rooms[rooms["agent"] == 1], key=lambda offer: offer["price"])

    said = tac(f"replay g.jsonl --explain {FAST} --html g.html")
    assert "just as the log shows for seat 1" in said and "otherwise" not in said
    assert f"At {best['time']} s it bid {best['price']:.0f} for {best['good']}." in said
    assert "extreme scenario in which" in said and (tmp_path / "g.html").exists()

    said = tac(f"replay g.jsonl --explain {FAST} --seat 2")
    assert "would have bid otherwise than the log shows for seat 2" in said
    explained = last_json(tac(f"replay g.jsonl --explain {FAST} --seat 2 --json"))["explained"]
    assert explained["seat"] == 2 and explained["differs_at"][0] == 0
    assert (tmp_path / "g.jsonl").read_bytes() == stored


@pytest.mark.parametrize(
    ("options", "said"),
    [("--explain greedy", "has no method explain"), ("--seat 2", "from 0 to 1, not 2")],
)
def test_replay_writes_no_page_for_what_it_cannot_show(tac, tmp_path, options, said):
    tac_env.play("greedy", seed=1, n_agents=2, bid_interval=60).log.save("g.jsonl")
    with pytest.raises(ValueError, match=said):
        tac(f"replay g.jsonl --html g.html {options}")
    assert not (tmp_path / "g.html").exists()
