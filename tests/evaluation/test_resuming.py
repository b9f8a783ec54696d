import codecs
import errno
import functools
import importlib
import json
import os
import shutil
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import tac_env
from baselines import Random
from tac_env import evaluate, tournament
from tac_env.evaluation.folder import Folder
from tac_env.evaluation.supervisor import RunError
from tac_env.lookup import entrant as lookup
from tac_env.policies.policy import policy_seed
from tests.evaluation.faulty import FLYER, TINY, Faulty, Flyer, flights_bought
from tests.support import ROOT

HERE = {"workers": 0, **TINY}
GOLDEN = ROOT / "tests" / "golden"
AGENTS = {
    "constant": "from params import N\ndef agent(): return Flyer(lambda: N)",
    "inner import": "def agent():\n    import params\n    return Flyer(lambda: params.N)",
    "partial": "import functools, params\nagent = functools.partial(Flyer, lambda: params.N)",
}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def run(agent, out, games=2):
    return tournament([agent, "pass"], games=games, out=out, **HERE)


def edit_header(folder, change):
    header = json.loads((folder / "settings.json").read_text())
    change(header)
    (folder / "settings.json").write_text(json.dumps(header))


@pytest.mark.parametrize("name", ["mine:agent", "plugin"])
@pytest.mark.parametrize("kind", AGENTS)
def test_an_edit_is_played_and_the_old_folder_refused(kind, name, code, tmp_path, monkeypatch):
    plugin = EntryPoint("plugin", "mine:agent", lookup.ENTRY_POINT_GROUP)
    monkeypatch.setitem(lookup._entry_points(), "plugin", plugin)
    code(mine=FLYER + AGENTS[kind], params="N = 1")
    run(name, tmp_path / "run", games=1)
    assert flights_bought(run(name, tmp_path / "run")) == 1
    code(params="N = 2")
    assert flights_bought(run(name, None)) == 2
    with pytest.raises(ValueError, match="code has changed, in params"):
        run(name, tmp_path / "run")


@pytest.mark.parametrize("new", ["2", "1.0001"], ids=["other play", "the same play so far"])
def test_new_weights_in_a_file_are_refused_and_the_folder_is_untouched(new, code, tmp_path):
    def agent():
        return Flyer(lambda: int(float(Path("weights").read_text())))

    Path("weights").write_text("1")
    run(agent, tmp_path / "run")
    before = contents(tmp_path / "run")
    Path("weights").write_text(new)
    for games in (1, 2, 3):
        with pytest.raises(ValueError, match="agent reads weights, which is not as it was"):
            run(agent, tmp_path / "run", games)
    assert contents(tmp_path / "run") == before


def test_weights_that_change_during_a_run_stop_it(code, tmp_path, monkeypatch):
    def agent():
        return Flyer(lambda: int(Path("weights").read_text()))

    def add_and_train(*arguments):
        add(*arguments)
        Path("weights").write_text("22")

    add = Folder.add
    monkeypatch.setattr(Folder, "add", add_and_train)
    Path("weights").write_text("1")
    with pytest.raises(RunError, match="has stopped, as agent reads weights"):
        run(agent, tmp_path / "run", games=3)
    assert tac_env.load_results(tmp_path / "run").agents[0].games == 1


def test_a_policy_may_keep_a_diary(code, tmp_path):
    def agent():
        with Path("diary").open("a") as file:
            file.write("another game")
        return Flyer(lambda: min(len(Path("diary").read_text()), 1))

    run(agent, tmp_path / "run")
    assert run(agent, tmp_path / "run", games=3).agents[0].games == 3


def test_a_changed_value_resumes_only_if_every_stored_game_is_the_same(code, tmp_path):
    code(
        mine=f"""{FLYER}
SEEDS_MET, RARE = [], None

class Mine(Flyer):
    def reset(self, *, seed, config):
        super().reset(seed=seed, config=config)
        SEEDS_MET.append(seed)
        self.count = lambda: 2 if seed == RARE else 1
"""
    )
    run("mine:Mine", tmp_path / "run", games=5)
    assert run("mine:Mine", tmp_path / "run", games=6).agents[0].games == 6
    before, mine = contents(tmp_path / "run"), sys.modules["mine"]
    mine.RARE = mine.SEEDS_MET[-1]
    with pytest.raises(ValueError, match=r"game 5 .* now plays differently"):
        run("mine:Mine", tmp_path / "run", games=7)
    assert contents(tmp_path / "run") == before


