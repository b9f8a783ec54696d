import pickle
import tracemalloc

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import iterate

import tac_env
from baselines import Greedy
from tests.support import lively_action

ID = "tac/Travel-v0"
FORMS = [
    {},
    {"observation_form": "flat", "action_form": "flat"},
    {"observation_form": "compact", "action_form": "compact"},
    {"action_form": "compact"},
]


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("forms", FORMS, ids=str)
def test_passes_gymnasiums_checker(forms):
    check_env(gymnasium.make(ID, opponents=["greedy", "random"], **forms).unwrapped)


class Sulky(Greedy):
    """A subclass must not be mistaken for the compiled `greedy`."""

    def act(self, observation):
        return None


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("options", "threads"),
    [
        (FORMS[0] | {"reward": "cashflow", "seat": 5}, 1),
        (FORMS[1] | {"opponents": ["greedy", "random", Sulky]}, 2),
        (FORMS[2] | {"opponent_pool": "greedy,random,pass", "reward": "potential"}, 3),
        (FORMS[3] | {"mode": "one_shot", "n_agents": 12, "max_units": 3}, 7),
    ],
    ids=str,
)
def test_the_vector_env_equals_single_envs_across_episodes(options, threads, mode):
    options = {"bid_interval": 60, **options}
    native = gymnasium.make_vec(ID, 5, threads=threads, autoreset_mode=mode, **options)
    singles = gymnasium.make_vec(ID, 5, "sync", {"autoreset_mode": mode}, **options)
    assert type(native).__module__.startswith("tac_env")
    assert native.metadata["autoreset_mode"] == mode
    assert native.action_space == singles.action_space
    np.testing.assert_equal(native.reset(seed=40), singles.reset(seed=40))
    native.action_space.seed(0)
    for _ in range(25):
        actions = native.action_space.sample()
        *ours, our_infos = native.step(actions)
        *theirs, their_infos = singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        assert native.observation_space.contains(ours[0])
        np.testing.assert_equal(*(list(i.pop("final_obs", [])) for i in (our_infos, their_infos)))
        np.testing.assert_equal(our_infos, their_infos)


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("forms", FORMS[:3], ids=str)
def test_a_batch_equals_parallel_envs_across_episodes(forms, threads):
    options = {"n_agents": 4, "bid_interval": 30, "reward": "potential", **forms}
    batch = tac_env.batch_env(num_envs=3, threads=threads, **options)
    envs = [tac_env.parallel_env(**options) for _ in range(3)]
    observations, _ = batch.reset(seed=[9, 4, 2**63])
    expected = [env.reset(seed=seed)[0] for env, seed in zip(envs, [9, 4, 2**63], strict=True)]
    rng = np.random.default_rng(threads)
    batch.action_space.seed(0)

    def by_seat(arrays, space, single_space):
        return [list(iterate(single_space, game)) for game in iterate(space, arrays)]

    for _ in range(40):
        ours = by_seat(observations, batch.observation_space, batch.single_observation_space)
        np.testing.assert_equal(ours, [list(seen.values()) for seen in expected])
        actions = batch.action_space.sample()
        if not forms:
            lively = [[lively_action(rng, batch.config) for _ in range(4)] for _ in envs]
            actions = {
                key: np.array([[a[key] for a in game] for game in lively]) for key in actions
            }
        observations, rewards, over, _, _ = batch.step(actions)
        for game, seats in enumerate(
            by_seat(actions, batch.action_space, batch.single_action_space)
        ):
            env = envs[game]
            if env.agents:
                expected[game], paid, ended, _, _ = env.step(
                    dict(zip(env.agents, seats, strict=True))
                )
                assert rewards[game].tolist() == list(paid.values())
                assert over[game].tolist() == list(ended.values())
            else:
                expected[game], _ = env.reset()
                assert not rewards[game].any() and not over[game].any()


def test_a_pool_gives_different_tables_and_a_list_a_fixed_one():
    def who_traded(**options):
        env = gymnasium.make(ID, bid_interval=60, **options).unwrapped
        tables = set()
        for seed in range(5):
            env.reset(seed=seed)
            env.step(None)
            tables.add(frozenset(env.log.offers()["agent"].tolist()))
        return tables

    assert who_traded(opponents=["pass", "greedy"]) == {frozenset([2, 4, 6])}
    assert len(who_traded(opponent_pool=["pass", "greedy"])) > 2


@pytest.mark.parametrize("form", ["dict", "flat", "compact"])
def test_a_malformed_action_names_the_game_and_seat_and_changes_no_game(form):
    batch = tac_env.batch_env(6, action_form=form, threads=2)
    batch.reset(seed=0)
    twin = pickle.loads(pickle.dumps(batch))
    fine, broken = batch.action_space.sample(), batch.action_space.sample()
    (broken["sell"] if form == "dict" else broken)[4, 2, 1] = np.nan
    with pytest.raises(ValueError, match=r"game 4, agent_2: \w+\[1.* is nan"):
        batch.step(broken)
    with pytest.raises(ValueError, match=r"must have shape \(6, 8, "):
        batch.step({k: v[:5] for k, v in fine.items()} if form == "dict" else fine[:5])
    np.testing.assert_equal(batch.step(fine), twin.step(fine))


def test_the_vector_env_names_the_learners_seat():
    vector = gymnasium.make_vec(ID, 3, seat=6, action_form="compact")
    vector.reset(seed=0)
    actions = np.zeros((3, 37))
    actions[2, 30] = 1.5
    with pytest.raises(ValueError, match=r"game 2, agent_6: action\[30\] is 1.5"):
        vector.step(actions)


def test_a_batch_takes_under_100_kb_a_game_and_does_not_grow():
    def play(batch, steps):
        actions = {
            k: np.zeros((batch.num_envs, *s.shape), s.dtype)
            for k, s in batch.single_action_space.items()
        }
        for _ in range(steps):
            observations = batch.step(actions)[0]
        return observations

    warm = tac_env.batch_env(1)
    warm.reset()
    play(warm, 1)
    tracemalloc.start()
    batch = tac_env.batch_env(256)
    batch.reset(seed=0)
    play(batch, 55)
    early = tracemalloc.get_traced_memory()[0]
    play(batch, 165)
    late, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak / 256 < 100_000
    assert late - early < 0.01 * early


def test_games_shared_out_in_many_ranges_play_as_on_one_thread():
    def play(threads):
        env = gymnasium.make_vec(ID, 150, threads=threads, bid_interval=60, action_form="flat")
        env.reset(seed=0)
        return [env.step(np.zeros((150, 348), np.float32)) for _ in range(9)]

    np.testing.assert_equal(play(3), play(1))
