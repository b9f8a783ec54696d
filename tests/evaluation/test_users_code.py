"""Ordinary mistakes and habits in a user's own code, and in what a user types."""

import io
import json
import multiprocessing
import os
import platform
import random
import shutil
import sys

import gymnasium
import numpy as np
import pytest

import tac_env
from baselines.ppo.network import SHIPPED
from tac_env import evaluate, tournament
from tac_env.evaluation.changes import sources
from tac_env.reports import commands, exports
from tac_env.reports.settings import Settings
from tests.evaluation.faulty import FLYER, TINY, Flyer
from tests.support import ROOT, posix_only, python
from tests.test_cli import tac  # noqa: F401

HERE = {"workers": 0, **TINY}
COMPACT = {"observation_form": "compact", "action_form": "compact"}
SMALL = "--n-agents 2 --bid-interval 60"


def torch_draw():
    import torch

    return int(torch.randint(8, ()))


@pytest.mark.parametrize(
    "draw",
    [
        lambda: random.randrange(8),
        lambda: np.random.randint(8),  # noqa: NPY002
        pytest.param(torch_draw, marks=pytest.mark.torch),
    ],
    ids=["python", "numpy", "torch"],
)
def test_global_generators_are_seeded_for_each_game_and_then_put_back(draw):
    from tac_env.policies.randomness import seed_globals

    draw()
    runs = []
    for callers_seed in (1, 2):
        seed_globals(callers_seed)
        expected = [draw() for _ in range(9)]
        seed_globals(callers_seed)
        runs.append(tournament([lambda: Flyer(draw), "pass"], games=6, **HERE))
        assert [draw() for _ in range(9)] == expected
    assert np.array_equal(runs[0].scores, runs[1].scores) and not runs[0].notes
    assert np.ptp(runs[0].scores[:, 0]) > 700  # the games do not all get the same draw


def test_a_model_can_sample_from_its_seats_seed_in_any_loop():
    class Sampler:
        def predict(self, seen, deterministic):
            return np.random.uniform(-1, 1, 348) * (not deterministic), None  # noqa: NPY002

    policy = tac_env.ModelPolicy(
        Sampler(), observation_form="flat", action_form="flat", deterministic=False
    )
    seen = tac_env.parallel_env().reset(seed=0)[0]["agent_0"]

    def bids(seed):
        policy.reset(seed=seed, config=tac_env.Config())
        return [policy.act(seen)["buy"].tobytes() for _ in range(2)]

    assert bids(1) == bids(1) and len({*bids(1), *bids(2)}) == 4


def test_a_policy_that_still_does_not_repeat_is_named(tmp_path):
    counts = iter(range(1, 9))

    def erratic():
        return Flyer(lambda: next(counts))

    (note,) = evaluate(erratic, "pass", Flyer, games=2, out=tmp_path, **HERE).notes
    assert note.startswith("erratic bid differently") and "will not repeat" in note
    assert tac_env.load_results(tmp_path).notes == [note]


def test_two_agents_are_not_averaged_as_training_seeds():
    for roles in (["greedy,pass"], ["greedy", "greedy,pass"], ["greedy+random,pass"]):
        with pytest.raises(ValueError, match=r"several agents where one is wanted.* with \+"):
            evaluate(*roles, **HERE)


def test_a_candidate_that_always_fails_stops_early_with_status_3(tac, code):  # noqa: F811
    code(broken="def agent(): open('missing.zip')")
    status, out, err = tac(
        f"evaluate broken:agent --reference pass --against pass {SMALL} --workers 0"
    )
    assert status == 3 and "failed in 8 of 8 games" in err.splitlines()[-1]
    assert "15/200" in err and "difference" not in err and "no verdict" in out
    report = tac_env.benchmark(
        "broken:agent,pass,random", suite="travel-bench-v1", games=9, workers=0, progress=False
    )
    assert [agent.games for agent in report.agents] == [8, 9, 9]
    assert tac("benchmark --agents broken:agent --games 1 --workers 0")[0] == 3


def test_an_object_that_raises_when_it_is_looked_at_stops_no_run():
    class Finished:
        def state_dict(self):
            raise RuntimeError

        def get_parameters(self, agent): ...

    class Settings(dict):
        __getattr__ = dict.__getitem__

    class Hostile:
        def __getattribute__(self, name):
            raise OSError

    holders = [Finished(), Settings(), Hostile()]
    report = tournament([lambda: Flyer(lambda: len(holders)), "pass"], games=1, **HERE)
    assert not report.failures and report.agents[0].mean < -700


def test_the_digest_covers_every_file_that_is_shipped_with_an_agent():
    files = [x for x in (ROOT / "baselines").rglob("*.*") if "__pycache__" not in x.parts]
    assert {x.name for x in files if not sources._decides_play(x)} == {"py.typed"}


