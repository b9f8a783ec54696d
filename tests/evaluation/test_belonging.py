"""A run holds only its own games, and plays the same ones wherever it is."""

import json
import shutil
import sys
from types import SimpleNamespace

import pytest

import tac_env
from baselines import Pass
from tac_env.evaluation.supervisor import RunError
from tac_env.lookup import hashing
from tests.evaluation.faulty import TINY
from tests.support import python

QUICK = TINY | {"workers": 0, "games": 2}
PICKY = """
import tac_env

class Picky:
    def reset(self, *, seed, config):
        self.config = config

    def act(self, observation):
        action = tac_env.empty_action(self.config)
        names = set(tac_env.GOOD_NAMES[:8]) if observation["time"] == 0 else ()
        for units, name in enumerate(names):
            good = tac_env.GOOD_NAMES.index(name)
            action["buy"][good, :units], action["submit"][good] = 900, 1
        return action
"""


def compared(out, agent="greedy", against="pass", **options):
    return tac_env.evaluate(agent, "pass", against, out=out, **QUICK | options)


@pytest.mark.parametrize(
    ("other", "said"),
    [
        ({"seed": 1}, "its seed is .* and game 1 has the seed"),
        ({"agent": "random"}, "seat 1 has random, not greedy"),
        ({"against": "random"}, "seat 0 has random, not pass"),
        ({"n_agents": 3}, "it has 3 seats, not 2"),
        ({"max_units": 2}, "played with other options"),
    ],
)
def test_another_runs_game_is_named_by_its_line(other, said, tmp_path):
    compared(tmp_path / "ours"), compared(tmp_path / "theirs", **other)
    foreign = (tmp_path / "theirs/games.jsonl").read_text().splitlines(keepends=True)[2]
    with (tmp_path / "ours/games.jsonl").open("a") as file:
        file.write(foreign)
    for attempt in (tac_env.load_results, compared, lambda out: compared(out, games=1)):
        with pytest.raises(ValueError, match=f"games.jsonl, line 5: .*another run.*{said}"):
            attempt(tmp_path / "ours")


def test_a_game_of_an_edited_agent_is_named_and_so_is_one_with_other_scores(code, tmp_path):
    for out, n in (("ours", 1), ("theirs", 2)):
        code(mine=f"from baselines import Pass\nclass Mine(Pass):\n    version = {n}")
        compared(tmp_path / out, "mine:Mine", games=n)
    ours, theirs = (tmp_path / out / "games.jsonl" for out in ("ours", "theirs"))
    lines = ours.read_text()
    for added, said in (
        (theirs.read_text().splitlines()[2], "another version of an agent"),
        (lines.splitlines()[0].replace('"score": 0.0', '"score": 5.0'), "with other scores"),
    ):
        ours.write_text(f"{lines}{added}\n")
        with pytest.raises(ValueError, match=f"line 3: .*{said}"):
            tac_env.load_results(tmp_path / "ours")


def test_a_tournaments_game_in_another_games_place_is_named(tmp_path):
    tac_env.tournament("greedy,pass", out=tmp_path, **QUICK)
    first = json.loads((tmp_path / "games.jsonl").read_text().splitlines()[0])
    for edit, said in (({"game": 1}, "its seed is"), ({"arm": 1}, "agent number 2")):
        (tmp_path / "games.jsonl").write_text(json.dumps(first | edit) + "\n")
        with pytest.raises(ValueError, match=f"line 1: .*{said}"):
            tac_env.load_results(tmp_path)


MEDDLING = {
    "deleted": lambda out: shutil.rmtree(out),
    "emptied": lambda out: [file.unlink() for file in out.glob("[!.]*")],
    "cut short": lambda out: (out / "games.jsonl").write_text(""),
    "taken": lambda out: (shutil.rmtree(out), compared(out, "random")),
}


@pytest.mark.parametrize("how", MEDDLING)
def test_a_run_whose_folder_has_gone_stops_and_writes_nothing_more(how, tmp_path):
    out, left = tmp_path / "out", []

    def files():
        return {x.name: x.read_bytes() for x in out.glob("[!.]*")}

    class Meddler(Pass):
        def act(self, observation):
            if not left and (out / "games.jsonl").exists():
                MEDDLING[how](out)
                left.append(files())

    with pytest.raises(RunError, match="has stopped, as its folder"):
        compared(out, Meddler)
    assert files() == left[0] and out.exists() == (how != "deleted")


def test_a_call_in_this_process_says_why_a_set_may_differ(monkeypatch, capsys):
    flags = SimpleNamespace(hash_randomization=1)
    monkeypatch.setattr(hashing, "sys", SimpleNamespace(**vars(sys) | {"flags": flags}))
    for agent, says in (("pass", False), (Pass, True)):
        hashing._explain.cache_clear()
        tac_env.play(agent, seed=0, n_agents=2, mode="one_shot")
        assert ("PYTHONHASHSEED=0" in capsys.readouterr().err) == says


@pytest.mark.slow
def test_every_command_meets_a_set_in_the_order_that_workers_do(tmp_path):
    (tmp_path / "picky.py").write_text(PICKY)

    def run(command, hash_seed, *flags):
        words = [*command.split(), "--n-agents", "2", "--bid-interval", "60", "--json"]
        done = python(
            *flags, "-m", "tac_env", *words, cwd=tmp_path, env={"PYTHONHASHSEED": hash_seed}
        )
        assert done.returncode == 0 and "at random" not in done.stderr, done.stderr
        return json.loads(done.stdout)["agents"][0]

    command = "evaluate picky:Picky --reference pass --against pass --games 1"
    mean = run(f"{command} --workers 1 --out run", "7")["mean"]
    seed = json.loads((tmp_path / "run/games.jsonl").read_text().splitlines()[0])["seed"]
    assert run(f"{command} --workers 0", "8", "-sE")["mean"] == mean < 0
    assert run(f"play --agents picky:Picky --against pass --seed {seed}", "9")["score"] == mean


@pytest.mark.slow
def test_a_refusal_to_resume_names_the_order_of_sets(tmp_path):
    (tmp_path / "picky.py").write_text(PICKY)
    script = f"import tac_env; tac_env.tournament('picky:Picky', out='run', **{QUICK})"
    first, second = (python("-c", script, cwd=tmp_path, env={"PYTHONHASHSEED": x}) for x in "12")
    assert first.returncode == 0 and "orders sets of strings at random" in first.stderr
    cause = second.stderr.splitlines()[-1]
    assert "sets of strings had another order" in cause and "code has changed" not in cause


def test_what_cannot_fit_in_memory_is_refused_before_any_game(monkeypatch):
    forms = {"observation_form": "direct", "action_form": "direct", "bid_interval": 60}
    shown = tac_env.demonstrations("greedy", 30, learners=2, **forms)
    arrays = (
        shown.observations,
        shown.actions,
        shown.rewards,
        shown.action_masks,
        shown.terminations,
        shown.final_observations,
    )
    size = sum(each.nbytes for each in arrays)
    monkeypatch.setattr("tac_env.memory.most_bytes", lambda: size)
    assert len(tac_env.demonstrations("greedy", 30, learners=2, **forms).seeds) == 60
    with pytest.raises(ValueError, match="31 games would need"):
        tac_env.demonstrations("greedy", 31, learners=2, **forms)

    monkeypatch.undo()
    with pytest.raises(
        ValueError, match=r"would need 445,650.00 GB of memory, and the limit here is"
    ):
        tac_env.demonstrations("greedy", 10**10, **forms)
