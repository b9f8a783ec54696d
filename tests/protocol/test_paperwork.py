"""What a teacher is told of a series: who is missing, what resumes, and which game is which."""

import csv
import dataclasses
import gzip
import json
import re
import shutil
import sys

import pytest

import tac_env
from tac_env.cli import main
from tac_env.evaluation.schedule import deal_seed
from tac_env.protocol.server import Server
from tac_env.protocol.server.archive import Archive
from tac_env.reports import exports
from tac_env.reports.pooling import report_on_logs
from tests.protocol.loopback import Raw, hosting, seated, until
from tests.support import ROOT, posix_only

RELEASED = ROOT / "tests/golden/released-series"
"""Stored by version 0.3.0, after one of two games. Hal never came. Ann had one bid rejected by the
market, and three by the server."""
CAME = ["ann", "bob", "cy", "di", "ed", "flo", "gus"]


def accounts(*names):
    return dict.fromkeys(names, "secret")


def absences(folder):
    return {a.name: (a.games, a.conduct["absent"]) for a in tac_env.load_results(folder).agents}


def exported(folders, out, monkeypatch):
    """The rows of each table, by its name."""
    monkeypatch.setattr(exports, "plot_standings", lambda *_: None)  # which is slow
    exports.export(out, *report_on_logs(folders))
    return {p.stem: [*csv.DictReader(p.read_text("utf-8").splitlines())] for p in out.glob("*.csv")}


def test_a_spare_account_hides_no_one_who_is_missing(run, tmp_path, caplog, monkeypatch):
    options = {"games": 2, "wait": 30, "passwords": accounts("spare", "ann", "cy")}

    async def play():
        async with hosting(tmp_path, 2, **options) as server:
            await seated(server, "ann")
            await (await Raw.connect(server, "cy")).ask("nextGame")
            await server.task

    run(play())
    assert "Starting without spare, cy." in caplog.text
    assert absences(tmp_path) == {"ann": (2, 2), "cy": (2, 2), "spare": (1, 1)}
    report = tac_env.load_results(tmp_path)
    assert [agent.mean for agent in report.agents] == [0, 0, 0] and not report.notes
    seats = exported([tmp_path], tmp_path, monkeypatch)["games"]
    assert [seat["missing"] for seat in seats] == ["", "spare, cy", "", ""]

    log = tmp_path / "game-0001.jsonl.gz"
    text = gzip.decompress(log.read_bytes())
    for old, new in (b'"name": "cy"', b'"name": "ann"'), (b'"missing":', b'"other":'):
        log.write_bytes(text.replace(old, new))
        assert tac_env.load_log(log).altered


def test_the_missing_lose_no_more_games_than_the_others_play(run, tmp_path):
    users = [f"u{number:02}" for number in range(13)]

    async def play():
        async with hosting(tmp_path, 12, games=3, wait=30, passwords=accounts(*users)) as server:
            await seated(server, *users[:9])
            await server.task

    run(play())
    assert absences(tmp_path) == dict.fromkeys(users, (2, 2))


def test_a_user_who_is_left_without_a_place_is_named_and_not_scored(run, tmp_path, caplog):
    async def play():
        async with hosting(tmp_path, 2, passwords=accounts("ann", "bob", "cy")) as server:
            await seated(server, "ann", "cy")
            await server.task

    run(play())
    assert "neither play nor be scored: bob." in caplog.text
    assert sorted(absences(tmp_path)) == ["ann", "cy"]


def test_a_resumed_series_names_those_who_have_not_come_back(run, tmp_path, caplog):
    options = {"games": 2, "wait": 30, "passwords": accounts("ann", "bob")}

    async def play():
        async with hosting(tmp_path, **options) as first:
            await seated(first, "ann", "bob")
            await until(first, 20, game=2)
        assert "Starting without" not in caplog.text
        async with hosting(tmp_path, **options) as second:
            await seated(second, "ann")

    run(play())
    assert "Starting without bob." in caplog.text


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "class")


