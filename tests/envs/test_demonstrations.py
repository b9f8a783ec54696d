import gymnasium
import numpy as np
import pytest

import tac_env
from tac_env.policies.policy import policy_seed
from tac_env.training.demonstrations import demonstrations

QUICK = {"n_agents": 3, "bid_interval": 60}
UNROUNDED = {"play_rounded": False, **QUICK}


def at(arrays, step):
    return (
        {k: x[:, step] for k, x in arrays.items()} if isinstance(arrays, dict) else arrays[:, step]
    )


def model(batched, form):
    size = tac_env.parallel_env(action_form=form).forms.acts.action_size
    forms = {"observation_form": "flat", "action_form": form}
    return tac_env.ModelPolicy(lambda seen: seen[..., :size] / 3, batched=batched, **forms)


@pytest.mark.parametrize(
    ("policy", "observation", "action"),
    [
        ("greedy", "dict", "dict"),
        ("random", "informed", "flat"),
        ("sparring", "compact", "compact"),
        ("sparring", "informed", "informed"),
        ("sparring", "direct", "direct"),
        (model(True, "compact"), "compact", "compact"),
        (model(False, "informed"), "flat", "informed"),
        (model(True, "informed"), "dict", "flat"),
    ],
)
def test_by_default_the_actions_replay_their_games_and_earn_their_rewards(
    policy, observation, action
):
    options = {"observation_form": observation, "action_form": action, **QUICK}
    options |= {"seat": 1, "reward": "cashflow", "opponents": "greedy,random"}
    shown = demonstrations(policy, 2, seed=5, **options)
    env = gymnasium.make_vec("tac/Travel-v0", 2, **options)
    seen, _ = env.reset(seed=shown.seeds.tolist())
    for step in range(9):
        np.testing.assert_equal(at(shown.observations, step), seen)
        assert env.action_space.contains(at(shown.actions, step))
        seen, rewards, *_ = env.step(at(shown.actions, step))
        assert np.array_equal(shown.rewards[:, step], rewards)
    assert shown.exact and shown.rewards.any(axis=1).all()


@pytest.mark.parametrize("form", ["dict", "flat"])
def test_a_direct_models_guarded_offers_are_recorded_and_played_as_plain_ones(form):
    def any_choices(seen):
        return np.random.default_rng(seen.view(np.uint32)).integers(sizes)

    sizes = tac_env.batch_env(action_form="direct").forms.acts.n_choices
    policy = tac_env.ModelPolicy(any_choices, observation_form="direct", action_form="direct")
    options = {"action_form": form, "opponents": "random", "reward": "cashflow"}
    shown = demonstrations(policy, 4, **options)
    env = gymnasium.make_vec("tac/Travel-v0", 4, **options)
    env.reset(seed=shown.seeds.tolist())
    for step in range(env.config.n_steps):
        assert env.action_space.contains(at(shown.actions, step))
        assert np.array_equal(shown.rewards[:, step], env.step(at(shown.actions, step))[1])
    assert shown.observations["holdings"].min() == shown.final_observations["holdings"].min() == 0
    unrounded = demonstrations(policy, 4, play_rounded=False, **options)
    assert shown.exact and not unrounded.exact
    assert not np.array_equal(shown.rewards, unrounded.rewards)


def test_they_are_the_games_that_play_gives_in_any_number_of_rounds(monkeypatch):
    monkeypatch.setattr("tac_env.training.demonstrations._GAMES_AT_ONCE", 2)
    shown = demonstrations("random", seed=[7, 3, 9], per_seat=True, **QUICK)
    games = [tac_env.play("random", seed=seed, **QUICK) for seed in (7, 3, 9)]
    assert shown.rewards.sum(1).tolist() == [each.score for game in games for each in game.results]
    assert shown.seeds.tolist() == [7, 7, 7, 3, 3, 3, 9, 9, 9]


@pytest.mark.parametrize("form", ["compact", "informed"])
def test_unrounded_play_is_the_policys_own_and_is_not_called_exact(form):
    near, raw = (demonstrations("greedy", 2, action_form=f, **UNROUNDED) for f in (form, "dict"))
    assert not near.exact and np.abs(near.actions).max() <= 1
    assert np.array_equal(near.rewards, raw.rewards)


