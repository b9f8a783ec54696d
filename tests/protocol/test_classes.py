"""A class's tournament: more users than seats, no-shows, a stopped series, and a shared folder."""

import asyncio
import contextlib
import gzip
import itertools
import json
import logging
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import tac_env
from tac_env.evaluation.schedule import deal_seed, in_turn
from tac_env.protocol.server.archive import Archive
from tests.protocol.loopback import Raw, Thinking, connected, hosting, seated, until
from tests.support import posix_only


@pytest.mark.parametrize("n_users", [9, 13, 20, 33])
def test_users_play_equally_often_and_meet_about_equally(n_users):
    met = np.zeros((n_users, n_users), int)
    for table in itertools.islice(in_turn(n_users, 8, seed=n_users), 40):
        assert len(set(table)) == 8
        met[np.ix_(table, table)] += 1
        assert np.ptp(met.diagonal()) <= 1
    pairs = met[~np.eye(n_users, dtype=bool)]
    assert np.abs(pairs - pairs.mean()).max() < 2.5


def test_twenty_clients_finish_a_series_that_is_stopped_and_resumed(run, tmp_path):
    """They sit out, lose their server during a game, and wait for it to come back."""
    options = {"remote": 20, "games": 5, "bid_interval": 60}
    users = [f"u{number:02}" for number in range(20)]

    async def main():
        async with hosting(tmp_path, **options) as first:
            clients = [
                asyncio.create_task(
                    connected(first, Thinking("greedy"), user=user, games=5, bid_interval=60)
                )
                for user in users
            ]
            await until(first, 200, game=3)
        await asyncio.sleep(15)
        async with hosting(tmp_path, port=first.port, **options) as second:
            await second.task
            return first.served, second.served, await asyncio.gather(*clients)

    before, after, own = run(main())
    assert (len(before), len(after), len({game.seed for game in before + after})) == (2, 3, 5)
    report = tac_env.load_results(tmp_path)
    agents = {agent.name: agent for agent in report.agents}
    assert sorted(agents) == users and not report.skipped
    for user, games in zip(users, own, strict=True):
        assert agents[user].games == len(games) == 2
        assert agents[user].mean == pytest.approx(np.mean([game.score.score for game in games]))
        assert not any(agents[user].conduct.values()) and user in report._repr_html_()


def test_a_user_who_sits_out_is_told_of_its_next_game(run, tmp_path):
    async def main():
        async with hosting(tmp_path, 12, games=2) as server:
            clients = [await Raw.connect(server, f"u{number}") for number in range(12)]
            told = await asyncio.gather(*(client.ask("nextGame") for client in clients))
            await until(server, 5)
            resting = next(
                c for c, game in zip(clients, told, strict=True) if game["gameID"] == "2"
            )
            assert (await resting.bid(1, "((1 900))"))["commandStatus"] == "5"
            return sorted((game["gameID"], int(game["startTime"])) for game in told)

    told = run(main())
    assert told == [told[0]] * 8 + [("2", told[0][1] + 555)] * 4


@pytest.mark.parametrize("listed", [True, False])
def test_a_deadline_starts_without_a_no_show_who_may_come_late(run, tmp_path, listed):
    passwords = dict.fromkeys(("ann", "bob", "cy"), "secret") if listed else None

    async def main():
        async with hosting(tmp_path, 3, games=2, wait=30, passwords=passwords) as server:
            (ann,) = await seated(server, "ann")
            await ann.bid(1, "((1 900))")
            await until(server, 100)
            late = await Raw.connect(server, "cy")
            assert (await late.ask("nextGame"))["gameID"] == ("1" if listed else "2")
            await until(server, 5, game=2)
            assert (await late.bid(29, "((1 900))"))["rejectReason"] == "0"
            await server.task

    run(main())
    absences = {
        a.name: (a.games, a.conduct["absent"]) for a in tac_env.load_results(tmp_path).agents
    }
    everyone = {"ann": (2, 1), "bob": (2, 2), "cy": (2, 1)}
    assert absences == (everyone if listed else {"ann": (2, 1), "cy": (1, 0)})


def test_conduct_stands_beside_the_score(run, tmp_path, caplog):
    async def main():
        async with hosting(tmp_path, 3) as server:
            ann, bob, _ = await seated(server, "ann", "bob", "cy")
            await ann.ask("getGameParams", gameID=1)
            for text in ("((1 900))", "((-1 5))", "((257 1))", "((1))", ""):
                await bob.bid(1, text)
            await until(server, 5)
            ann.writer.close()
            bob.writer.close()
            await until(server, 9)
            await Raw.connect(server, "bob", "hunter2")
            await Raw.connect(server, "bob")
            await server.task
        return server.served[0].path

    with caplog.at_level(logging.WARNING):
        path = run(main())
    assert "bob gave the wrong password" in caplog.text and "hunter2" not in caplog.text
    assert tac_env.load_log(path).conduct == (
        (0, False, 5, 0, 0, 0),
        (1, False, None, 1, 2, 2),
        (2, True, None, 0, 0, 0),
    )
    said = " ".join(str(tac_env.load_results(tmp_path)).split())
    assert "ann was absent from 0 of its 1 game and left 1 early" in said
    text = gzip.decompress(path.read_bytes())
    path.write_bytes(text.replace(b'"absent": true', b'"absent": false'))
    assert tac_env.load_log(path).altered


