"""`tac train` and `tac_env.train`: their options, their files, and stopping and resuming."""

import functools
import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import tac_env
from tac_env.cli import app, training
from tac_env.trainer.notes import named_deals, named_opponents
from tests.support import ROOT, python

AGENT = ROOT / "tests/golden/agent-format-1.onnx"
DEAL = tac_env.Deal.from_seed(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": "mine.pt"}, r"must end in \.onnx"),
        ({"out": "nowhere/mine.onnx"}, "the folder nowhere does not exist"),
        ({"out": "old.onnx"}, "already exists: choose another name, or give --overwrite"),
        ({"out": "notes.onnx", "overwrite": True}, "is not an agent file"),
        ({"out": "old.onnx", "start": "old.onnx", "overwrite": True}, "one of the inputs"),
        ({"out": "old.onnx", "against": "ace=1,old.onnx=2", "overwrite": True}, "of the inputs"),
        ({"steps": 0}, "steps must be an integer from 1 to"),
        ({"seed": -1}, "seed must be"),
        ({"forms": "compact"}, "forms must be one of 'direct', 'informed'"),
        ({"forms": "direct", "action_form": "informed"}, "both be direct, or both informed"),
        ({"against": "ace", "opponent_pool": ["ace"]}, "not both"),
        ({"against": "ace", "learners": 8}, "no seat is left"),
        ({"opponent_weights": [1, 0, 0, 0], "learners": 8}, "no seat is left"),
        ({"deals": "nowhere"}, "there is no folder"),
        ({"learners": 9}, "learners must be an integer from 1 to 8"),
        ({"reward": "cashflow"}, "leave reward out"),
        ({"mode": "one_shot"}, "whole games"),
    ],
)
def test_a_bad_option_is_refused_and_nothing_is_touched(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(AGENT, "old.onnx")
    (tmp_path / "notes.onnx").write_text("my own")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        tac_env.train(**{"out": "mine.onnx"} | options)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.fixture
def train(tmp_path, monkeypatch):
    """`tac_env.train` with a few tiny rounds. It returns the curve, and what would be saved."""
    from tac_env.trainer import ppo, run

    def plan_rounds(steps, learners, config, warm_up):
        first = [ppo.Stage(config.n_agents, 1, 1, 0.0, 2, 32)] if warm_up else []
        return first + [ppo.Stage(learners, 4, 2, 0.3, 1, 32)] * steps

    saved = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ppo, "plan_rounds", plan_rounds)
    monkeypatch.setattr(run, "CURVE_GAMES", 3)
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)

    def train(out="mine.onnx", really_save=False, **options):
        def save_agent(network, path, **said):
            saved.append((network, said))
            if really_save:
                tac_env.save_agent(network, path, **said)

        monkeypatch.setattr(run, "save_agent", save_agent)
        usual = {"steps": 3, "width": 8, "against": "greedy", "progress": False}
        return tac_env.train(out, **usual | options), *saved[-1]

    return train


def same_weights(one, other):
    return all(map(np.array_equal, one.state_dict().values(), other.state_dict().values()))


@pytest.fixture
def stopped(train, monkeypatch):
    """A function that trains for one more round, and is then stopped."""
    from tac_env.trainer import checkpoint

    write = checkpoint.write_atomically

    def then_stop(path, data):
        write(path, data)
        raise KeyboardInterrupt

    def stopped(**options):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(checkpoint, "write_atomically", then_stop)
            train(**options)

    return stopped


@pytest.mark.torch
@pytest.mark.parametrize("forms", ["direct", "informed"])
def test_a_run_is_the_same_however_often_it_stops_and_whatever_its_cores(
    train, stopped, forms, tmp_path, monkeypatch
):
    import torch

    from tac_env.networks import soap
    from tac_env.trainer import ppo

    monkeypatch.setattr(ppo, "soap", functools.partial(soap, precondition_frequency=3))
    train, stopped = (functools.partial(x, against=None, learners=1) for x in (train, stopped))
    state, precision = torch.get_rng_state(), torch.backends.mkldnn.matmul.fp32_precision
    curve, whole, said = train(forms=forms, threads=1)
    assert torch.equal(state, torch.get_rng_state())
    for threads in (2, 3, 1):
        stopped(forms=forms, threads=threads)
    assert torch.backends.mkldnn.matmul.fp32_precision == precision
    resumed_curve, parts, said_again = train(forms=forms, threads=2)
    assert same_weights(whole, parts) and not same_weights(whole, train(forms=forms, seed=1)[1])
    assert np.array_equal(curve.scores, resumed_curve.scores) and curve.steps == resumed_curve.steps
    assert said["notes"] == said_again["notes"]
    assert said["training_steps"] == curve.steps[-1] == 54 * (8 * (forms == "direct") + 3 * 4)
    assert not list(tmp_path.iterdir())