def test_the_compact_approximation_finds_the_choices_behind_compact_bids():
    choices = np.repeat([-0.5, -1, 1, -0.5, 0], [8, 8, 8, 12, 1])

    class Hidden(tac_env.ModelPolicy):
        def __init__(self):
            super().__init__(lambda _: choices, observation_form="dict", action_form="compact")

        def act(self, observation):
            return super().act(observation)

    near, raw = (demonstrations(Hidden, 1, action_form=f, **UNROUNDED) for f in ("compact", "dict"))
    found, buy = near.actions[0], raw.actions["buy"][0].any(2)
    rooms, tickets = buy[0, 8:16], buy[0, 16:]
    assert not near.exact and rooms.any() and tickets.any() and buy[8, :8].any()
    assert found[0, :8][rooms] == pytest.approx(-0.5, abs=0.02)
    assert found[0, 8:16][rooms] == pytest.approx(-1)
    assert found[0, 24:36][tickets] == pytest.approx(-0.5)
    assert np.array_equal(found[:, 16:24], np.where(buy[:, :8], -1, 1))


@pytest.mark.parametrize("form", ["direct", "informed"])
def test_rounded_actions_can_be_really_played(form):
    options = {"observation_form": "direct", "action_form": form, "reward": "cashflow", **QUICK}
    options |= {"learners": [2, 0], "opponent_pool": ["pass", "greedy"]}
    shown = demonstrations("sparring", 3, seed=5, **options)
    env = tac_env.batch_env(3, per_seat=True, **options)
    seen, _ = env.reset(seed=shown.seeds[::2].tolist())
    for step in range(9):
        assert np.array_equal(shown.observations[:, step], seen)
        if form == "direct":
            assert np.array_equal(shown.action_masks[:, step], env.action_masks())
        seen, rewards, over, *_ = env.step(shown.actions[:, step])
        np.testing.assert_equal(
            [rewards, over], [shown.rewards[:, step], shown.terminations[:, step]]
        )
    assert np.array_equal(shown.final_observations, seen) and shown.exact
    assert shown.seats.tolist() == [2, 0] * 3 and (shown.action_masks is None) == (form != "direct")
    assert np.array_equal(shown.lineup.names[::2], env.final_lineup.names)
    unrounded = demonstrations("sparring", 3, seed=5, play_rounded=False, **options)
    assert not np.array_equal(shown.rewards, unrounded.rewards)


def test_a_teacher_labels_the_states_that_another_policy_reaches():
    shown = demonstrations("sparring[noise=0.5]", 2, seed=3, played_by="random", seat=1, **QUICK)
    alone = demonstrations("random", 2, seed=3, seat=1, **QUICK)
    np.testing.assert_equal(
        [shown.observations, shown.played_actions, shown.rewards],
        [alone.observations, alone.actions, alone.rewards],
    )
    teacher = tac_env.make_policy("sparring[noise=0.5]")
    teacher.reset(seed=policy_seed(int(shown.seeds[1]), 1), config=tac_env.Config(**QUICK))
    for step in range(9):
        advice = teacher.act({key: x[1, step] for key, x in shown.observations.items()})
        for key, bids in advice.items():
            assert shown.actions[key][1, step] == pytest.approx(bids, abs=0.006)
    assert not shown.exact and shown.actions["submit"].any()


def test_the_actions_of_the_policy_that_played_earn_the_rewards():
    options = {"action_form": "compact", **QUICK}
    shown = demonstrations("greedy", 2, played_by="sparring", **options)
    alone = demonstrations("sparring", 2, **options)
    np.testing.assert_equal([shown.played_actions, shown.rewards], [alone.actions, alone.rewards])


def test_different_seeds_share_no_game_and_one_seed_repeats():
    runs = [demonstrations("pass", 20, seed=seed, **QUICK) for seed in (0, 1, 2, 0)]
    clients = [[game.tobytes() for game in run.observations["clients"][:, 0]] for run in runs]
    assert len({*clients[0], *clients[1], *clients[2]}) == 60 and clients[0] == clients[3]


def test_a_list_of_deals_is_used_evenly():
    deals = [tac_env.Deal.from_seed(seed, 3) for seed in range(5)]
    shown = demonstrations("pass", 10, deals=deals, **QUICK)
    counts = np.unique(shown.observations["clients"][:, 0], axis=0, return_counts=True)[1]
    assert counts.tolist() == [2] * 5


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"seed": []}, "is empty"),
        ({"games": 3, "seed": [1, 2]}, "3 games need as many seeds, not 2"),
        ({"seed": [1, -1]}, "not -1"),
        ({"played_by": "greedy,pass"}, "one policy, not 2"),
    ],
)
def test_what_it_cannot_record_is_refused(options, said):
    with pytest.raises(ValueError, match=said):
        demonstrations("pass", **options)


def test_an_unknown_option_is_refused_with_the_nearest():
    with pytest.raises(TypeError, match=r"tac_env\.demonstrations .* did you mean 'played_by'"):
        demonstrations("pass", play_by="greedy")


def test_a_dict_of_seeds_is_read_by_the_games_numbers():
    shown = tac_env.demonstrations("pass", seed={1: 70, 0: 90}, bid_interval=60)
    assert shown.seeds.tolist() == [90, 70]
