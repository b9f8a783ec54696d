"""Every command and function that writes, on every kind of file that it must not replace."""

import gzip
import shutil
import sys

import pytest

import tac_env
from roxybot_agent import load_history
from tac_env.cli import main
from tests.support import ROOT, posix_only

GOLDEN = ROOT / "tests/golden"
SMALL = {"n_agents": 2, "bid_interval": 60}
QUIET = {"workers": 0, "progress": False}
PLAY = "play --agents greedy --seed 1 --n-agents 2 --bid-interval 60"


def tac(command):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["tac", *command.split()])
        main()
    if ended.value.code:
        raise ValueError(f"exit status {ended.value.code}")


def curve():
    return tac_env.learning_curve(["pass"], [0], games=2, opponents="greedy", **SMALL)


def save_agent(path):
    import torch

    forms = {"observation_form": "compact", "action_form": "compact"}
    tac_env.save_agent(torch.nn.Linear(102, 37), path, bid_interval=60, **forms)


WRITERS = {
    "play --log": ("log.jsonl.gz", lambda to: tac(f"{PLAY} --log {to}")),
    "log.save": ("log.jsonl.gz", lambda to: tac_env.load_log("in.jsonl").save(to)),
    "replay --html": ("replay.html", lambda to: tac(f"replay in.jsonl --html {to}")),
    "save_page": ("replay.html", lambda to: tac_env.save_page(tac_env.load_log("in.jsonl"), to)),
    "report --html": ("report.html", lambda to: tac(f"report run --html {to}")),
    "compare --html": ("report.html", lambda to: tac(f"compare run run --html {to}")),
    "report.save_page": ("report.html", lambda to: tac_env.load_results("run").save_page(to)),
    "report --csv": ("standings.csv", lambda to: tac(f"report run --csv {to}")),
    "curve.save": ("curve.json", lambda to: curve().save(to)),
    "plot_curves": ("curve.png", lambda to: tac_env.plot_curves(curve(), to, reference=None)),
    "history.save": ("history.npz", lambda to: load_history(ROOT / HISTORY).save(to)),
    "save_agent": ("agent.onnx", save_agent),
}
"""By name, the file that each may replace, and how to make it write."""
HISTORY = "roxybot_agent/prediction/ticket_history.npz"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """One output of each kind, the parts of a run and of a series, and files of the user's."""
    folder = tmp_path_factory.mktemp("files")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        tac_env.play("greedy", seed=0, **SMALL).log.save("in.jsonl")
        run = {"games": 2, "out": "run", "keep_logs": True}
        tac_env.evaluate("greedy", "pass", "greedy", **run, **SMALL, **QUIET)
        for name, write in dict(WRITERS.values()).items():
            if write is not save_agent:
                write(name)
    shutil.copy(GOLDEN / "agent-format-1.onnx", folder / "agent.onnx")
    shutil.copytree(GOLDEN / "released-series", folder / "series")
    (folder / "official.log.gz").write_bytes(gzip.compress(b"1,g,1,0,540000,0,tacClassic\n"))
    for ending in ("txt", "html", "csv", "json", "png", "npz", "onnx", "jsonl"):
        (folder / f"mine.{ending}").write_text("policy,games\nmy own work\n")
    return folder


@pytest.fixture
def folder(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "files"))
    return tmp_path / "files"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "writer", [pytest.param(x, marks=[pytest.mark.torch] * (x == "save_agent")) for x in WRITERS]
)
def test_a_writer_replaces_its_own_kind_and_nothing_else(writer, folder):
    own, write = WRITERS[writer]
    before = contents(folder)
    may_replace = {own, "in.jsonl"} if own == "log.jsonl.gz" else {own}
    others = [name for name in before if before[name] and name not in may_replace]
    assert len(others) > 30
    for name in others:
        with pytest.raises(ValueError):
            write(name)
    assert contents(folder) == before
    was = (folder / own).stat().st_ino
    write(own)
    assert (folder / own).stat().st_ino != was


@pytest.mark.parametrize(
    "reading", ["--deal in.jsonl", "--deals in.jsonl", "--deals .", "--agents roxybot[history=.]"]
)
def test_a_game_does_not_replace_a_log_that_it_reads(reading, folder, capsys):
    before = contents(folder)
    with pytest.raises(ValueError):
        tac(f"{PLAY} {reading} --log in.jsonl")
    assert "in.jsonl is one of the inputs" in capsys.readouterr().err
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["summary.csv", "payoffs.csv", "report.html", "summary.json"])
def test_a_report_leaves_a_users_file_that_has_one_of_its_names(name, folder):
    (folder / "paper").mkdir()
    for place in ("paper", "run"):
        (folder / place / name).write_text("my own work\n")
    before = contents(folder)
    with pytest.raises(ValueError):
        tac("report run --out paper")
    with pytest.raises(ValueError, match=f"{name} already exists"):
        options = {"games": 3, "out": "run", "keep_logs": True}
        tac_env.evaluate("greedy", "pass", "greedy", **options, **SMALL, **QUIET)
    assert contents(folder) == before


def test_a_folder_holds_the_tables_of_one_report_only(folder):
    tac("report run --out paper")
    assert (folder / "paper/differences.csv").exists()
    tac("report series --out paper")
    tac("report series --out fresh")
    assert contents(folder / "paper").keys() == contents(folder / "fresh").keys()


@posix_only
def test_a_private_file_stays_private(folder):
    (folder / "standings.csv").chmod(0o600)
    tac("report run --csv standings.csv")
    assert (folder / "standings.csv").stat().st_mode & 0o777 == 0o600
