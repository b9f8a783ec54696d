import dataclasses
import json
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tac_env
from tac_env import load_log
from tests.support import ROOT, finished_game, lively_game

options = st.fixed_dictionaries(
    {
        "n_agents": st.integers(2, 6),
        "bid_interval": st.sampled_from([10, 30, 60]),
        "mode": st.sampled_from(["classic", "classic", "classic", "one_shot"]),
        "reward": st.sampled_from(["score", "cashflow", "potential"]),
        "max_units": st.sampled_from([2, 8]),
    }
)


@given(st.integers(0, 2**64 - 1), options, st.floats(0, 1))
def test_a_saved_game_replays_audits_and_forks_as_it_was_played(
    tmp_path_factory, seed, options, at
):
    steps = list(lively_game(seed, **options))
    env, path = steps[0][0], tmp_path_factory.mktemp("replay") / "game.jsonl.gz"
    env.log.save(path)
    log = load_log(path)
    assert (log.seed, log.config, log.deal) == (seed, env.config, env.log.deal)
    assert log.complete and log.results() == env.results() and tac_env.audit(log).ok
    for _, _, (observations, *_) in steps:
        time = observations["agent_0"]["time"][0]
        np.testing.assert_equal(log.observation("agent_1", time), observations["agent_1"])
        np.testing.assert_equal(log.replay(time).observe(), list(observations.values()))
    assert (log.state() == env.state()).all()

    start = round(at * len(steps))
    fork = tac_env.fork(log, start)
    for number, (_, actions, outcome) in enumerate(steps[start:], start):
        np.testing.assert_equal(fork.step(log.actions(number) if number % 2 else actions), outcome)
    assert np.array_equal(fork.log.events, log.events) and not fork.agents


def test_a_fork_can_end_otherwise_and_its_log_audits(game):
    fork = tac_env.fork(game, 40)
    np.testing.assert_equal(fork.observe()["agent_0"], game.observation(0, 400))
    while fork.agents:
        fork.step({})
    assert fork.results()["agent_0"].utility == 0 < game.results()["agent_0"].utility
    assert tac_env.audit(fork.log).ok


def test_a_game_saved_halfway_is_incomplete_and_can_be_taken_up(tmp_path):
    steps = lively_game(1)
    for _ in range(10):
        env, _, _ = next(steps)
    env.log.save(tmp_path / "half.jsonl")
    log = load_log(tmp_path / "half.jsonl")
    assert not log.complete and tac_env.audit(log, require_complete=False).ok
    assert (tac_env.fork(log, 10).state() == env.state()).all()
    with pytest.raises(ValueError, match="incomplete"):
        tac_env.fork(log, 11)
    with pytest.raises(ValueError, match="time must be from 0 to 100"):
        log.state(101)


def test_an_official_game_forks_from_its_own_holdings_and_bids(official_games):
    log = official_games[-1]
    for step in (0, 6, 31):
        fork = tac_env.fork(log, step)
        np.testing.assert_equal(fork.observe()["agent_0"], log.observation(0, 10 * step))
        for number in range(step, 54):
            fork.step(log.actions(number))
        assert sum(result.hotels_won for result in fork.results().values()) > 100
        assert tac_env.audit(fork.log).ok


def test_tables_add_up_to_the_results(game):
    trades, quotes, offers = map(pd.DataFrame, (game.trades(), game.quotes(), game.offers()))
    value = trades.quantity * trades.price
    result = game.results()["agent_1"]
    assert value[trades.buyer == 1].sum() - value[trades.seller == 1].sum() == pytest.approx(
        result.cost
    )
    assert quotes[quotes.good == "out_2"].ask.tolist() == game.deal.flight_prices[:, 4].tolist()
    rooms = offers[(offers.agent == 1) & offers.accepted & offers.good.str.match("cheap|good")]
    assert rooms.quantity.sum() == result.hotel_bids > 0
    assert not offers.accepted.all()


def test_pandas_reads_the_file(game, tmp_path):
    game.save(tmp_path / "game.jsonl.gz")
    frame = pd.read_json(tmp_path / "game.jsonl.gz", lines=True)
    assert frame.policies[0][:3] == ["greedy", "greedy", "random"]
    assert frame.versions[0]["tac-travel"] == tac_env.__version__
    scores = [result.score for result in game.results().values()]
    assert frame[frame.kind == "score"].score.tolist() == pytest.approx(scores)


def test_a_failed_save_leaves_the_old_file_and_no_litter(game, tmp_path, monkeypatch):
    path = tmp_path / "game.jsonl"
    finished_game(0, n_agents=2, bid_interval=60).log.save(path)
    earlier = path.read_bytes()

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*game\.jsonl"):
        game.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [earlier]


def test_a_64_agent_game_round_trips(tmp_path):
    log = finished_game(0, n_agents=64, bid_interval=60, max_units=2).log
    log.save(tmp_path / "big")
    assert np.array_equal(load_log(tmp_path / "big").events, log.events)
    assert tac_env.audit(log).ok


GOLDEN = sorted((ROOT / "tests" / "golden").glob("*.jsonl"))


@pytest.mark.parametrize("path", GOLDEN, ids=lambda path: path.name)
def test_golden_games_pin_what_seeds_mean(path):
    """If this fails, `tac/travel-v0`, a scripted policy or format version 1 has changed."""
    golden = load_log(path)
    again = tac_env.play(golden.names, seed=golden.seed, **dataclasses.asdict(golden.config)).log
    assert again.deal == golden.deal
    assert np.array_equal(again.events, golden.events)
    assert tac_env.audit(golden).ok
    assert json.loads(path.read_text().splitlines()[0])["version"] == 1


def test_there_are_golden_games():
    assert len(GOLDEN) >= 2


def test_a_version_1_log_gives_what_it_gave_when_it_was_written(tmp_path):
    path = ROOT / "tests" / "golden" / "classic-seed-7.jsonl"
    lines, log = [json.loads(line) for line in path.read_text().splitlines()], load_log(path)
    scores = [line["score"] for line in lines if line["kind"] == "score"]
    assert [result.score for result in log.results().values()] == scores and log.caveat is None
    fork = tac_env.fork(log, 2)
    for step in range(2, log.config.n_steps):
        fork.step(log.actions(step))
    fork.log.save(tmp_path / "version-2")
    assert np.array_equal(load_log(tmp_path / "version-2").events, log.events)


def test_a_fork_keeps_only_the_failures_before_it(game):
    failed = dataclasses.replace(game, failures=[(0, 3, "early"), (1, 9, "late")])
    assert [failure.error for failure in tac_env.fork(failed, 9).log.failures] == ["early"]
