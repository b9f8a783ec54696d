import dataclasses
import json
import shlex
import shutil
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import tac_env
from baselines.ppo_zero import SHIPPED as PPO_ZERO
from tac_env.cli import main, restarting
from tests.official_format import official_lines, write
from tests.support import python


@pytest.fixture
def tac(monkeypatch, capfd, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(command):
        monkeypatch.setattr(sys, "argv", ["tac", *shlex.split(command)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capfd.readouterr()
        return ended.value.code, json.loads(out) if "--json" in command and out else out, err

    return run


def test_help_explains_an_argument_and_shows_no_markup(tac):
    status, said, _ = tac("audit --help")
    assert status == 0 and "Our logs or the official server's" in " ".join(said.split())
    assert "[required]" in said and "\\[" not in said


def test_play_replay_and_audit_agree(tac, tmp_path):
    status, played, progress = tac("play --agents greedy,random --seed 4 --log g.jsonl.gz --json")
    assert (status, played["seed"]) == (0, 4) and "54/54" in progress
    assert [agent["name"] for agent in played["agents"]] == ["greedy", "random"] * 4
    for agent in played["agents"]:
        assert agent["score"] == pytest.approx(agent["utility"] - agent["cost"] - agent["penalty"])
    status, replayed, _ = tac("replay g.jsonl.gz --html g.html --json")
    assert (status, replayed["agents"], replayed["complete"]) == (0, played["agents"], True)
    assert (tmp_path / "g.html").stat().st_size > 10**6
    at_home = [agent["trips"].count(None) for agent in played["agents"]]
    assert [len(each) for each in replayed["missed_trips"]] == at_home and any(at_home)
    assert "had no trip" in tac("replay g.jsonl.gz")[1]
    status, audited, _ = tac("audit g.jsonl.gz --json")
    assert (status, audited["ok"], audited["mismatches"], audited["ambiguous"]) == (0, True, [], [])

    table = tac("play --agents greedy,random --seed 4")[1]
    rows = [line.split()[1:] for line in table.splitlines() if line.split()[:1] == ["Score"]]
    assert [score for row in rows for score in row] == [
        f"{agent['score']:,.0f}" for agent in played["agents"]
    ]
    assert "Trip penalty" in table


def test_replay_explains_a_seat_whose_clients_stayed_at_home(tac):
    tac("play --agents tmu,pass,pass --n-agents 3 --seed 4 --log g.jsonl.gz")
    seats = tac("replay g.jsonl.gz --json")[1]["agents"]
    assert [seat["trips"].count(None) for seat in seats] == [0, 8, 8]
    said = tac("replay g.jsonl.gz")[1]
    assert "clients of pass, in seat 1, stayed" in said and said.count("had no trip") == 8


def test_play_takes_an_official_logs_deal(tac, game, tmp_path):
    write(tmp_path / "real.log", official_lines(game))
    assert tac("play --agents pass --deal real.log --seed 99 --log again")[0] == 0
    deal = tac_env.load_log(tmp_path / "again").deal
    assert dataclasses.replace(deal, turn_order=game.deal.turn_order) == game.deal
    assert tac("audit again")[0] == 0


def test_audit_exits_1_on_a_mismatch_and_a_cut_log_is_called_incomplete(tac, game, tmp_path):
    lines = official_lines(game)
    write(tmp_path / "wrong.log", [*lines[:-1], lines[-1].replace(".", "1.")])
    status, out, _ = tac("audit wrong.log")
    assert status == 1 and f"MISMATCH at line {len(lines)}" in out
    write(tmp_path / "cut.log", lines[:400])
    for command in ("audit", "replay"):
        assert "The game is incomplete" in tac(f"{command} cut.log")[1]
        assert tac(f"{command} cut.log --json")[1]["complete"] is False
    status, _, err = tac("play --deal cut.log")
    assert status == 2 and err.startswith("tac: cut.log: the game is incomplete")


def test_a_name_from_a_log_is_printed_as_text(tac, game, tmp_path):
    write(tmp_path / "real.log", official_lines(game, ["[/red]\x1b[2J", *game.names[1:]]))
    assert r"[/red]\x1b[2J" in tac("replay real.log")[1]


def test_evaluate_and_tournament_report_json_despite_a_chatty_faulty_policy(tac):
    agent = "tests.evaluation.faulty:Faulty"
    quick = "--games 2 --bid-interval 60 --workers 0"
    status, found, err = tac(
        f"evaluate {agent} -o fault=raise --reference pass --against greedy {quick} --json"
    )
    assert status == 3 and "my bug" in err and str(found["failures"][1]["seed"]) in err
    assert found["difference"]["verdict"] is None
    assert [(a["games"], a["failures"]) for a in found["agents"]] == [(2, 2), (2, 0)]
    low, high = found["difference"]["ci95"]
    assert low < found["difference"]["mean"] == found["agents"][0]["mean"] < high
    status, found, _ = tac(
        "tournament --agents greedy,pass --games 1 --workers 0 --bid-interval 60 --json"
    )
    assert [(a["name"], a["ci95"]) for a in found["agents"]] == [
        ("greedy", [None] * 2),
        ("pass", [None] * 2),
    ]
    out = tac(f"evaluate greedy --reference pass --against pass {quick} --games 3")[1]
    assert "greedy is better than pass" in out and "Hotel bonus" in out


PLANTED = "tests.evaluation.planted:Planted"


def test_the_commands_in_a_report_replay_its_worst_game_and_repeat_it(tac, tmp_path):
    seeds = f"{PLANTED}[fault=spare_flights]+{PLANTED}[fault=breaks_rules]"
    game = "--n-agents 3 --bid-interval 60 --max-units 6"
    run = f"evaluate {seeds} --reference pass --against random,greedy --games 3 --seed 5 {game}"
    _, found, _ = tac(f"{run} --workers 0 --json")
    worst = found["difference"]["worst_games"][0]
    replayed = tac(worst["command"].removeprefix("tac") + " --json")[1]["agents"][worst["seat"]]
    assert (replayed["name"], replayed["score"]) == (worst["policy"], worst["difference"])
    again = tac(found["repeat"].removeprefix("tac") + " --workers 0 --json")[1]
    assert (again["settings"], again["difference"]) == (found["settings"], found["difference"])


def test_report_says_what_the_run_did_and_leaves_the_folder_alone(tac, tmp_path, monkeypatch):
    monkeypatch.setattr("tac_env.reports.exports.plot_standings", lambda *_: None)
    run = f"evaluate {PLANTED} -o fault=breaks_rules --reference pass --against pass {TINY} --out r"
    found, table = tac(f"{run} --json")[1], tac(run)[1]
    for part in ("Clients with no trip", "the auction had closed"):
        assert part in table
    before = {file: file.read_bytes() for file in (tmp_path / "r").iterdir()}
    assert tac("report r --html page.html --json")[:2] == (0, found)
    assert (tmp_path / "page.html").read_bytes() == before[tmp_path / "r" / "report.html"]
    assert tac("report r")[1].splitlines()[:-1] == table.splitlines()[:-1]
    assert table.endswith(f"The page is {Path('r/report.html')}\n")
    assert tac("report r --html r/../r/games.jsonl")[0] == 2
    assert {file: file.read_bytes() for file in (tmp_path / "r").iterdir()} == before


BROKEN = "tests.evaluation.faulty:Faulty[fault=raise]"
TINY = "--games 2 --n-agents 2 --bid-interval 60 --workers 0"


def test_play_shows_a_failure_keeps_the_log_and_exits_3(tac, tmp_path):
    status, out, err = tac(f"play --agents {BROKEN},pass --n-agents 2 --seed 1 --log game.jsonl")
    assert status == 3 and "Score" in out and "KeyError: 'my bug'" in err
    assert err.endswith(f"tac: {BROKEN} failed in this game\n")
    assert len(tac_env.load_log(tmp_path / "game.jsonl").failures) == 1


def test_a_file_that_begins_with_a_dash_is_no_option_in_the_repeat_command(tac, tmp_path):
    shutil.copy(PPO_ZERO, tmp_path / "-120.onnx")
    small = {"games": 1, "n_agents": 2, "bid_interval": 60, "workers": 0}
    report = tac_env.evaluate("-120.onnx", "pass", "pass", **small)
    again = tac(report.repeat.removeprefix("tac") + " --workers 0 --json")[1]
    assert again["agents"][0]["mean"] == report.agents[0].mean


@pytest.mark.parametrize(
    "command",
    [
        f"evaluate greedy --reference {BROKEN} --against pass {TINY}",
        f"evaluate greedy --reference pass --against {BROKEN} {TINY}",
        pytest.param(
            f"benchmark --suite travel-bench-v1 --agents greedy,{BROKEN} --games 1 --workers 0",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_broken_reference_or_opponent_exits_3_with_the_report(tac, command):
    status, found, err = tac(f"{command} --json")
    assert status == 3 and err.endswith(f"tac: no verdict: {found['fault']}\n")
    assert "KeyError: 'my bug'" in found["fault"] and err.count("Traceback") == 1
    status, out, _ = tac(command)
    assert status == 3 and "no verdict" in out and " = " not in out


NOISY = """
import atexit, ctypes, os, subprocess, sys
from baselines import Greedy

def noise():
    os.write(1, b"descriptor")
    print("original", file=sys.__stdout__)
    ctypes.CDLL(None).printf(b"library")
    subprocess.run(["echo", "child"])

def agent():
    noise()
    return Greedy()

noise()
atexit.register(noise)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["play", "tournament --games 1 --workers 0", "tournament --games 1 --workers 1"]
)
def test_nothing_that_a_policy_prints_reaches_the_json(command, tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)
    options = "--agents noisy:agent --n-agents 2 --bid-interval 60 --json"
    done = python("-m", "tac_env", *command.split(), *options.split(), cwd=tmp_path)
    assert json.loads(done.stdout)["failures"] == []
    assert all(word in done.stderr for word in ("descriptor", "original", "library", "child"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("play --agents roxy", "unknown policy 'roxy': use one of "),
        ("play --agents greedy,,pass", "unknown policy ''"),
        ("play --agents pass,pass,pass --n-agents 2", "3 policies do not fit in 2 seats"),
        ("play --agents roxybot[solver=magic]", "solver must be one of"),
        ("play --agents roxybot[history=nowhere]", "nowhere: No such file"),
        ("play --seed -1", "seed must be"),
        ("play --seed seven", "--seed"),
        ("play --log missing/game.jsonl", "the folder missing does not exist"),
        ("replay missing.log", "missing.log: No such file"),
        ("audit .", "no games' logs"),
        ("audit", "Missing argument"),
        ("tournament --agents greedy --games 0", "games must be"),
        ("tournament --agents greedy,nobody --out run", "unknown policy 'nobody'"),
        ("tournament --agents greedy --keep-logs", "needs an output folder"),
        ("evaluate greedy -o depth", "key=value"),
        ("evaluate greedy --time-limit 0", "time limit must be above 0"),
        ("benchmark --agents greedy --suite travel-bench-v1 --games 201", "from 1 to 200"),
        ("benchmark --agents greedy --games 101", "from 1 to 100"),
        ("benchmark --agents greedy --suite v2", "suite must be one of 'travel-bench-v1', "),
        ("evaluate greedy+", "unknown policy ''"),
        ("report nowhere --html page.html", "nowhere is not a result folder"),
        ("evaluate mine.py:Mine", "write mine:Mine"),
        ("dance", "No such command"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_2(tac, tmp_path, command, message):
    status, out, err = tac(command)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert not list(tmp_path.iterdir())


def test_on_windows_ctrl_c_is_left_to_the_restarted_command(monkeypatch, request):
    def interrupted(*_, **__):
        signal.raise_signal(signal.SIGINT)
        return 130

    before = signal.signal(signal.SIGINT, lambda *_: pytest.fail("it was interrupted too"))
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(restarting, "os", SimpleNamespace(name="nt", environ={}))
    monkeypatch.setattr(restarting, "subprocess", SimpleNamespace(call=interrupted))
    with pytest.raises(SystemExit, match="130"):
        restarting.restart()


def test_a_log_is_never_overwritten_by_its_own_page(tac, game, tmp_path):
    game.save(tmp_path / "game")
    assert tac("replay game --html ./game")[0] == 2
    assert tac_env.load_log(tmp_path / "game").complete