def test_a_game_that_cannot_be_saved_stops_the_series_and_is_played_again(run, tmp_path):
    def second_fails(log, path, calls=itertools.count(1), save=tac_env.GameLog.save):  # noqa: B008
        if next(calls) == 2:
            raise OSError("the disk is full")
        save(log, path)

    async def main():
        async with hosting(tmp_path, games=4) as server:
            await seated(server, "ann", "bob")
            await server.task

    with mock.patch.object(tac_env.GameLog, "save", second_fails):
        with pytest.raises(OSError, match="disk is full"):
            run(main())
        run(main())
    seeds = [tac_env.load_log(path).seed for path in sorted(tmp_path.glob("game-*"))]
    from_seed = [seed == deal_seed(1, game) for game, seed in enumerate(seeds)]
    assert from_seed == [True, False, True, True]


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize("interrupted", [1, 2])
def test_no_player_sees_a_deal_twice_however_often_a_game_is_interrupted(
    run, tmp_path, seed, interrupted
):
    async def clients_seen():
        async with hosting(tmp_path, games=3, seed=seed) as server:
            ann, _ = await seated(server, "ann", "bob")
            await until(server, 5, game=interrupted)
            told = await ann.ask("getGameParams", gameID=interrupted)
            assert told["commandStatus"] == "0"
            return told[None]

    assert len({run(clients_seen()) for _ in range(3)}) == 3


@pytest.fixture(scope="module")
def log():
    return tac_env.play("pass", seed=0, n_agents=2, bid_interval=60).log


def opened(folder, seed=None, games=3, remote=1, listed=()):
    return Archive(folder, {"remote": remote}, seed=seed, n_games=games, listed=listed)


@posix_only
def test_the_record_is_private_and_nothing_else_holds_the_seed(log, tmp_path):
    with contextlib.closing(opened(tmp_path)) as archive:
        archive.add(log, ["ann"])
    seed = str(archive.record.seed).encode()
    (record,) = [path for path in tmp_path.iterdir() if seed in path.read_bytes()]
    assert record.stat().st_mode & 0o777 == 0o600
    whole = record.read_bytes()
    for damage in (b'"%s"' % seed, seed + b"\xff"):
        record.write_bytes(whole.replace(seed, damage))
        with pytest.raises(ValueError, match="damaged") as caught:
            opened(tmp_path)
        assert seed.decode() not in str(caught.value)


def test_a_drawn_seed_is_too_wide_to_search_and_is_stored_whole(log, tmp_path):
    seeds = []
    for folder in (tmp_path / str(number) for number in range(8)):
        folder.mkdir()
        with contextlib.closing(opened(folder)) as archive:
            archive.add(log, ["ann"])
        with contextlib.closing(opened(folder)) as resumed:
            assert resumed.record.seed == archive.record.seed
        seeds.append(archive.record.seed)
    assert 2**58 < max(seeds) < 2**63


def test_a_seed_keeps_its_first_deal_until_players_may_have_seen_it(tmp_path):
    opened(tmp_path, seed=7).close()
    with contextlib.closing(opened(tmp_path, seed=7)) as archive:
        assert not archive.afresh and not archive.notices
        archive.note_start(["ann"])
    assert not opened(tmp_path, seed=8).afresh
    again = opened(tmp_path, seed=7)
    assert list(again.afresh) == [1] and "new deal" in again.notices[0]


def test_servers_that_share_a_folder_lose_no_game(log, tmp_path):
    archives = [opened(tmp_path, games=20) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda each: [each.add(log, ["ann"]) for _ in range(15)], archives))
    assert len({path for each in archives for path in each.logs}) == 60
    assert len([path for path in tmp_path.glob("game-*") if path.stat().st_size]) == 60
    assert not opened(tmp_path, games=20).logs  # all four are still running


def test_the_name_of_a_log_that_was_moved_away_is_not_given_to_another_series(log, tmp_path):
    running = opened(tmp_path, seed=3)
    with contextlib.closing(opened(tmp_path, seed=1)) as first:
        (moved := first.add(log, ["ann"])).unlink()
    later = opened(tmp_path, seed=2)
    (tmp_path / ".series-0099.json").write_text("damaged while they run")
    assert moved not in (running.add(log, ["cat"]), later.add(log, ["bob"]))


def test_only_an_unfinished_series_with_the_same_settings_resumes(log, tmp_path):
    stopped = opened(tmp_path, seed=7)
    saved, torn = stopped.add(log, ["ann"]), stopped.add(log, ["ann"])
    stopped.close()
    torn.write_bytes(b"")  # as a kill leaves a name that was claimed and not yet written
    assert not opened(tmp_path, seed=8).logs and not opened(tmp_path, remote=2).logs
    assert not opened(tmp_path, listed=["bob"]).logs
    with pytest.raises(ValueError, match="--games 3"):
        opened(tmp_path, games=1)
    resumed = opened(tmp_path)
    assert (resumed.record.seed, resumed.logs, resumed.record.users) == (7, [saved], ["ann"])
    assert resumed.add(log, ["ann"]) == torn != resumed.add(log, ["ann"])
    resumed.close()
    assert not opened(tmp_path, seed=7).logs

    record = tmp_path / ".series-0001.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"users": []}))
    with pytest.raises(ValueError, match=r"series-0001\.json: not the record"):
        opened(tmp_path)