def test_a_released_series_reports_each_rejected_bid(released, tmp_path, monkeypatch):
    report = tac_env.load_results(released)
    assert {a.name: a.mean for a in report.agents} == dict.fromkeys(CAME, 0) | {"ann": -295}
    assert "1 of the games had an empty seat" in report.notes[0]
    assert report.agents[0].rejections == {"no_resale": 1, "refused_by_server": 3}
    assert "<td>4.0</td>" in report._repr_html_()
    ann = exported([released], tmp_path, monkeypatch)["summary"][0]
    assert (ann["rejected"], ann["rejected_bids"]) == ("4", "1.0")
    assert "the auction had closed" in (tmp_path / exports.PAGE).read_text("utf-8")


def test_each_row_of_the_games_table_names_its_log(released, tmp_path, monkeypatch):
    (released / "a-note.txt").touch()
    log = tac_env.load_log(released / "game-0001.jsonl.gz")
    dataclasses.replace(log, names=log.names[::-1], seed=7).save(released / "=earlier.jsonl")
    monkeypatch.chdir(released)
    seats = exported(["."], tmp_path, monkeypatch)["games"]
    assert [(seat["game"], seat["seed"], seat["log"]) for seat in seats[::8]] == [
        ("0", "7", "'=earlier.jsonl"),
        ("1", str(deal_seed(5, 0)), "game-0001.jsonl.gz"),
    ]


@pytest.fixture
def serve(released, monkeypatch, capfd):
    """`tac serve` on the released series, for users who never connect. Returns all that it said.

    It stops after game 2, even if the series is longer.
    """

    async def at_once(server, wait):
        server.series.begin()
        monkeypatch.setattr(server.series.clock, "now", lambda: server.series.start_of(3) - 1)
        server.series.catch_up()

    def serve(users, options="--remote 8"):
        (released.parent / "users").write_text("".join(f"{name}:hunter2\n" for name in users))
        command = f"tac serve --users users --games 2 --port 0 --out class {options}"
        monkeypatch.setattr(sys, "argv", command.split())
        with pytest.raises(SystemExit) as stopped:
            main()
        said = "".join(capfd.readouterr())
        assert "hunter2" not in said
        return stopped.value.code, said

    monkeypatch.chdir(released.parent)
    monkeypatch.setattr(Server, "run", at_once)
    return serve


@posix_only
def test_a_released_series_resumes_and_its_record_becomes_private(serve, released):
    record = released / ".series-0001.json"
    record.chmod(0o644)
    reopened(released, CAME, seed=6)  # even a command that does not resume it
    assert record.stat().st_mode & 0o777 == 0o600
    status, said = serve([*CAME, "hal"])
    assert status == 0 and "Game 2 of 2 is saved" in said
    assert "The seed was 5, but it did not deal every game" in said
    assert record.stat().st_mode & 0o777 == 0o600
    second = tac_env.load_log(released / "game-0002.jsonl.gz")
    assert second.seed != deal_seed(5, 1) and second.missing == ((7, "hal"),)
    assert tac_env.audit(second).ok
    assert absences(released)["hal"] == (1, 1) and absences(released)["ann"] == (2, 1)


def test_a_seed_that_was_shown_deals_no_more_games_unless_it_is_given(released):
    """The release that stored this series showed the seed on stopping."""
    assert list(reopened(released, CAME, n_games=4).afresh) == [2, 3, 4]
    assert list(reopened(released, CAME, n_games=4, seed=5).afresh) == [2]


@pytest.mark.parametrize("as_json", ["", "--json"])
@pytest.mark.parametrize("games", [2, 3])
def test_the_seed_is_shown_only_when_the_series_has_ended(serve, released, games, as_json):
    shutil.rmtree(released)
    status, said = serve([*CAME, "hal"], f"--remote 8 --games {games} {as_json}")
    seed = json.loads((released / ".series-0001.json").read_text())["seed"]
    assert status == 0 and f"Game 2 of {games} is saved" in said
    assert (str(seed) in said) == (games == 2)
    for game, path in enumerate(sorted(released.glob("game-*"))):
        assert tac_env.load_log(path).seed == deal_seed(seed, game)
        assert str(seed).encode() not in gzip.decompress(path.read_bytes())


