"""One contract for a module, live and as a file. They need PyTorch: `pytest -m torch`."""

import gymnasium
import numpy as np
import pytest
import scipy.stats

import tac_env
from tac_env.policies.policy import policy_seed
from tests.models.test_playing import FORMAT_1
from tests.models.test_saving import LSTM, OFF_POLICY, SHORT, games, runtime_actions, trained

pytestmark = pytest.mark.torch
DIRECT = {"observation_form": "direct", "action_form": "direct"}
COMPACT = {"observation_form": "compact", "action_form": "compact"}
QUIET = {"bid_interval": 60, "progress": False}


def module(forward, **attributes):
    import torch

    return type("Mine", (torch.nn.Module,), {"forward": forward, **attributes})()


def with_all_three():
    """Each input changes its bids. It has no sums of floats, whose rounding could differ."""
    import torch

    layout = tac_env.layout("direct")
    wanted = layout.columns["flights"].index("wanted")

    def forward(self, observation, action_mask, state, noise):
        allowed = [part.long().sum(1) for part in action_mask.split(layout.action_sizes, 1)]
        drawn = (noise * torch.stack(allowed, 1)).floor()
        flights = 8 * layout.split(observation).goods[:, :8, wanted] * (state[:, :1] == 2)
        return torch.cat([flights, drawn[:, 8:]], 1), state + 1

    return module(forward, noise_size=80, state_size=3)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return tac_env.save_agent(
        with_all_three(), tmp_path_factory.mktemp("a") / "mine.onnx", **DIRECT
    )


def test_a_module_with_every_input_scores_the_same_however_it_is_played(saved):
    live = tac_env.ModelPolicy(with_all_three(), **DIRECT)
    expected = [
        [x.score for x in tac_env.play(["pass", *[live] * 7], seed=seed, bid_interval=60).results]
        for seed in range(3)
    ]
    assert len(set(np.ravel(expected))) == 22
    for agent in (live, saved):
        for count in (1, 3):
            env = gymnasium.make_vec(
                "tac/Travel-v0", count, opponents=agent, bid_interval=60, **DIRECT
            )
            env.reset(seed=0)
            for _ in range(9):
                env.step(np.zeros((count, 80), int))
            assert env.final_scores.tolist() == expected[:count]
    reports = [
        tac_env.evaluate(agent, "pass", "greedy", games=4, workers=workers, **QUIET)
        for agent, workers in ((live, 0), (saved, 0), (live, 2), (saved, 2))
    ]
    assert all(np.array_equal(each.scores, reports[0].scores) for each in reports)
    assert not any(each.failures for each in reports) and reports[0].agents[0].name == "Mine"


def test_a_module_is_given_the_environments_mask_a_fresh_state_and_its_seats_noise():
    given = []

    def forward(self, observation, action_mask, state, noise):
        given.append([x.numpy().copy() for x in (observation, action_mask, state, noise)])
        return observation[:, :80] * 0 + 1, state + 1

    policy = tac_env.ModelPolicy(module(forward, noise_size=500, state_size=2), **DIRECT)
    given.clear()
    shown = tac_env.demonstrations(policy, seed=[4, 5], seat=3, bid_interval=60, **DIRECT)
    seen, masks, states, noise = (np.stack(x, 1) for x in zip(*given, strict=True))
    np.testing.assert_equal([seen, masks], [shown.observations, shown.action_masks])
    assert masks.dtype == bool and states[1, :, 0].tolist() == list(range(9))
    assert noise.min() > 0 and noise.max() < 1 and len(np.unique(noise)) > 8980
    assert scipy.stats.kstest(noise.ravel(), "uniform").pvalue > 0.01

    given.clear()
    policy.reset(seed=policy_seed(5, 3), config=tac_env.Config())
    policy.act(tac_env.parallel_env().reset(seed=99)[0]["agent_0"])
    assert np.array_equal(given[0][3][0], noise[1, 0])


