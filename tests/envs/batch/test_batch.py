import copy
import gc
import pickle
import tracemalloc

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import iterate
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics

import tac_env
from baselines import Greedy
from tac_env.envs.seeds import seat_seeds
from tac_env.rules.streams import derive_seed
from tests.support import lively_action

ID = "tac/Travel-v0"
FORMS = [
    {},
    {"observation_form": "flat", "action_form": "flat"},
    {"observation_form": "compact", "action_form": "compact"},
    {"action_form": "compact"},
    {"observation_form": "informed", "action_form": "informed"},
]
QUICK = {"n_agents": 3, "bid_interval": 60}


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("renders", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_passes_gymnasiums_checker(renders):
    for forms in FORMS[:1] if renders else FORMS:
        env = gymnasium.make(ID, opponents=["greedy", "random"], **QUICK, **forms)
        check_env(env.unwrapped, skip_render_check=not renders)


class Sulky(Greedy):
    """A subclass must not be mistaken for the compiled `greedy`."""

    def act(self, observation):
        return None


@pytest.mark.parametrize(
    ("options", "threads", "mode"),
    [
        (FORMS[0] | {"reward": "cashflow", "seat": 3}, 1, "SameStep"),
        (FORMS[1] | {"opponents": ["greedy", "random", Sulky]}, 2, "NextStep"),
        (FORMS[2] | {"opponent_pool": "greedy,random,pass", "reward": "potential"}, 3, "SameStep"),
        (FORMS[3] | {"mode": "one_shot", "n_agents": 12, "max_units": 3}, 7, "NextStep"),
        (FORMS[4] | {"max_episode_steps": 9}, 2, "NextStep"),
        (FORMS[1] | {"max_episode_steps": 4}, 1, "SameStep"),
        (FORMS[1] | {"max_episode_steps": 4}, 1, "NextStep"),
    ],
    ids=str,
)
def test_the_vector_env_equals_single_envs_across_episodes(options, threads, mode):
    options, mode = QUICK | {"n_agents": 4} | options, AutoresetMode(mode)
    native = gymnasium.make_vec(ID, 3, threads=threads, autoreset_mode=mode, **options)
    singles = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    assert type(native).__module__.startswith("tac_env")
    assert native.metadata["autoreset_mode"] == native.autoreset_mode == mode
    assert native.action_space == singles.action_space
    np.testing.assert_equal(native.reset(seed=[40, 41, 42]), singles.reset(seed=40))
    native.action_space.seed(0)
    for _ in range(native.config.n_steps + 3):
        actions = native.action_space.sample()
        *ours, our_infos = native.step(actions)
        *theirs, their_infos = singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        assert native.observation_space.contains(ours[0])
        np.testing.assert_equal(*(list(i.pop("final_obs", [])) for i in (our_infos, their_infos)))
        np.testing.assert_equal(our_infos, their_infos)


@pytest.mark.parametrize(
    ("forms", "threads"), [(FORMS[0], 2), (FORMS[1], 3), (FORMS[2], 1)], ids=str
)
def test_a_batch_equals_parallel_envs_across_episodes(forms, threads):
    options = {"n_agents": 4, "bid_interval": 60, "reward": "potential", **forms}
    batch = tac_env.batch_env(num_envs=3, threads=threads, **options)
    envs = [tac_env.parallel_env(**options) for _ in range(3)]
    observations, _ = batch.reset(seed=[9, 4, 2**63])
    expected = [env.reset(seed=seed)[0] for env, seed in zip(envs, [9, 4, 2**63], strict=True)]
    rng = np.random.default_rng(threads)
    batch.action_space.seed(0)

    def by_seat(arrays, space, single_space):
        return [list(iterate(single_space, game)) for game in iterate(space, arrays)]

    for _ in range(12):
        ours = by_seat(observations, batch.observation_space, batch.single_observation_space)
        np.testing.assert_equal(ours, [list(seen.values()) for seen in expected])
        np.testing.assert_equal(batch.state(), [env.state() for env in envs])
        assert all(batch.state_space.contains(row) for row in batch.state())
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


@pytest.mark.slow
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
    play(batch, 110)
    late, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak / 256 < 100_000
    assert late - early < 0.01 * early


def test_games_shared_out_in_many_ranges_play_as_on_one_thread():
    def play(threads):
        env = gymnasium.make_vec(ID, 70, threads=threads, bid_interval=60, action_form="flat")
        env.reset(seed=0)
        return [env.step(np.zeros((70, 348), np.float32)) for _ in range(9)]

    np.testing.assert_equal(play(3), play(1))


def nothing(env):
    return np.zeros(env.action_space.shape, np.float32)


@pytest.mark.parametrize("submit", [np.full(28, 0.5), np.full(28, 256), np.full(28, 2, np.int8)])
def test_a_batch_refuses_a_submit_that_is_not_0_or_1_in_any_dtype(submit):
    vector = gymnasium.make_vec(ID, 1, **QUICK)
    vector.reset(seed=0)
    action = tac_env.empty_action(vector.config) | {"submit": submit}
    with pytest.raises(ValueError, match=r"game 0, agent_0: submit\[0\] .* 0 or 1"):
        vector.step({key: array[None] for key, array in action.items()})


@pytest.mark.parametrize("keep", [lambda x: x, lambda x: x[1, 2:], memoryview])
def test_an_observation_that_is_kept_is_never_overwritten(keep):
    batch = tac_env.batch_env(2, action_form="flat", **QUICK)
    batch.reset(seed=0)
    kept = {}
    for step in range(1, 10):
        times = batch.step(nothing(batch))[0]["time"]
        if step in (1, 2, 5):
            kept[60 * step] = keep(times)
    assert all((np.asarray(times) == time).all() for time, times in kept.items())


def test_one_row_a_seat_is_the_same_games_and_takes_gymnasiums_wrappers():
    batch, rows = (tac_env.batch_env(2, per_seat=per, **FORMS[2], **QUICK) for per in (False, True))
    wrapped = NormalizeReward(RecordEpisodeStatistics(rows))
    assert (rows.num_envs, rows.single_action_space.shape) == (6, (37,))
    assert np.array_equal(wrapped.reset(seed=3)[0], batch.reset(seed=3)[0].reshape(6, -1))
    for _ in range(9):
        assert np.array_equal(rows.state(), batch.state().repeat(3, 0))
        seen, *_, infos = wrapped.step(nothing(rows))
        expected, *_, totals = batch.step(nothing(batch))
        assert np.array_equal(seen, expected.reshape(6, -1))
    assert infos["episode"]["r"].tolist() == totals["score"].ravel().tolist() != [0] * 6


def test_without_autoreset_a_finished_batch_waits_for_a_whole_reset():
    vector = gymnasium.make_vec(ID, 2, autoreset_mode="Disabled", mode="one_shot", **FORMS[1])
    vector.reset(seed=0)
    assert vector.step(nothing(vector))[2].all()
    with pytest.raises(RuntimeError, match="games are over"):
        vector.step(nothing(vector))
    with pytest.raises(ValueError, match="all its games together"):
        vector.reset(options={"reset_mask": np.array([True, False])})
    vector.reset(options={"reset_mask": np.array([True, True])})
    assert vector.step(nothing(vector))[2].all()


def test_a_batch_plays_the_deals_that_it_is_given():
    batch, deal = tac_env.batch_env(2, **FORMS[1], **QUICK), tac_env.Deal.from_seed(5, 3)

    def play(**arguments):
        return [batch.reset(**arguments)[0], *(batch.step(nothing(batch))[0] for _ in range(9))]

    np.testing.assert_equal(play(seed=0, options={"deal": [None, deal]}), play(seed=[0, 5]))
    np.testing.assert_equal(play(options={"deal": deal}), play(seed=[5, 5]))
    with pytest.raises(ValueError, match="for 8 agents, not 3"):
        batch.reset(options={"deal": tac_env.Deal.from_seed(5)})


def test_a_batchs_clones_differ_and_its_checkpoint_between_games_carries_on():
    vector = gymnasium.make_vec(ID, 2, autoreset_mode="SameStep", mode="one_shot", **FORMS[1])
    vector.reset(seed=0)
    clones = [copy.deepcopy(vector) for _ in range(2)]
    vector.step(nothing(vector))
    checkpoint = copy.deepcopy(vector)
    assert not np.array_equal(*(clone.reset()[0] for clone in clones))
    assert np.array_equal(*(env.step(nothing(env))[0] for env in (vector, checkpoint)))


def test_seeds_worked_out_together_are_those_worked_out_alone():
    games, seats = [0, 7, 2**64 - 1], [0, 3, 63]
    expected = [[derive_seed(game, "policy", seat) for seat in seats] for game in games]
    assert seat_seeds(games, "policy", seats).tolist() == expected


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_batch_that_failed_to_be_made_is_dropped_quietly():
    """Gymnasium 1.2 closes a vector environment as it is collected."""
    with pytest.raises(ValueError, match="nobody"):
        gymnasium.make_vec(ID, 2, opponents="nobody")
    gc.collect()
