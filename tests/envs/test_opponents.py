import gymnasium
import numpy as np
import pytest

import tac_env
from tac_env import ModelPolicy

ID, QUICK = "tac/Travel-v0", {"n_agents": 4, "bid_interval": 60, "action_form": "flat"}
FORMS = {"observation_form": "compact", "action_form": "compact"}


class Model:
    """Its choices depend on each row's own observation, with no sum whose order could vary."""

    def __init__(self, first=0):
        self.first, self.shapes = first, []

    def __call__(self, observations):
        self.shapes.append(observations.shape[:-1])
        return observations[..., self.first : self.first + 37]


class Recurrent:
    """Bids harder at each step of a game."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and all(episode_start) == (state is None)
        state = np.zeros((*observation.shape[:-1], 37)) if state is None else state + 0.1
        return state - 0.2, state


class Shipped(ModelPolicy):
    model = Model()

    def __init__(self):
        super().__init__(Shipped.model, batched=True, **FORMS)


def play(env, steps=11, seed=0):
    env.reset(seed=seed)
    return [env.step(np.zeros(env.action_space.shape, np.float32))[:4] for _ in range(steps)]


@pytest.mark.parametrize("seating", ["opponents", "opponent_pool"])
def test_batched_models_play_as_they_do_seat_by_seat(seating):
    def players(batched):
        models = Model(), Recurrent()
        return {seating: [*(ModelPolicy(m, batched=batched, **FORMS) for m in models), "greedy"]}

    expected = play(gymnasium.make_vec(ID, 2, "sync", **players(False), **QUICK), seed=[0, 1])
    for batched in (True, False):
        vector = gymnasium.make_vec(ID, 2, threads=2, **players(batched), **QUICK)
        np.testing.assert_equal(play(vector, seed=[0, 1]), expected)


@pytest.mark.parametrize(
    "players",
    [
        lambda model: {"opponents": ModelPolicy(model, batched=True, **FORMS)},
        lambda model: {"opponents": lambda: ModelPolicy(model, batched=True, **FORMS)},
        lambda model: {
            "opponents": [ModelPolicy(model.__call__, batched=True, **FORMS) for _ in "ab"]
        },
        lambda model: {
            "opponent_pool": [Shipped, Shipped(), ModelPolicy(model, batched=True, **FORMS)]
        },
    ],
)
def test_a_model_is_called_once_a_step_for_all_its_seats(players):
    Shipped.model.shapes.clear()
    play(gymnasium.make_vec(ID, 5, **players(Shipped.model), **QUICK), 3)
    assert Shipped.model.shapes == [(15,)] * 3


def test_a_subclass_with_its_own_act_is_called_seat_by_seat():
    class Own(Shipped):
        def act(self, observation):
            return super().act(observation)

    Shipped.model.shapes.clear()
    play(gymnasium.make_vec(ID, 2, opponents=Own, **QUICK), 1)
    assert Shipped.model.shapes == [(1,)] * 6


def test_a_model_may_use_the_dict_forms():
    def model(seen):
        buy = np.zeros((*seen["ask"].shape, 8))
        buy[..., 9, :] = 10.0 + seen["clients"][..., 2]
        return {"buy": buy, "sell": np.zeros_like(buy[..., 16:, :]), "submit": buy[..., 0] > 0}

    forms = {"observation_form": "dict", "action_form": "dict"}
    batched, plain = (
        play(
            gymnasium.make_vec(ID, 2, opponents=ModelPolicy(model, batched=b, **forms), **QUICK), 2
        )
        for b in (True, False)
    )
    np.testing.assert_equal(batched, plain)
    assert plain[0][0]["ask"][:, 9].all()


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_models_state_lasts_for_one_game(wrapped):
    states = []

    class Counter:
        def predict(self, observation, state=None, deterministic=False):
            states.append(state)
            return np.zeros(37), (state or 0) + 1

    class Wrapper:
        def predict(self, observation, **options):
            return Counter().predict(observation, **options)

    model = Wrapper() if wrapped else Counter()
    env = gymnasium.make(ID, opponents=["pass", ModelPolicy(model, **FORMS), "pass"], **QUICK)
    play(env, 3), play(env, 2)
    assert states == [None, 1, 2, None, 1]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda seen: np.zeros(37), r"batched model: actions must have shape \(2, 37\)"),
        (lambda seen: np.outer([0, 2], np.ones(37)), r"game 1, agent_2: action\[0\] is 2"),
    ],
)
def test_a_batched_models_malformed_action_is_named(model, message):
    players = ["pass", ModelPolicy(model, batched=True, **FORMS), "pass"]
    with pytest.raises(ValueError, match=message):
        play(gymnasium.make_vec(ID, 2, opponents=players, **QUICK))


def test_a_flat_model_at_another_interval_is_told_the_cause():
    def model(observation):
        return np.zeros((37, 594)) @ observation

    policy = ModelPolicy(model, observation_form="flat", action_form="compact")
    with pytest.raises(ValueError, match="trained at bid_interval=10, max_units=8"):
        tac_env.play([lambda: policy, "pass"], seed=0, n_agents=2)


@pytest.mark.parametrize("mode", ["sync", None])
@pytest.mark.parametrize("steps_before", [0, 4, 9])
def test_new_opponents_take_the_next_game_on_which_no_step_was_played(mode, steps_before):
    def make(**players):
        same_step = {"autoreset_mode": "SameStep"}
        options = {"vector_kwargs": same_step} if mode else same_step
        return gymnasium.make_vec(ID, 1, mode, **options, **players, **QUICK)

    pool = {"opponent_pool": ["greedy", Shipped]}
    env, old, new = make(opponents="pass"), make(opponents="pass"), make(**pool)
    steps = play(env, steps_before)
    env.call("set_opponents", **pool) if mode else env.set_opponents(**pool)
    steps += [env.step(np.zeros((1, 348), np.float32))[:4] for _ in range(steps_before, 11)]
    change = 9 if steps_before else 0
    before, after = play(old), play(new)
    np.testing.assert_equal(steps, before[:change] + after[change:])
    assert not np.array_equal(before[-1][0]["ask"], after[-1][0]["ask"])


def test_opponents_that_are_refused_leave_the_old_ones():
    env = gymnasium.make_vec(ID, 1, **QUICK)
    expected = play(env, 2)
    with pytest.raises(ValueError, match="unknown policy 'nobody'"):
        env.set_opponents(["greedy", "nobody"])
    with pytest.raises(ValueError, match="each game needs a new one"):
        env.set_opponents(tac_env.make_policy("random"))
    np.testing.assert_equal(play(env, 2), expected)
