"""Adding an agent to a population's folder."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tac_env import load_results, population
from tac_env.evaluation.folder import Folder
from tests.evaluation.faulty import Faulty

SMALL = {"n_agents": 3, "bid_interval": 60, "progress": False, "workers": 0, "keep_logs": True}
OLD, NEW = "sparring,greedy", "sparring,pass,greedy"


@pytest.fixture(autouse=True, scope="module")
def _empty_pages():
    """Drawing a page takes longer than these runs do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tac_env.reports.sections.population.SECTIONS", ())
        yield


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    out = tmp_path_factory.mktemp("first")
    population(OLD, games=2, out=out, **SMALL)
    return out


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return population(NEW, games=2, out=tmp_path_factory.mktemp("whole"), **SMALL)


@pytest.fixture
def out(first, tmp_path):
    return shutil.copytree(first, tmp_path / "run")


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != ".lock")
    return {file.relative_to(folder): file.read_bytes() for file in files}


def watch(monkeypatch, stop_at=None):
    """A list of the games that are stored from now on. Ctrl-C comes when it has `stop_at`."""
    stored, add = [], Folder.add

    def watched(self, outcome, files_read):
        if len(stored) == stop_at:
            raise KeyboardInterrupt
        stored.append([seat["policy"] for seat in outcome["seats"]])
        add(self, outcome, files_read)

    monkeypatch.setattr(Folder, "add", watched)
    return stored


def test_a_grown_population_equals_one_that_was_played_whole(out, whole, monkeypatch):
    before, played = load_results(out), watch(monkeypatch)
    grown = population(NEW, games=2, out=out, **SMALL)
    assert len(played) == 2 * (10 - 4) and all("pass" in names for names in played)
    assert grown.to_json() == whole.to_json() == load_results(out).to_json()
    np.testing.assert_array_equal(grown.trades(), whole.trades())
    ours, theirs = contents(out), contents(whole.kept_logs[0].file.parents[1])
    assert set(ours) == set(theirs)
    assert all(ours[file] == theirs[file] for file in ours if file.suffix in (".csv", ".json"))
    with pytest.raises(ValueError, match="not the log of this report's game"):
        before.trades()


def test_a_reduced_game_takes_a_first_agent_and_more_games_at_once(tmp_path):
    options = SMALL | {"n_agents": 4, "players": 2, "keep_logs": False}
    population("greedy,pass", games=1, out=tmp_path, **options)
    grown = population("random,greedy,pass", games=2, out=tmp_path, **options)
    assert grown.to_json() == population("random,greedy,pass", games=2, **options).to_json()


def test_adding_the_first_agent_file_is_not_taken_for_a_change_of_versions(tmp_path, caplog):
    file = str(Path(__file__).parents[1] / "golden" / "agent-format-1.onnx")
    options = {"games": 1, "n_agents": 2, "progress": False, "workers": 0}
    population("greedy,pass", out=tmp_path, **options)
    (versions,) = population(["greedy", "pass", file], out=tmp_path, **options).versions
    assert "onnxruntime" in versions and "other package versions" not in caplog.text


def test_growing_that_is_stopped_leaves_the_folder_and_then_resumes(out, first, whole, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        watch(patch, stop_at=5)
        population(NEW, games=2, out=out, **SMALL)
    assert contents(out).items() >= contents(first).items()
    with pytest.raises(ValueError, match=r"delete .*growing, which loses only the new agents'"):
        population(f"{OLD},random", games=2, out=out, **SMALL)
    played = watch(monkeypatch)
    assert population(NEW, games=2, out=out, **SMALL).to_json() == whole.to_json()
    assert len(played) == 12 - 5


def test_a_kill_while_the_files_move_in_is_mended_by_the_next_reader(out, whole, monkeypatch):
    moved, replace = [], Path.replace

    def dying(file, target):
        if ".incoming" in file.parts:
            if len(moved) == 7:
                raise KeyboardInterrupt
            moved.append(file)
        return replace(file, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", dying)
        population(NEW, games=2, out=out, **SMALL)
    found = load_results(out)
    assert found.to_json() == whole.to_json()
    np.testing.assert_array_equal(found.trades(), whole.trades())


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        ("greedy,sparring,pass", {}, "population of sparring, greedy: list all .* in that order"),
        ("sparring,pass", {}, "list all of those"),
        (NEW, {"games": 1}, "holds 2 games of each profile"),
        (NEW, {"seed": 1}, "seed is 0, not 1"),
        (NEW, {"rules": {"rooms": 12}}, "other rules"),
    ],
)
def test_what_is_refused_changes_nothing(agents, options, message, out, first):
    with pytest.raises(ValueError, match=message):
        population(agents, out=out, **SMALL | {"games": 2} | options)
    assert contents(out) == contents(first)


def test_it_is_refused_if_a_stored_game_would_now_play_differently(out):
    line, *rest = (out / "games.jsonl").read_text().splitlines(keepends=True)
    outcome = json.loads(line)
    outcome["seats"][0]["score"] += 1
    (out / "games.jsonl").write_text("".join([json.dumps(outcome) + "\n", *rest]))
    before = contents(out)
    with pytest.raises(ValueError, match=r"run holds a run .* now plays differently"):
        population(NEW, games=2, out=out, **SMALL)
    assert contents(out) == before


def test_an_agent_that_always_fails_is_not_added(out, first):
    broken = functools.partial(Faulty, "raise")
    assert population(["sparring", "greedy", broken], games=2, out=out, **SMALL).fault
    assert contents(out) == contents(first)
