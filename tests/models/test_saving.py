"""Each kind of model beside its file, over whole games. They need PyTorch: `pytest -m torch`."""

import copy
import json
import shutil

import numpy as np
import pytest

import tac_env
from tests.support import ROOT, python

pytestmark = pytest.mark.torch
SHORT = {"n_steps": 9, "batch_size": 18}
OFF_POLICY = {"learning_starts": 5, "buffer_size": 50, "policy_kwargs": {"net_arch": [16]}}
LSTM = {"policy_kwargs": {"lstm_hidden_size": 8, "n_lstm_layers": 2}, **SHORT}


def games(observation="compact", action="compact", count=2, **options):
    from tac_env.envs.sb3 import TravelVecEnv

    forms = {"observation_form": observation, "action_form": action}
    return TravelVecEnv(count, **{"bid_interval": 60, **forms, **options})


def trained(algorithm, env, policy="MlpPolicy", **options):
    import sb3_contrib
    import stable_baselines3
    import torch

    from tac_env.envs.sb3 import make_ppo

    if algorithm == "make_ppo":
        model = make_ppo(env, seed=0, **SHORT).learn(18)
    else:
        made = getattr(stable_baselines3, algorithm, None) or getattr(sb3_contrib, algorithm)
        model = made(policy, env, seed=0, **copy.deepcopy(options)).learn(18)
    with torch.no_grad():  # so that actions vary with what is seen, and some need clipping
        for weights in model.policy.parameters():
            weights += 0.1 * torch.randn_like(weights)
    return model


def runtime_actions(path, inputs):
    """Straight from ONNX Runtime, by the manual's description of the file."""
    import onnxruntime

    session = onnxruntime.InferenceSession(path)
    given = {each.name: np.float32(inputs[each.name]) for each in session.get_inputs()}
    names = [each.name for each in session.get_outputs()]
    return dict(zip(names, session.run(None, given), strict=True))


