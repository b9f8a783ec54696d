"""Standings from folders of logs."""

import dataclasses
import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tac_env
from tests.support import ROOT, python

SHARED = ROOT.parent / "shared"


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Two series, and everything else that a folder gathers. Returns each agent's scores too."""
    root, scores = tmp_path_factory.mktemp("class"), {}
    for seed in range(6):
        names = "greedy", "random" if seed % 2 else "sparring"
        played = tac_env.play(names, seed=seed, n_agents=2, bid_interval=60)
        (folder := root / ("one" if seed < 3 else f"two/{seed}")).mkdir(parents=True, exist_ok=True)
        played.log.save(folder / f"game-{seed}.jsonl.gz")
        for name, result in zip(names, played.results, strict=True):
            scores.setdefault(name, []).append(result.score)
    text = gzip.decompress((root / "one/game-0.jsonl.gz").read_bytes())
    (root / "two/copy.txt").write_bytes(text)
    (root / "two/cut.jsonl").write_bytes(text[: len(text) // 2])
    (root / "two/edited.jsonl").write_bytes(text.replace(b"sparring", b"me", 1))
    (root / "two/empty.log").touch()
    (root / "two/notes.md").write_text("Week 3")
    tac_env.play("greedy", seed=0, n_agents=3, bid_interval=60).log.save(root / "two/three.jsonl")
    return root, scores


def test_series_are_pooled_and_each_file_that_is_skipped_is_named(folders, tmp_path):
    root, scores = folders
    options = "--json", "--html", tmp_path / "a.html", "--csv", tmp_path / "a.csv"
    done = python(
        "-m", "tac_env", "report", "one", "two", "one", *options, "--out", tmp_path, cwd=root
    )
    found = json.loads(done.stdout)
    for agent in found["agents"]:
        own = scores[agent["name"]]
        interval = stats.t.interval(0.95, len(own) - 1, np.mean(own), stats.sem(own))
        assert agent["games"] == len(own) and agent["ci95"] == pytest.approx(interval)
    why = {name[4:]: why for name, why in found["skipped"]}
    causes = {"copy.txt": "a copy of", "cut.jsonl": "incomplete", "edited.jsonl": "altered"}
    causes |= {"empty.log": "empty", "notes.md": "not a game's log", "three.jsonl": "3 agents"}
    assert why.keys() == causes.keys() and all(causes[name] in why[name] for name in causes)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(name in done.stderr and name in page for name in causes)
    assert sorted(pd.read_csv(tmp_path / "a.csv").games) == [3, 3, 6]
    assert len(pd.read_csv(tmp_path / "games.csv")) == 12


def test_inner_folders_and_single_logs_count_and_a_runs_own_files_do_not(folders, tmp_path):
    shutil.copytree(folders[0] / "one", tmp_path / "week")
    options = {"games": 1, "n_agents": 2, "workers": 0, "progress": False, "keep_logs": True}
    tac_env.evaluate("pass", "pass", "pass", out=tmp_path / "run", **options)
    assert len(tac_env.load_results(tmp_path).scores) == 3
    assert len(tac_env.load_results(tmp_path / "week/game-0.jsonl.gz").scores) == 1
    with pytest.raises(ValueError, match="from a comparison"):
        tac_env.load_results(tmp_path / "run/logs")
    assert python("-m", "tac_env", "audit", tmp_path).returncode == 0
    done = python("-m", "tac_env", "report", tmp_path / "week", "--out", tmp_path / "run")
    assert done.returncode == 2 and "holds another run" in done.stderr


@pytest.mark.parametrize("beside_a_run", [False, True])
def test_a_file_that_cannot_be_read_hides_no_log(folders, tmp_path, monkeypatch, beside_a_run):
    if beside_a_run:
        (tmp_path / "run").mkdir()
        (tmp_path / "run/settings.json").write_text("{}")
    (locked := tmp_path / "a.txt").touch()
    for name in "game-0.jsonl.gz", "game-1.jsonl.gz":
        (tmp_path / name).write_bytes((folders[0] / "one" / name).read_bytes())

    def guarded(path, *args, _open=Path.open, **options):
        if path == locked:
            raise PermissionError(13, "Permission denied", str(path))
        return _open(path, *args, **options)

    monkeypatch.setattr(Path, "open", guarded)
    report = tac_env.load_results(tmp_path)
    assert {a.name: a.games for a in report.agents} == {"greedy": 2, "sparring": 1, "random": 1}
    assert "Permission denied" in dict(report.skipped)[str(locked)]


def test_a_report_never_takes_a_logs_place(folders):
    done = python("-m", "tac_env", "report", "one", "--csv", "one/game-0.jsonl.gz", cwd=folders[0])
    assert done.returncode == 2 and tac_env.load_log(folders[0] / "one/game-0.jsonl.gz").complete


def test_logs_that_repeat_a_deal_count_it_once(tmp_path):
    scores = np.zeros((4, 3))
    for seed in range(4):
        deal = tac_env.Deal.from_seed(seed, 2)
        reordered = dataclasses.replace(deal, turn_order=deal.turn_order[:, ::-1])
        altered = dataclasses.replace(deal, closing_order=deal.closing_order[::-1])
        games = [
            ("random", {"seed": seed}),
            ("pass", {"seed": seed + 100, "deal": reordered}),
            ("greedy", {"seed": seed, "deal": altered}),
        ]
        for number, (rival, options) in enumerate(games):
            played = tac_env.play(["sparring", rival], n_agents=2, bid_interval=60, **options)
            played.log.save(tmp_path / f"{number}-{seed}.jsonl")
            scores[seed, number] = played.results[0].score
    report = tac_env.load_results(tmp_path)
    interval = stats.ttest_1samp(scores.mean(axis=1), 0).confidence_interval()
    assert report.agents[0].games == 12 and report.agents[0].ci95 == pytest.approx(interval)
    assert "12 games have only 4 different deals" in str(report)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real logs are not beside this checkout")
def test_official_logs_give_the_servers_own_scores():
    report, scores = tac_env.load_results(SHARED / "student-games"), {}
    skipped = {name for name, _ in report.skipped}
    for path in (SHARED / "student-games").rglob("*.gz"):
        if str(path) not in skipped:
            rows = [
                line.split(",") for line in gzip.decompress(path.read_bytes()).decode().split("\n")
            ]
            names = {row[3]: row[2] for row in rows if row[1:2] == ["a"]}
            for row in (row for row in rows if row[1:2] == ["s"]):
                scores.setdefault(names[row[3]], []).append(float(row[4]))
    whole = [agent for agent in report.agents if len(scores.get(agent.name, ())) == agent.games]
    assert len(whole) > 3
    assert all(a.mean == pytest.approx(np.mean(scores[a.name]), abs=0.01) for a in whole)
    assert tac_env.audit(tac_env.load_log(SHARED / "faults" / "infinite_price.log.gz")).ok