def test_a_released_series_resumes_with_a_corrected_name(serve, released):
    status, said = serve([*CAME[:-1], "Gus"])
    assert status == 0 and "Game 2 of 2 is saved" in said and "that place goes to Gus" in said
    assert tac_env.load_log(released / "game-0002.jsonl.gz").names[6] == "Gus"
    status, said = serve([*CAME, "hal"])
    assert status == 0 and "This is a new series" in said and "To resume" not in said


def test_the_host_hears_that_a_no_shows_zeros_stay_under_the_old_name(run, tmp_path):
    async def play():
        async with hosting(tmp_path, games=3, wait=30, passwords=accounts("ann", "jhon", "x")) as s:
            await seated(s, "ann")
            await until(s, 20, game=2)

    run(play())
    archive = Archive(tmp_path, {"remote": 2}, seed=1, n_games=3, listed=["ann", "john", "x"])
    archive.close()
    assert archive.record.users == ["ann", "(nobody)"]
    assert archive.notices == [
        "jhon is no longer in the users file. The games already missed stay under jhon."
    ]


def test_a_place_goes_to_the_one_new_name_and_not_to_a_spare_account(run, tmp_path):
    async def play():
        async with hosting(tmp_path, games=3, passwords=accounts("ann", "bob", "anne")) as server:
            await seated(server, "ann", "bob")
            await until(server, 20, game=2)

    run(play())
    archive = Archive(tmp_path, {"remote": 2}, seed=1, n_games=3, listed=["anne", "bob", "zed"])
    archive.close()
    assert archive.record.users == ["zed", "bob"]


def test_only_a_series_that_resumes_may_have_too_few_users(serve):
    status, said = serve(CAME[1:], "--remote 8 --seed 6")
    assert status == 2 and "too few" in said
    status, said = serve(CAME[1:])
    assert status == 0 and "ann is no longer in the users file, so that place is empty" in said


def reopened(folder, listed, seed=None, n_games=2, **changes):
    """The released series' folder, as a command with these differences opens it."""
    config = {"n_agents": 8, "bid_interval": 10, "mode": "classic", "max_units": 8}
    config |= {"reward": "score", **changes.pop("config", {})}
    settings = {"remote": 8, "policies": [], "config": config} | changes
    archive = Archive(folder, settings, seed=seed, n_games=n_games, listed=listed)
    archive.close()
    return archive


@pytest.mark.parametrize(
    ("first_two", "others"),
    [(["ann", "bob"], ["hal", "ida"]), (["zed", "bob"], [])],
)
def test_a_corrected_name_keeps_its_place(released, first_two, others):
    archive = reopened(released, [*others, *CAME[2:], *reversed(first_two)])
    assert archive.record.users == [*first_two, *CAME[2:], "(nobody)"] and archive.record.seed == 5
    assert len(archive.notices) == len({*first_two} - {*CAME})


@pytest.mark.parametrize("new", [["yan", "zed"], ["anne", "zed"]])
def test_a_change_of_names_that_leaves_doubt_is_refused(released, new):
    with pytest.raises(ValueError, match=r"in which ann had places.* put those names back"):
        reopened(released, [*CAME[1:], *new])
    assert reopened(released, CAME).record.users[:7] == CAME


def test_another_class_with_like_names_does_not_take_over_a_series(released):
    with pytest.raises(ValueError, match="use another --out"):
        reopened(released, ["ann", *(f"{name}2" for name in CAME[1:])])


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"remote": 9}, "--remote 8"),
        ({"seed": 6, "config": {"max_units": 4}}, "--max-units 8 and no --seed"),
        ({"listed": ["yan", "zed"]}, f"a users file that lists {', '.join(CAME)}"),
    ],
)
def test_a_new_series_says_how_to_resume_the_one_that_it_leaves(released, changes, cure):
    archive = reopened(released, **{"listed": CAME} | changes)
    assert not archive.logs and "This is a new series" in archive.notices[0]
    assert re.search(f"stopped after 1 of 2 games.* run it with {cure}.$", archive.notices[1])