@pytest.mark.torch
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "had seed 0, and not 1"),
        ({"steps": 4}, "had steps"),
        ({"against": "sparring"}, "had opponents"),
        ({"rules": tac_env.Rules(rooms=12)}, "had game"),
        ({"deals": [DEAL] * 3 + [tac_env.Deal.from_seed(2)]}, "had deals"),
    ],
)
def test_a_stopped_run_is_not_resumed_with_other_options(train, stopped, change, message, tmp_path):
    deals = {"deals": [DEAL] * 4}  # one more than the curve plays
    stopped(**deals)
    kept = (tmp_path / "mine.onnx.partial").read_bytes()
    with pytest.raises(ValueError, match=message):
        train(**deals | change)
    assert (tmp_path / "mine.onnx.partial").read_bytes() == kept


@pytest.mark.torch
def test_a_stopped_run_is_not_resumed_in_other_rounds_of_as_many_steps(train, stopped, monkeypatch):
    from tac_env.trainer import ppo

    stopped()
    rounds = ppo.plan_rounds(3, 1, tac_env.Config(), warm_up=True)
    monkeypatch.setattr(ppo, "plan_rounds", lambda *_: rounds[::-1])
    with pytest.raises(ValueError, match="had rounds whose sizes have the digest"):
        train()


@pytest.mark.torch
def test_a_stopped_run_is_not_resumed_if_an_opponent_has_changed(train, stopped):
    playing = ["greedy"]

    def rival():
        return tac_env.make_policy(playing[0])

    stopped(against=rival)
    playing[0] = "pass"
    with pytest.raises(ValueError, match="whose games have the digest"):
        train(against=rival)


@pytest.mark.torch
@pytest.mark.parametrize("content", [b"", b"text", b"PK\x03\x04 cut short"])
def test_a_damaged_run_is_named_and_kept(train, tmp_path, content):
    (partial := tmp_path / "mine.onnx.partial").write_bytes(content)
    with pytest.raises(ValueError, match=r"mine\.onnx\.partial is damaged"):
        train()
    assert partial.read_bytes() == content


@pytest.mark.torch
def test_a_second_trainer_is_refused_and_so_is_a_file_that_came_meanwhile(train, monkeypatch):
    from tac_env.trainer.ppo import Trainer

    play_round, others = Trainer.play_round, []

    def meddling(trainer, number):
        if number == 0:
            others.append(python("-m", "tac_env", "train", "--out", "mine.onnx", cwd="."))
            shutil.copy(AGENT, "mine.onnx")
        return play_round(trainer, number)

    monkeypatch.setattr(Trainer, "play_round", meddling)
    with pytest.raises(ValueError, match="already exists"):
        train()
    assert others[0].returncode == 2 and "being trained by another run" in others[0].stderr
    assert train(overwrite=True)[0].steps[-1] == 54 * 20 and len(others) == 1  # nothing was lost


@pytest.mark.torch
@pytest.mark.parametrize("forms", ["direct", "informed"])
def test_a_run_goes_on_from_a_file_and_declares_both(train, forms, monkeypatch):
    from tac_env.trainer import ppo

    curve, first, said = train("first.onnx", really_save=True, forms=forms)
    assert curve.scores_of("first.onnx") == pytest.approx(curve.scores[-1], abs=1)
    monkeypatch.setattr(ppo, "RATE", 0.0)
    later, second, said_later = train(start="first.onnx", steps=2, width=None)
    assert same_weights(first, second)
    assert later.steps[0] == said["training_steps"]
    assert said_later["training_steps"] == said["training_steps"] + 54 * 2 * 4
    assert said_later["cpu_seconds"] > said["cpu_seconds"] and said_later["teacher"] is False
    assert said_later["notes"]["start"]["opponents"] == {"opponents": "greedy"}
    with pytest.raises(ValueError, match="has width 8, and not 16"):
        train(start="first.onnx", width=16)


@pytest.mark.torch
def test_a_run_goes_on_from_the_shipped_network(train, monkeypatch):
    from tac_env.trainer import ppo

    monkeypatch.setattr(ppo, "RATE", 0.0)
    curve, _, said = train(start="ppo-zero-2", steps=1, width=None)
    assert curve.scores_of("ppo-zero-2") == pytest.approx(curve.scores[-1], abs=1)
    assert said["training_steps"] > 75_000_000 and said["teacher"] is False