def hoarding(self, observation):
    self.calls = getattr(self, "calls", 0) + 1
    return observation[:, :37].float() * 0 + (self.calls > 20)


BROKEN = {
    "input 'hidden' would never be given": (lambda self, x, hidden: x[:, :37], {}),
    "input 'mask' would never be given": (lambda self, x, mask=None: x[:, :37], {}),
    "takes state, so the module needs": (lambda self, x, state=None: x[:, :37], {}),
    "needs an attribute state_size": (lambda self, x, state: (x[:, :37], state), {}),
    "needs an attribute noise_size": (lambda self, x, noise: x[:, :37], {}),
    "noise_size: .* It has 2.5": (lambda self, x, noise: x[:, :37], {"noise_size": 2.5}),
    "action_mask, but the compact action has no mask": (lambda self, x, action_mask: x, {}),
    r"takes state, so it must return \(action, next_state\)": (
        lambda self, x, state: x[:, :37],
        {"state_size": 2},
    ),
    r"next state must be one tensor of the shape \(3, 2\)": (
        lambda self, x, state: (x[:, :37], x),
        {"state_size": 2},
    ),
    "its next state is not finite": (
        lambda self, x, state: (x[:, :37], state / 0),
        {"state_size": 2},
    ),
    r"given observation \(3, 102\), noise \(3, 5\)": (
        lambda self, x, noise: x[:, :37] + noise,
        {"noise_size": 5},
    ),
    "depends on the other rows": (lambda self, x: x[:, :37] - x[:, :37].mean(dim=0), {}),
    "state_size returns a pair": (lambda self, x: (x[:, :37], x), {}),
    "gives a tuple": (lambda self, x: (x[:, :37], x[:, 0]), {}),
    r"for a batch of 1 .*\(37,\)": (lambda self, x: x[:, :37].float().squeeze(), {}),
    r"action\[0\] is nan": (lambda self, x: x[:, :37].log(), {}),
    "draws random numbers: take them from an input named noise": (
        lambda self, x: x[:, :37].clone().uniform_(),
        {},
    ),
    "take any memory as an input named state": (hoarding, {}),
}


@pytest.mark.parametrize("said", BROKEN)
def test_a_module_that_breaks_the_contract_is_refused_when_it_is_given(said, tmp_path):
    forward, attributes = BROKEN[said]
    with pytest.raises(ValueError, match=said):
        tac_env.ModelPolicy(module(forward, **attributes), **COMPACT)
    with pytest.raises(ValueError, match=said):
        tac_env.save_agent(module(forward, **attributes), tmp_path / "a.onnx", **COMPACT)
    assert not list(tmp_path.iterdir())


def test_an_optional_mask_is_given():
    import torch

    def forward(self, observation, action_mask=None):
        return observation[:, :80] * 0 + (action_mask is not None)

    for mine in (module(forward), torch.nn.DataParallel(module(forward))):
        policy = tac_env.ModelPolicy(mine, **DIRECT)
        assert tac_env.demonstrations(policy, 1, bid_interval=60, **DIRECT).actions.all()
    with pytest.raises(ValueError, match="not yet a policy: give ModelPolicy"):
        tac_env.evaluate(module(forward))


def test_a_live_module_plays_in_evaluation_mode_and_is_left_as_it_was():
    import torch
    from torch import nn

    torch.manual_seed(0)
    mine = nn.Sequential(nn.Linear(594, 37), nn.BatchNorm1d(37), nn.Dropout(0.5))
    forms, before = {"observation_form": "flat", "action_form": "compact"}, torch.get_rng_state()
    shown = tac_env.demonstrations(tac_env.ModelPolicy(mine, **forms), 2, bid_interval=60, **forms)
    assert mine[2].training and not mine[1].running_mean.any()
    assert torch.equal(before, torch.get_rng_state())
    expected = mine.eval()(torch.tensor(shown.observations[1])).clamp(-1, 1).detach().numpy()
    assert shown.actions[1] == pytest.approx(expected, abs=1e-6)


