"""Some forms have a memory. Every way to play must keep it alike."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest

import tac_env
from tac_env.forms import Forms, direct
from tac_env.forms.informed import observation as informed
from tac_env.policies.groups import no_bids

ID, SEED, GAME = "tac/Travel-v0", 4, {"n_agents": 3, "bid_interval": 30}
MIXES = [("informed", "informed"), ("informed", "compact"), ("dict", "informed")]
MIXES += [("direct", "direct"), ("direct", "informed"), ("informed", "direct")]


@pytest.fixture(scope="module", params=MIXES, ids="-".join)
def game(request):
    """The forms, and a Parallel game: [step][seat] of observations and of actions, and its log."""
    forms = dict(zip(("observation_form", "action_form"), request.param, strict=True))
    env, rng = tac_env.parallel_env(**forms, **GAME), np.random.default_rng(0)
    seen, actions = [list(env.reset(seed=SEED)[0].values())], []
    while env.agents:
        actions.append(rng.uniform(-0.5, 0.5, (3, env.forms.acts.action_size)).astype(np.float32))
        if forms["action_form"] == "direct":
            actions[-1] = rng.integers(0, direct.N_CHOICES, (3, 80)) * (rng.random((3, 80)) < 0.4)
        seen.append(list(step(env, actions[-1])))
    return forms, seen, actions, env.log


def step(env, actions):
    return env.step(dict(zip(env.possible_agents, actions, strict=True)))[0].values()


def script(forms, seen, actions, seat, batched=False):
    """A model that checks what it is shown, and acts as that seat did."""
    steps = zip(seen, actions, strict=False)

    def model(observation):
        expected, action = next(steps)
        np.testing.assert_equal(first(observation) if batched else observation, expected[seat])
        return action[[seat] if batched else seat]

    return tac_env.ModelPolicy(model, batched=batched, **forms)


def first(rows):
    return {key: x[0] for key, x in rows.items()} if isinstance(rows, dict) else rows[0]


def test_the_parallel_env_calls_the_kernels_once_for_each_observation(game):
    forms, seen, actions, log = game
    raw, memories = tac_env.parallel_env(**GAME), np.zeros(3, informed.MEMORY)
    raw.reset(seed=SEED)
    for expected, chosen in zip(seen, actions, strict=False):
        arrays, bids = raw.game.observation_arrays(), no_bids(raw.config, 3)
        informed.remember(arrays, 30, memories)
        if forms["observation_form"] == "informed":
            np.testing.assert_equal(informed.encode(arrays, 30, memories), expected)
        Forms(raw.config, action=forms["action_form"]).acts.decode(chosen, arrays, memories, bids)
        step(raw, [{key: x[seat] for key, x in bids._asdict().items()} for seat in range(3)])
    assert np.array_equal(raw.log.events, log.events)


def test_forks_copies_and_repeated_looks_keep_the_memory(game):
    forms, seen, actions, log = game
    env = tac_env.fork(log, 5, **forms)
    for now in range(5, len(actions)):
        np.testing.assert_equal(list(env.observe().values()), seen[now])
        env = {7: copy.deepcopy, 9: lambda env: pickle.loads(pickle.dumps(env))}.get(
            now, copy.copy
        )(env)
        np.testing.assert_equal(list(step(env, actions[now])), seen[now + 1])
    for edge in (0, len(actions)):
        np.testing.assert_equal(
            list(tac_env.fork(log, edge, **forms).observe().values()), seen[edge]
        )


def test_the_aec_env_and_the_batch_agree_after_an_earlier_game(game):
    forms, seen, actions, _ = game
    aec, batch = tac_env.env(**forms, **GAME), tac_env.batch_env(2, threads=2, **forms, **GAME)
    for seed, n_steps in ((0, 3), (SEED, len(actions))):
        aec.reset(seed=seed)
        rows = batch.reset(seed=[seed, 1])[0]
        for expected, chosen in zip(seen[:n_steps], actions, strict=False):
            for seat, agent in enumerate(aec.possible_agents):
                if seed == SEED:
                    np.testing.assert_equal(aec.observe(agent), expected[seat])
                aec.step(chosen[seat])
            if seed == SEED:
                np.testing.assert_equal(first(first(rows)), expected[0])
            rows = batch.step([chosen, chosen[::-1]])[0]


def test_one_seat_envs_and_model_policies_agree(game):
    forms, seen, actions, _ = game
    single, vector = (
        make(ID, opponents=[script(*game[:3], 1), script(*game[:3], 2, True)], **forms, **GAME)
        for make in (gymnasium.make, gymnasium.make_vec)
    )
    one, rows = single.reset(seed=SEED)[0], vector.reset(seed=SEED)[0]
    for expected, chosen in zip(seen, actions, strict=False):
        np.testing.assert_equal([one, first(rows)], [expected[0]] * 2)
        if forms["observation_form"] != "dict":
            np.testing.assert_equal(vector.state()[0], np.concatenate(expected))
        one, rows = single.step(chosen[0])[0], vector.step(chosen[:1])[0]
    np.testing.assert_equal([one, first(rows)], [seen[-1][0]] * 2)


@pytest.mark.parametrize("form", ["informed", "direct"])
def test_a_state_is_the_same_whenever_it_is_first_asked_for(form):
    options = {"observation_form": form, "action_form": "informed", **GAME, "n_agents": 4}
    options |= {"bid_interval": 60, "opponents": "random,greedy,sparring"}
    always, late = (gymnasium.make_vec(ID, 2, **options) for _ in range(2))
    for env in (always, late):
        env.reset(seed=0)
    for now in range(16):
        expected = always.state()
        if now >= 13:
            assert np.array_equal(late.state(), expected)
        for env in (always, late):
            env.step(np.full(env.action_space.shape, now / 20))


@pytest.mark.parametrize("form", ["dict", "compact", "informed", "direct"])
@pytest.mark.parametrize("game", [{"bid_interval": 60}, {"mode": "one_shot"}], ids=str)
def test_a_state_is_the_same_in_every_environment(form, game):
    options = {"observation_form": form, "action_form": "compact", "n_agents": 3, **game}
    batch = gymnasium.make_vec(ID, 1, seat=1, **options)
    single = gymnasium.make(ID, seat=1, **options).unwrapped
    parallel = tac_env.parallel_env(learners=[1], **options)
    action, last = np.full(37, 0.3), batch.config.n_steps
    for env in (batch, single, parallel):
        env.reset(seed=SEED)
    for now in range(1, last + 1):
        batch.step([action]), single.step(action), parallel.step({"agent_1": action})
        expected = batch.state()[0]
        np.testing.assert_equal([parallel.state(), parallel.state()], [expected] * 2)
        if now in (4, last):
            fork = tac_env.fork(single.log, now, observation_form=form)
            np.testing.assert_equal([single.state(), fork.state()], [expected] * 2)
    assert batch.state_space == single.state_space == parallel.state_space