def test_an_ascii_terminal_gets_the_whole_report(monkeypatch):
    command = f"evaluate random --reference pass --against pass --games 3 --workers 0 {SMALL}"
    done = python("-m", "tac_env", *command.split(), env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and "+/-" in done.stdout and "The largest cause" in done.stdout
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert "+/-" in str(evaluate("random", "pass", "pass", games=3, **HERE))


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_an_option_set_as_an_attribute_takes_effect_or_is_refused(make):
    def asks(env):
        env.reset(seed=0)
        return env.step(0 * env.action_space.sample())[0].tolist()

    options = {"bid_interval": 60, **COMPACT}
    env, expected = (
        make("tac/Travel-v0", **options),
        make("tac/Travel-v0", opponents="pass", **options),
    )
    assert asks(env) != asks(expected)
    env.unwrapped.opponent_pool = ["pass"]
    assert asks(env) == asks(expected) and env.unwrapped.opponent_pool == ["pass"]
    for name in ("reward", "seat", "bid_interval", "action_form"):
        with pytest.raises(ValueError, match=f"{name} cannot be changed"):
            getattr(env, "set_wrapper_attr", env.__setattr__)(name, 1)


@pytest.mark.torch
def test_set_attr_changes_a_vec_envs_opponents():
    from tac_env.envs.sb3 import TravelVecEnv

    changed, expected = (
        TravelVecEnv(2, bid_interval=60),
        TravelVecEnv(2, opponents="pass", bid_interval=60),
    )
    changed.set_attr("opponents", "pass")
    for env in (changed, expected):
        env.seed(0), env.reset()
    assert np.array_equal(*(env.step(np.zeros((2, 37)))[0] for env in (changed, expected)))


@pytest.mark.torch
def test_a_factory_that_is_the_first_to_import_pytorch_repeats(code):
    code(mine=f"{FLYER}def agent():\n import torch; return Flyer(torch.randint(8, ()).item)")
    report = tournament("mine:agent,pass", games=3, workers=1, **TINY)
    assert np.array_equal(report.scores, tournament("mine:agent,pass", games=3, **HERE).scores)
    assert not [note for note in report.notes if "repeat" in note]


@posix_only
def test_forked_workers_that_share_an_environment_play_different_games():
    env, context = tac_env.parallel_env(), multiprocessing.get_context("fork")
    env.reset()
    seeds = context.SimpleQueue()
    workers = [
        context.Process(target=lambda: seeds.put(env.reset() and env.game_seed)) for _ in "ab"
    ]
    for worker in workers:
        worker.start(), worker.join()
    assert seeds.get() != seeds.get()


@pytest.mark.parametrize("batched", [False, True])
def test_a_predict_that_returns_only_actions_plays(batched):
    class Plain:
        def predict(self, x):
            return np.zeros((*x.shape[:-1], 37))

    class Lenient(Plain):
        def predict(self, x, **options):
            return super().predict(x)

    def score(model):
        agent = tac_env.ModelPolicy(model, batched=batched, **COMPACT)
        return tac_env.play(lambda: agent, seed=0, n_agents=2, bid_interval=60).results[0].score

    assert score(Plain()) == score(Lenient()) == score(Plain().predict) != 0


def test_an_awkward_path_works_or_the_error_gives_the_cure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("w.npz", "a,b.npz", "lr=1,seed=2.npz"):
        shutil.copy(SHIPPED, name)
    tournament("random", games=1, out="2024", keep_logs=True, **HERE)
    tournament("random", games=1, out="bare", **HERE)
    for name in ("ppo[weights=~/w.npz]", "ppo[weights='a,b.npz']", "roxybot[history='~/2024']"):
        tac_env.make_policy(name)
    for name, cure in {
        "roxybot[history=2024]": "history='2024'",
        "roxybot[history=bare]": "--keep-logs",
        "ppo[weights=a,b.npz]": "quote a value",
        "ppo[weights=lr=1,seed=2.npz]": "quote a value",
    }.items():
        with pytest.raises(ValueError, match=cure):
            tac_env.make_policy(name)
    for path, cure in (
        (shutil.make_archive("run", "zip", "bare"), "unpack it"),
        (".", "has no .*, but"),
    ):
        with pytest.raises(ValueError, match=cure):
            tac_env.load_results(path)


@pytest.mark.parametrize("place", ["", "settings", "settings.config", "settings.code", "sources"])
def test_an_extra_key_in_the_settings_is_ignored_or_named(place, tmp_path):
    before = evaluate("random", "pass", "pass", games=2, out=tmp_path, **HERE)
    part = header = json.loads((tmp_path / "settings.json").read_text())
    for key in filter(None, place.split(".")):
        part = part[key]
    part["comment"] = "mine"
    (tmp_path / "settings.json").write_text(json.dumps(header))
    if place == "settings.config":
        with pytest.raises(ValueError, match=r"settings\.json: .*'comment'.*undo any edit"):
            tac_env.load_results(tmp_path)
    else:
        assert str(tac_env.load_results(tmp_path)) == str(before)
    assert header["versions"][0]["platform"].startswith(platform.system())


def test_a_users_baselines_that_hides_ours_is_named(tmp_path):
    (tmp_path / "baselines.py").write_text("")
    done = python("-m", "tac_env", "play", "--agents", "greedy", cwd=tmp_path)
    assert done.returncode == 2 and f"{tmp_path / 'baselines.py'} hides the package" in done.stderr


def test_commands_are_quoted_for_windows_there(monkeypatch):
    monkeypatch.setattr(commands, "sys", type("Windows", (), {"platform": "win32"}))
    said = commands.replay_command(Settings("tournament"), 3, ["tmu[scenarios=5]", "greedy"])
    assert said == 'tac play --agents "tmu[scenarios=5],greedy" --seed 3'


def test_a_csv_that_cannot_be_replaced_loses_nothing_else(tmp_path, monkeypatch, caplog):
    replace = os.replace

    def locked(source, target):
        if str(target).endswith("games.csv"):
            raise PermissionError(13, "in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    assert tournament("random", games=1, out=tmp_path, **HERE).agents[0].games == 1
    assert "games.csv is out of date" in caplog.text and (tmp_path / exports.PAGE).exists()