def test_a_module_with_a_predict_plays_by_it_and_is_saved_only_if_forward_agrees(tmp_path):
    def with_predict(sign):
        return module(lambda self, x: x[:, :37], predict=lambda self, x: sign * x[:37])

    policy = tac_env.ModelPolicy(with_predict(-1), **COMPACT)
    shown = tac_env.demonstrations(policy, 2, **COMPACT)
    assert shown.actions == pytest.approx(-shown.observations[..., :37], abs=1e-6)
    with pytest.raises(ValueError, match=r"differ from those of the model's predict\(\)"):
        tac_env.save_agent(with_predict(-1), tmp_path / "a.onnx", **COMPACT)
    assert tac_env.save_agent(with_predict(1), tmp_path / "a.onnx", **COMPACT).exists()


def test_a_flat_module_is_tried_at_the_settings_of_its_games():
    import torch

    forms = {"observation_form": "flat", "action_form": "compact"}
    policy = tac_env.ModelPolicy(torch.nn.Linear(354, 37), **forms)
    assert not tac_env.play(policy, seed=0, bid_interval=60, max_units=2).failures
    with pytest.raises(ValueError, match="Was the model trained at bid_interval=60, max_units=8"):
        tac_env.evaluate(policy, "pass", "pass", workers=0, **QUIET)


def test_another_librarys_module_is_saved_and_its_agent_is_told_what_to_give(tmp_path):
    import onnx

    mine = module(lambda self, x: x[:, :37], observation_space=None, action_space=None)
    path = tac_env.save_agent(mine, tmp_path / "a.onnx", **COMPACT)
    assert [each.version for each in onnx.load(path).opset_import] == [20]
    with pytest.raises(ValueError, match="give a module whose forward"):
        tac_env.save_agent(type("Agent", (), {"policy": mine})(), path, **COMPACT)


def test_a_module_is_saved_whatever_device_it_was_meant_for(tmp_path):
    import torch

    inner = torch.nn.DataParallel(torch.nn.Linear(102, 37))
    inner.device_ids, inner.src_device_obj = [0], torch.device("cuda", 0)  # as beside a GPU
    mine, seen = torch.nn.Sequential(inner), torch.rand(3, 102)
    with torch.device("meta"):
        path = tac_env.save_agent(mine, tmp_path / "a.onnx", **COMPACT)
    expected = inner.module(seen).clamp(-1, 1).detach().numpy()
    found = runtime_actions(path, {"observation": seen})["action"]
    assert found == pytest.approx(expected, abs=1e-5) and inner.device_ids == [0]


@pytest.mark.parametrize("kind", ["spectral", "old weight_norm"])
def test_a_normalised_layer_is_saved_as_it_plays(kind, tmp_path):
    import torch

    with np.testing.suppress_warnings() as quiet:
        quiet.filter(FutureWarning)
        utils = torch.nn.utils
        wrap = utils.parametrizations.spectral_norm if kind == "spectral" else utils.weight_norm
        mine = wrap(torch.nn.Linear(102, 37))
    before = {name: x.clone() for name, x in mine.state_dict().items()}
    path, seen = tac_env.save_agent(mine, tmp_path / "a.onnx", **COMPACT), torch.rand(3, 102)
    assert all(x.equal(before[name]) for name, x in mine.state_dict().items())
    expected = mine.eval()(seen).clamp(-1, 1).detach().numpy()
    assert runtime_actions(path, {"observation": seen})["action"] == pytest.approx(
        expected, abs=1e-5
    )