def test_a_file_system_without_locks_gets_a_run(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(FileLock, "acquire", refuse)
    assert run("pass", tmp_path).agents[0].games == 2


def test_a_built_in_policy_is_judged_by_its_play(tmp_path, monkeypatch, capsys):
    """Another copy of the project resumes a folder, unless a game shows that it plays otherwise."""
    run("random", tmp_path, games=26)
    edit_header(tmp_path, lambda header: header["sources"].update(baselines="another"))
    assert run("random", tmp_path, games=27).agents[0].games == 27
    assert "24 of its games were played again" in capsys.readouterr().err

    edit_header(tmp_path, lambda header: header["sources"].update(baselines="another"))
    late = list(Folder(tmp_path).outcomes())[20]["seed"]
    rare, reset = {policy_seed(late, seat) for seat in (0, 1)}, Random.reset
    monkeypatch.setattr(
        Random,
        "reset",
        lambda me, seed, config: reset(me, seed=seed + (seed in rare), config=config),
    )
    with pytest.raises(ValueError, match=r"game 20 .* now plays differently"):
        run("random", tmp_path, games=28)


def test_a_policy_that_does_not_repeat_cannot_resume(tmp_path, monkeypatch):
    turns = iter(range(99))
    monkeypatch.setattr(os, "turn", lambda: next(turns) % 7 + 1, raising=False)  # in no digest

    def agent():
        return Flyer(lambda: os.turn())

    before = run(agent, tmp_path)
    with pytest.raises(ValueError, match="does not repeat even with itself"):
        run(agent, tmp_path, games=3)
    assert np.array_equal(tac_env.load_results(tmp_path).scores, before.scores)


@pytest.mark.slow
def test_a_run_with_a_timed_out_call_resumes_without_a_warning(tmp_path, capsys):
    pool = [functools.partial(Faulty, fault="hang"), "pass"]
    for _ in range(2):
        report = tournament(pool, games=1, out=tmp_path, workers=1, time_limit=0.5, **TINY)
    assert len(report.failures) == 1 and "Warning" not in capsys.readouterr().err


@pytest.mark.parametrize("digest", [None, "as another release worked it out"])
def test_a_folder_of_the_first_release_opens_and_resumes(digest, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(GOLDEN)
    out = shutil.copytree(GOLDEN / "released-run", tmp_path / "run")
    if digest:
        edit_header(out, lambda h: h["settings"]["code"].update({"released_agent:Flyer": digest}))
    kept, stored = (out / "games.jsonl").read_bytes(), tac_env.load_results(out)
    assert flights_bought(stored) == 1 and not stored.notes
    again = functools.partial(evaluate, "released_agent:Flyer", "pass", "random", games=4, **HERE)
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="plays differently"):
        patch.setattr(importlib.import_module("released_agent").Flyer, "act", lambda *_: None)
        again(out=out)
    assert np.array_equal(again(out=out).scores, again().scores)
    assert (out / "games.jsonl").read_bytes().startswith(kept)


def test_the_benchmarks_folder_of_the_first_release_resumes(tmp_path):
    out = shutil.copytree(GOLDEN / "benchmark", tmp_path / "run")
    stored = tac_env.load_results(out)
    again = tac_env.benchmark("greedy", games=2, workers=0, progress=False, out=out)
    assert again.settings == stored.settings and np.array_equal(again.scores, stored.scores)
    assert [outcome["seed"] for outcome in Folder(out).outcomes()] == [2**52, 2**52 + 1]


HARMLESS = {
    "a byte order mark": lambda data: codecs.BOM_UTF8 + data,
    "CRLF, unended": lambda data: data.replace(b"\n", b"\r\n").rstrip(),
    "blank lines": lambda data: data.replace(b"\n", b"\n \n"),
    "a kill": lambda data: data + b'{"game": 9',
    "a power cut": lambda data: data + b'{"game": 9' + bytes(9),
}
MANGLED = {
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16, no mark": lambda data: data.decode().encode("utf-16-le"),
    "CR": lambda data: data.replace(b"\n", b"\r"),
    "a table library": lambda data: data.replace(b'"arm": 0', b'"arm": 0.0'),
}


@pytest.mark.parametrize("change", HARMLESS)
def test_a_folder_that_was_cut_short_or_checked_out_elsewhere_resumes(change, tmp_path):
    scores = run("random", None, games=3).scores
    run("random", tmp_path)
    games = tmp_path / "games.jsonl"
    games.write_bytes(HARMLESS[change](games.read_bytes()))
    assert np.array_equal(tac_env.load_results(tmp_path).scores, scores[:2])
    assert [outcome["game"] for outcome in Folder(tmp_path).sorted_outcomes()] == [0, 1]
    run("random", tmp_path, games=3)
    assert np.array_equal(tac_env.load_results(tmp_path).scores, scores)


@pytest.mark.parametrize("change", MANGLED)
def test_a_mangled_folder_is_refused_and_left_alone(change, tmp_path):
    run("random", tmp_path)
    games = tmp_path / "games.jsonl"
    games.write_bytes(MANGLED[change](games.read_bytes()))
    before = contents(tmp_path)
    for attempt in (tac_env.load_results, lambda out: run("random", out, games=3)):
        with pytest.raises(ValueError, match=r"line 1: damaged .* put back the original"):
            attempt(tmp_path)
    assert contents(tmp_path) == before


def test_a_folder_refuses_anything_that_would_mix_or_overwrite_results(tmp_path):
    def agent(fault):
        return lambda: Faulty(fault)

    run(agent("nan"), tmp_path, games=3)
    before = contents(tmp_path)
    for pool, change, message in (
        ([agent("nan"), "pass"], {"seed": 1}, "seed is 0, not 1"),
        ([agent("nan"), "pass"], {"max_units": 4}, "config is"),
        ([agent("nan"), "random"], {}, "contestants is"),
        ([agent("raise"), "pass"], {}, "code has changed"),
    ):
        with pytest.raises(ValueError, match=message):
            tournament(pool, games=3, out=tmp_path, **HERE | change)
    assert run(agent("nan"), tmp_path).agents[0].games == 2
    assert contents(tmp_path) == before

    folder = Folder(tmp_path)
    with (
        folder.claimed(folder.settings()),
        pytest.raises(ValueError, match="in use by another run"),
    ):
        run(agent("nan"), tmp_path, games=4)
    for damaged in (b"oops\n" + before["games.jsonl"], b"\x1f\x8b no line at all"):
        (tmp_path / "games.jsonl").write_bytes(damaged)
        with pytest.raises(ValueError, match=r"games\.jsonl, line 1: damaged"):
            run(agent("nan"), tmp_path, games=4)
        assert (tmp_path / "games.jsonl").read_bytes() == damaged
    (tmp_path / "settings.json").unlink()
    with pytest.raises(ValueError, match="holds other files"):
        run("pass", tmp_path)