@pytest.mark.parametrize(
    ("algorithm", "forms", "options", "normalised"),
    [
        ("PPO", ("flat", "compact"), SHORT, True),
        ("PPO", ("dict", "direct"), {"policy": "MultiInputPolicy", **SHORT}, True),
        ("A2C", ("compact", "flat"), {"use_sde": True}, False),
        ("SAC", ("informed", "informed"), OFF_POLICY, True),
        ("TD3", ("compact", "compact"), OFF_POLICY, False),
        ("RecurrentPPO", ("compact", "compact"), {"policy": "MlpLstmPolicy", **LSTM}, True),
        ("MaskablePPO", ("direct", "direct"), SHORT, False),
        ("make_ppo", ("direct", "direct"), {}, False),
        ("make_ppo", ("informed", "informed"), {}, False),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_acts_as_its_model(algorithm, forms, options, normalised, tmp_path):
    from stable_baselines3.common.vec_env import VecNormalize

    env = games(*forms)
    env = VecNormalize(env, clip_obs=2) if normalised else env
    model = trained(algorithm, env, **options)
    path = tac_env.save_agent(model, tmp_path / "mine.onnx")

    env.training, state, inputs = False, None, {"state": np.zeros((2, 32))}
    env.seed(40)
    seen = env.reset()
    for _ in range(9):
        raw = env.get_original_obs() if normalised else seen
        inputs |= raw if forms[0] == "dict" else {"observation": raw}
        masks = {"action_masks": env.action_masks()} if algorithm == "MaskablePPO" else {}
        actions, state = model.predict(seen, state, deterministic=True, **masks)
        found = runtime_actions(path, inputs | {"action_mask": masks.get("action_masks")})
        assert found["action"] == pytest.approx(actions, abs=1e-4)
        inputs["state"] = found.get("next_state")
        seen, *_, infos = env.step(actions)

    def score(agent):
        return tac_env.play([agent, *["greedy"] * 7], seed=40, bid_interval=60).results[0].score

    assert score(lambda: tac_env.ModelPolicy(model)) == pytest.approx(infos[0]["score"], abs=1)
    assert score(path) == pytest.approx(infos[0]["score"], abs=1) != 0


def test_a_plain_module_is_clipped_described_and_left_as_it_was(tmp_path):
    import onnx
    import torch

    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Linear(354, 37), torch.nn.Dropout(0.5))
    module[0].weight.data *= 9
    forms = {"observation_form": "flat", "action_form": "compact"}
    options = {"bid_interval": 60, "max_units": 2, "notes": {"steps": 7}}
    declared = {"teacher": False, "training_steps": 7, "cpu_seconds": 0.5}
    path = tac_env.save_agent(module, tmp_path / "a.onnx", **forms, **options, **declared)
    assert module.training and str(ROOT).encode() not in path.read_bytes()
    shown = tac_env.demonstrations(path, 2, bid_interval=60, max_units=2, **forms)
    expected = module.eval()(torch.tensor(shown.observations)).clamp(-1, 1).detach().numpy()
    assert shown.actions == pytest.approx(expected, abs=1e-5) and (abs(expected) == 1).any()
    header = json.loads(onnx.load(path).metadata_props[0].value)
    assert header.pop("declaration") == declared
    assert tac_env.make_policy(path)._declaration.keywords() == declared
    assert len(header.pop("weights_sha256")) == 64
    assert header == {
        "version": 1,
        **forms,
        "settings": {"bid_interval": 60, "max_units": 2},
        "notes": {"steps": 7},
    }
    with pytest.raises(ValueError, match="needs games with bid_interval=60, and these have 10"):
        tac_env.evaluate(path, "pass", "pass", max_units=2)


def test_a_module_may_take_and_give_dicts(tmp_path):
    import torch

    class Flyer(torch.nn.Module):
        def forward(self, seen):
            buy = torch.cat([seen["ask"][..., None], 0 * seen["buy"][..., 1:]], 2)
            submit = (seen["time"] == 0) & (torch.arange(28) < 3)
            return {"buy": buy, "sell": 0 * seen["sell"], "submit": submit}

    path = tac_env.save_agent(
        Flyer(), tmp_path / "a.onnx", observation_form="dict", action_form="dict"
    )
    result = tac_env.play([path, "pass"], seed=1, n_agents=2).results[0]
    assert result.cost == tac_env.Deal.from_seed(1, 2).flight_prices[0, :3].sum()


def test_what_cannot_be_saved_truly_is_refused_and_the_old_file_stays(tmp_path):
    import torch

    class Odd(torch.nn.Module):
        def __init__(self, function):
            super().__init__()
            self.function = function

        def forward(self, seen):
            return self.function(seen)[:, :37]

    path, forms = tmp_path / "a.onnx", {"observation_form": "compact", "action_form": "compact"}
    path.write_bytes(old := (ROOT / "tests/golden/agent-format-1.onnx").read_bytes())
    for model, options, said in (
        (len, forms, "not a builtin_function"),
        (Odd(torch.tanh), {}, "give observation_form and action_form"),
        (Odd(torch.tanh), forms | {"notes": {"a": len}}, "notes must be plain data"),
        (torch.nn.Linear(102, 5), forms, r"needs tensors of the shapes \{'action': \(37,\)\}"),
        (torch.nn.Linear(5, 37), forms, "cannot be exported to ONNX: mat1 and mat2"),
        (Odd(torch.rand_like), forms, "draws random numbers"),
        (Odd(lambda x: x if x.sum() > 0 else -x), forms, "cannot be exported"),
        (Odd(lambda x: -x if torch.compiler.is_exporting() else x), forms, "outputs differ"),
    ):
        with pytest.raises(ValueError, match=said):
            tac_env.save_agent(model, path, **options)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [old]


def test_a_zip_is_not_opened_and_the_line_that_is_offered_makes_its_agent_file(
    tmp_path, monkeypatch
):
    from stable_baselines3 import PPO

    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/golden/released-checkpoints/trips.zip", "old.zip")
    with pytest.raises(ValueError, match="a zip is not a policy") as refusal:
        tac_env.make_policy("old.zip")
    names = {"tac_env": tac_env, "PPO": PPO, "env": games("direct", "direct")}
    path = eval(str(refusal.value).splitlines()[-1], names)
    shown = tac_env.demonstrations(
        path, 1, observation_form="direct", action_form="direct", bid_interval=60
    )
    expected = PPO.load("old.zip").predict(shown.observations[0], deterministic=True)[0]
    assert np.array_equal(shown.actions[0], expected)


def test_a_file_plays_without_loading_pytorch(tmp_path):
    shutil.copy(ROOT / "tests/golden/agent-format-1.onnx", tmp_path / "a.onnx")
    script = "import sys, tac_env; tac_env.play('a.onnx', seed=0); sys.exit('torch' in sys.modules)"
    assert python("-c", script, cwd=tmp_path).returncode == 0


def test_a_file_notes_the_rules_of_its_training_and_plays_under_others(tmp_path):
    rules = tac_env.Rules(rooms=12, closing_minutes=(8,) * 8)
    model = trained("PPO", games(rules=rules), **SHORT)
    path = tac_env.save_agent(model, tmp_path / "a.onnx")
    assert tac_env.make_policy(path).model.header.rules == rules
    live, file = (
        tac_env.play([agent, "greedy"], seed=1, bid_interval=60).results[0].score
        for agent in (tac_env.ModelPolicy(model), path)
    )
    assert live == pytest.approx(file, abs=1) != 0