def test_a_network_that_has_diverged_never_replaces_a_file(tmp_path):
    from tac_env.networks import TravelNetwork

    (path := tmp_path / "a.onnx").write_bytes(old := FORMAT_1.read_bytes())
    diverged = TravelNetwork("direct")
    diverged.actor.last.data[0, 0, 0] = np.nan
    later = module(
        lambda self, x: (-x[:, :160].reshape(-1, 80, 2) * 0 - x[:, :1, None]).sqrt().argmax(2)
    )
    for network, said in ((diverged, r"actor\.last are not finite"), (later, "a NaN to argmax")):
        with pytest.raises(ValueError, match=said):
            tac_env.save_agent(network, path, **DIRECT)
    with pytest.raises(ValueError, match="has training diverged"):
        tac_env.ModelPolicy(diverged, **DIRECT)
    assert path.read_bytes() == old


@pytest.mark.parametrize(
    ("algorithm", "form", "options"),
    [
        ("PPO", "compact", SHORT),
        ("SAC", "compact", OFF_POLICY),
        ("RecurrentPPO", "compact", {"policy": "MlpLstmPolicy", "use_sde": True, **LSTM}),
        ("MaskablePPO", "direct", SHORT),
        ("make_ppo", "direct", {}),
        ("make_ppo", "informed", {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_librarys_model_is_saved_sampling_as_its_own_predict_does(
    algorithm, form, options, tmp_path
):
    env = games(form, form)
    model, count = trained(algorithm, env, **options), 1500
    path = tac_env.save_agent(model, tmp_path / "a.onnx", deterministic=False)
    seen = env.reset()[:1].repeat(count, 0)
    masks = {"action_masks": env.action_masks()[:1].repeat(count, 0)} if form == "direct" else {}
    if model.use_sde:
        model.policy.reset_noise(count)
    theirs = model.predict(seen, **masks if algorithm == "MaskablePPO" else {})[0]
    size = env.action_space.shape[0] * (1 if form == "direct" else 2)
    inputs = {"observation": seen, "state": np.zeros((count, 32))}
    inputs |= {"noise": np.random.default_rng(0).random((count, size))}
    ours = runtime_actions(path, inputs | {"action_mask": masks.get("action_masks")})["action"]
    alike = scipy.stats.ks_2samp(ours, theirs, method="asymp").pvalue
    assert alike.min() > 1e-5 and (ours.std(0) > 0.05).mean() > 0.4

    def first_actions(agent, seeds):
        forms = {"observation_form": form, "action_form": form}
        shown = tac_env.demonstrations(agent, seed=seeds, bid_interval=60, **forms)
        return shown.actions[-1, 0]

    live = tac_env.ModelPolicy(model, deterministic=False)
    assert first_actions(live, [3, 4]) == pytest.approx(first_actions(path, [4]), abs=1e-4)


def test_what_has_nothing_to_sample_with_says_so(tmp_path):
    import torch

    from tac_env.networks import TravelNetwork

    for model, options, said in (
        (trained("TD3", games(), **OFF_POLICY), {}, "no distribution to sample"),
        (module(lambda self, x: x[:, :37]), COMPACT, "deterministic is False, but"),
        (torch.nn.Sequential(TravelNetwork("direct")), DIRECT, "deterministic is False, but"),
    ):
        with pytest.raises(ValueError, match=said):
            tac_env.save_agent(model, tmp_path / "a.onnx", deterministic=False, **options)
        with pytest.raises(ValueError, match=said):
            tac_env.ModelPolicy(model, deterministic=False, **options)


def test_our_network_samples_alike_inside_pytorchs_own_wrappers():
    import torch

    from tac_env.networks import TravelNetwork

    def score(model, deterministic=False):
        policy = tac_env.ModelPolicy(model, deterministic=deterministic, **DIRECT)
        return tac_env.play([policy, "greedy"], seed=1, bid_interval=60).results[0].score

    network = TravelNetwork("direct", width=8)
    wrapped = torch.nn.DataParallel(network), torch.compile(network, backend="eager")
    assert score(wrapped[0]) == score(wrapped[1]) == score(network) != score(network, True)