@pytest.mark.torch
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "ace"}, "cannot start from ace"),
        ({"start": AGENT}, "not written by tac train"),
        ({"start": "none.onnx"}, "no such file"),
        ({"device": "abacus"}, "device 'abacus' cannot be used"),
        ({"width": 10**6}, "width must be"),
        ({"against": "nobody"}, "unknown policy"),
    ],
)
def test_what_cannot_be_trained_is_refused_at_once(train, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        train(**options)
    assert not list(tmp_path.iterdir())


@pytest.mark.torch
def test_it_trains_in_the_games_that_it_is_given(train, monkeypatch):
    from tac_env.trainer.ppo import Trainer

    met, close = [], Trainer.close
    monkeypatch.setattr(Trainer, "close", lambda trainer: (met.append(trainer.env), close(trainer)))
    game = {"rules": tac_env.Rules(rooms=5), "n_agents": 3, "bid_interval": 30, "max_units": 2}
    train(against={"pass": 1, "ace": 0}, **game)
    assert met[0].config == tac_env.Config(**game)
    assert met[0].final_lineup.names.tolist() == [["learner", "pass", "pass"]] * 4
    train(against=None)
    assert (met[1].final_lineup.names == "learner").sum(1).tolist() == [3] * 4
    dealt = []
    said = train(against=None, learners=8, deals=lambda x: dealt.append(x) or DEAL)[2]
    assert (met[2].final_lineup.names == "learner").all() and said["notes"]["opponents"] == {}
    assert len(set(dealt)) == 3 + 1 + 3 * 2  # the curve's, the warm-up's and two in each round


@pytest.mark.parametrize(
    ("given", "noted"),
    [
        ("/home/me/a.onnx,sparring", "a.onnx,sparring"),
        ("ace, /home/me/a.onnx", "ace,a.onnx"),
        ("'/home/me/rate=1,seed=2/a b.onnx'", "a b.onnx"),
        ([AGENT, ["ppo[weights=/home/me/w.npz]"]], [AGENT.name, ["ppo[weights=w.npz]"]]),
        ({"my:Own[n=2,file='C:\\me\\a.txt']": 2}, [["my:Own[n=2,file='a.txt']", 2]]),
        (functools.partial(tac_env.make_policy, "ppo", weights="~/w.npz"), "ppo[weights=w.npz]"),
    ],
)
def test_the_notes_name_every_opponent_and_no_folder(given, noted):
    assert named_opponents(given) == noted


def test_the_notes_name_no_folder_of_the_deals():
    assert named_deals("my:deals[table=/home/me/a.csv]") == "my:deals[table=a.csv]"


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--deals .", "tac benchmark --agents mine.onnx"),
        ("--against ace --deals my:own", "tac evaluate mine.onnx --against=ace --deals=my:own"),
        ("--against war", "tac evaluate mine.onnx --field=war"),
        ("--rules rooms=9 --n-agents 4", "tac evaluate mine.onnx --rules=rooms=9 --n-agents=4"),
    ],
)
def test_the_command_says_how_to_judge_the_agent_in_its_own_game(options, advice, monkeypatch):
    monkeypatch.setattr(training, "play_as_a_worker", lambda: None)
    monkeypatch.setattr(training.trainer, "train", lambda **_: None)
    assert CliRunner().invoke(app, f"train {options}").stdout.endswith(f"run: {advice}\n")


@pytest.mark.torch
def test_the_command_writes_a_file_that_declares_its_training(tmp_path):
    words = (
        "train --out a.onnx --steps 1 --width 8 --against greedy=2,pass=1 --rules rooms=9 --json"
    )
    done = python("-m", "tac_env", *words.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["steps"] == [0, 192 * 54] and "10,368 steps" in done.stderr
    assert tac_env.make_policy(tmp_path / "a.onnx").model.header.rules == tac_env.Rules(rooms=9)
    report = tac_env.evaluate(
        tmp_path / "a.onnx", "pass", "pass", games=1, workers=0, progress=False
    )
    assert (report.agents[0].kind, report.agents[0].declaration.training_steps) == (
        "neither",
        10_368,
    )
    assert [file.name for file in tmp_path.iterdir()] == ["a.onnx"]


@pytest.mark.torch
def test_the_quick_products_are_not_used_where_they_would_round():
    import torch

    from tac_env.trainer.run import _quick_products

    products, rows = torch.backends.mkldnn.matmul, torch.linspace(1, 2, 256**2).view(256, 256)
    before = products.fp32_precision
    with _quick_products():
        assert torch.equal(rows @ torch.eye(256), rows)
    with torch.autocast("cpu", torch.bfloat16), _quick_products():  # as such a processor would
        assert products.fp32_precision == before
