"""Several learners among opponents play the game that eight policies would."""

import pickle
import warnings

import cloudpickle
import gymnasium
import numpy as np
import pytest
import scipy.stats
from pettingzoo import test as api

import tac_env
from baselines import Pass, Sparring
from tac_env.forms import BY_NAME
from tac_env.forms.form import Form
from tac_env.policies.compiled import CompiledPolicy
from tac_env.policies.policy import policy_seed

ID, QUICK = "tac/Travel-v0", {"bid_interval": 60}
SEATS, OUTSIDE = [6, 1, 4], ["greedy", "sparring[noise=0.3]", "random"]


def model():
    forms = {"observation_form": "compact", "action_form": "compact"}
    return tac_env.ModelPolicy(lambda seen: seen[..., 30:67], batched=True, **forms)


MIXED = ["sparring", "random", model, "roxybot-fast[scenarios=3]", "roxybot[scenarios=2]"]


def eight_policies(seed, **options):
    others = iter(MIXED)
    table = [OUTSIDE[SEATS.index(seat)] if seat in SEATS else next(others) for seat in range(8)]
    played = tac_env.play(table, seed=seed, **options)
    assert not played.failures
    return played


def outside(seed, config):
    policies = [tac_env.make_policy(name) for name in OUTSIDE]
    for policy, seat in zip(policies, SEATS, strict=True):
        policy.reset(seed=policy_seed(seed, seat), config=config)
    return policies


def copied(env):
    return pickle.loads(cloudpickle.dumps(env))


OPTIONS = [
    QUICK | {"reward": "potential"},
    pytest.param({"reward": "cashflow"}, marks=pytest.mark.slow),
    pytest.param({"mode": "one_shot"}, marks=pytest.mark.slow),
]


@pytest.mark.parametrize("options", OPTIONS)
def test_three_seats_from_outside_give_the_events_of_eight_policies(options):
    env = tac_env.parallel_env(learners=SEATS, opponents=MIXED, **options)
    expected, earned = eight_policies(3, **options), np.zeros(3)
    seen, _ = env.reset(seed=3)
    policies = dict(zip(["agent_6", "agent_1", "agent_4"], outside(3, env.config), strict=True))
    assert env.agents == [*policies]
    while env.agents:
        np.testing.assert_equal(env.observe(), seen)
        seen, rewards, *_, infos = env.step({a: p.act(seen[a]) for a, p in policies.items()})
        env, earned = copied(env), earned + np.array([*rewards.values()])
    assert np.array_equal(env.log.events, expected.log.events) and tac_env.audit(env.log).ok
    assert env.final_scores.tolist() == [result.score for result in expected.results]
    assert earned == pytest.approx(env.final_scores[SEATS])
    assert [info["score"] for info in infos.values()] == env.final_scores[SEATS].tolist()


@pytest.mark.parametrize("options", OPTIONS)
def test_in_a_batch_every_seat_sees_what_it_would_among_eight_policies(options):
    """A batch keeps no events, but each one shows in some seat's next observation."""
    env = tac_env.batch_env(2, learners=SEATS, opponents=MIXED, threads=2, **options)
    games = [eight_policies(seed, **options) for seed in (3, 4)]
    seen, earned = env.reset(seed=3)[0], 0
    policies = [outside(seed, env.config) for seed in (3, 4)]
    for step in range(1, env.config.n_steps + 1):
        sent = [
            [policy.act({k: x[game, n] for k, x in seen.items()}) for n, policy in enumerate(own)]
            for game, own in enumerate(policies)
        ]
        seen, rewards, *_ = env.step({k: [[x[k] for x in own] for own in sent] for k in sent[0][0]})
        env, earned = copied(env), earned + rewards
        time = step * 540 // env.config.n_steps
        assert np.array_equal(env.state(), [game.log.replay(time).state() for game in games])
    assert env.final_scores.tolist() == [[each.score for each in game.results] for game in games]
    assert earned == pytest.approx(env.final_scores[:, SEATS])


@pytest.mark.parametrize("learners", [[3, 1], [2, 3, 0, 1]])
def test_forms_masks_and_states_agree_between_the_environments(learners):
    options = {"observation_form": "direct", "action_form": "direct", "n_agents": 4, **QUICK}
    everyone = tac_env.batch_env(1, **options)
    options |= {"learners": learners, "opponents": "pass"}
    one, batch = tac_env.parallel_env(**options), tac_env.batch_env(1, **options)
    rows = tac_env.batch_env(1, per_seat=True, **options)
    (seen, infos), *others = (env.reset(seed=1) for env in (one, batch, rows, everyone))
    batch.action_space.seed(0)
    for step in range(9):
        masks = [np.concatenate(info["action_mask"]) for info in infos.values()]
        expected = others[2][0][0, learners], everyone.action_masks()[0, learners]
        np.testing.assert_equal(([*seen.values()], masks), expected)
        np.testing.assert_equal((others[0][0][0], batch.action_masks()[0]), expected)
        np.testing.assert_equal((others[1][0], rows.action_masks()), expected)
        if step > 3:
            assert np.array_equal(batch.state(), everyone.state())
            assert np.array_equal(rows.state(), everyone.state().repeat(len(learners), 0))
        actions, of_all = batch.action_space.sample(), np.zeros((1, 4, 80), int)
        of_all[:, learners] = actions
        seen, *_, infos = one.step(dict(zip(one.agents, actions[0], strict=True)))
        others = batch.step(actions), rows.step(actions[0]), everyone.step(of_all)


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
@pytest.mark.parametrize(("learners", "form"), [(2, "direct"), (7, "flat"), ([5, 2], "dict")])
def test_pettingzoos_own_checks_pass(learners, form):
    options = {"observation_form": form, "action_form": form, "learners": learners, **QUICK}
    options |= {"opponent_pool": "greedy,random"}
    api.parallel_api_test(tac_env.parallel_env(**options), num_cycles=20)
    api.parallel_seed_test(lambda: tac_env.parallel_env(**options))
    api.api_test(tac_env.env(**options), num_cycles=20)


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_one_python_opponent_leaves_the_others_compiled(make, monkeypatch):
    monkeypatch.setattr(CompiledPolicy, "act", None)
    monkeypatch.setattr("tac_env.policies.compiled.plays_as", lambda *_: True)
    monkeypatch.setattr(
        "tac_env.envs.chooser.plays_as", lambda policy, base: isinstance(policy, base)
    )
    env = make(ID, opponents=["random", *["greedy"] * 6], action_form="direct", **QUICK)
    env.reset(seed=0)
    for _ in range(9):
        env.step(np.zeros(env.action_space.shape, int))
    assert env.unwrapped.final_scores[..., 2:].min() > 500


def test_a_malformed_action_changes_nothing_not_even_an_opponents_stream():
    env, control = (tac_env.parallel_env(learners=2, opponents="random", **QUICK) for _ in "ab")
    env.reset(seed=0), control.reset(seed=0)
    bad = tac_env.empty_action(env.config)
    bad["buy"][3, 0] = np.nan
    with pytest.raises(ValueError, match=r"agent_1: buy\[3, 0\] is nan"):
        env.step({"agent_1": bad})
    with pytest.raises(
        ValueError, match="unknown agent 'agent_2': the agents are agent_0, agent_1"
    ):
        env.step({"agent_2": None})
    env.step({}), control.step({})
    assert np.array_equal(env.log.events, control.log.events)


def lineups(count=600, **options):
    env = tac_env.batch_env(count, learners=1, mode="one_shot", max_units=1, **options)
    env.reset(seed=0)
    return env.lineup


POOL = ["greedy", Sparring(), "sparring[noise=1]"]


@pytest.mark.parametrize("draw", ["seat", "game"])
def test_a_pool_is_drawn_by_its_weights(draw):
    names, drawn = lineups(opponent_pool=POOL, opponent_weights=[3, 0, 1], opponent_draw=draw)
    assert (drawn[:, 0] == -1).all() and set(drawn[:, 1:].flat) == {0, 2}
    assert np.array_equal(names, np.array(["greedy", "Sparring", POOL[2], "learner"])[drawn])
    counts = (drawn[:, 1:] == 0).sum(1)
    if draw == "game":
        assert set(counts) == {0, 7}
        assert scipy.stats.binomtest(np.count_nonzero(counts), 600, 0.75).pvalue > 0.01
    else:
        assert scipy.stats.binomtest(counts.sum(), 4200, 0.75).pvalue > 0.01
        assert counts.var() == pytest.approx(7 * 0.75 * 0.25, rel=0.2)


def test_a_dict_gives_weights_and_a_fields_opponents_share_theirs():
    drawn = lineups(opponent_pool={"war": 0.5, "greedy": 0.5})
    assert scipy.stats.binomtest((drawn.indices == 1).sum(), 4200, 0.5).pvalue > 0.01
    assert len(set(drawn.names.flat)) == 9
    np.testing.assert_equal(
        lineups(9, opponent_pool=POOL, opponent_weights=np.ones(3)), lineups(9, opponent_pool=POOL)
    )


def test_a_whole_line_up_can_be_drawn_for_each_game():
    pool = ["war", ["pass", "greedy"]]
    names, drawn = lineups(12, opponent_pool=pool, opponent_draw="game", n_agents=4)
    war = tac_env.suites.find_field("war").opponents
    tables = [war[:3], ["pass", "greedy", "pass"]]
    assert names[:, 1:].tolist() == [tables[index] for index in drawn[:, 1]]
    assert set(drawn[:, 1]) == {0, 1}
    assert lineups(1, opponents="war", n_agents=4).names[0, 1:].tolist() == war[:3]


@pytest.mark.parametrize("kind", ["parallel", "single", "NextStep", "SameStep"])
def test_weights_change_between_games_and_scores_stay_with_those_who_made_them(kind):
    options = {"opponent_pool": ["pass", "greedy"], "opponent_weights": [1, 0], "n_agents": 3}
    options |= {"opponent_draw": "game", "action_form": "direct", **QUICK}
    if kind == "parallel":
        env, nothing = tac_env.parallel_env(learners=1, **options), {}
    elif kind == "single":
        env, nothing = gymnasium.make(ID, **options).unwrapped, None
    else:
        env = gymnasium.make_vec(ID, 2, autoreset_mode=kind, **options)
        nothing = np.zeros((2, 80), int)
    env.reset(seed=0)
    assert env.final_scores is env.final_lineup is None
    for game in range(2):
        for step in range(9):
            env.step(nothing)
            if step == 2:
                env.set_opponents(opponent_weights=[0, 1])
        assert set(env.final_lineup.indices[..., 1:].flat) == {game}
        assert ((env.final_scores[..., 1:] > 0) == game).all()
        if kind != "SameStep":
            env.reset()
        assert set(env.lineup.names[..., 1:].flat) == {"greedy"}
    env.opponent_weights = [1, 0]
    assert not env.lineup.indices[..., 1:].any() and env.opponent_draw == "game"


def test_truncated_games_have_no_final_scores():
    env = tac_env.batch_env(1, learners=1, max_episode_steps=1, action_form="direct")
    env.reset(seed=0)
    env.step(np.zeros((1, 1, 80), int))
    assert np.isnan(env.final_scores).all() and env.final_scores.shape == (1, 8)


TWO = {"learners": 2, "opponent_pool": ["pass", "greedy"]}


@pytest.mark.parametrize("make", [tac_env.parallel_env, tac_env.batch_env])
@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"learners": [1, 4, 1]}, "seat 1 twice"),
        ({"learners": [8]}, "seat must be an integer from 0 to 7, not 8"),
        ({"learners": [-1]}, "from 0 to 7, not -1"),
        ({"learners": ["agent_0"]}, "not 'agent_0'"),
        ({"learners": []}, "at least one seat"),
        ({"learners": 0}, "learners must be an integer from 1 to 8, not 0"),
        ({"learners": 9}, "from 1 to 8, not 9"),
        ({"learners": True}, "not True"),
        ({"learners": "3"}, "a count or a list of seats"),
        ({"opponents": "greedy"}, "leaves none for opponents: give learners"),
        ({"learners": 7, "opponents": "pass,greedy"}, "2 policies do not fit in 1 seats"),
        ({"learners": 2, "opponents": {"pass": 1}}, "weights go with an opponent_pool"),
        ({"learners": 2, "opponent_weights": [1]}, "need an opponent_pool"),
        ({"learners": 2, "opponent_pool": {"pass": -1}}, "not negative, unlike -1"),
        (TWO | {"opponent_weights": [1, np.nan]}, "finite and not negative, unlike nan"),
        (TWO | {"opponent_weights": [0, 0]}, "all zero"),
        (TWO | {"opponent_weights": [1]}, "a list of 2 weights"),
        (TWO | {"opponent_weights": {"pass": 1}}, "nothing is given for 'greedy'"),
        (TWO | {"opponent_draw": "step"}, "opponent_draw must be one of 'seat', 'game'"),
    ],
)
def test_bad_seats_and_weights_are_named(make, options, said):
    with pytest.raises(ValueError, match=said):
        make(**options)


def test_what_has_no_room_for_learners_or_opponents_says_so():
    for attempt, said in (
        (lambda: gymnasium.make(ID, learners=2), "For several, use parallel_env"),
        (lambda: gymnasium.make_vec(ID, 2, learners=2), "For several, use parallel_env"),
        (lambda: tac_env.parallel_env().set_opponents("pass"), "leaves none for opponents"),
        (lambda: setattr(tac_env.parallel_env(), "learners", 2), "cannot be changed"),
    ):
        with pytest.raises(ValueError, match=said):
            attempt()


def test_a_form_is_one_class_and_one_entry(monkeypatch):
    class Flights(Form):
        name, observation_size, action_size, n_choices = "flights", 8, 8, np.full(8, 2)

        def encode(self, seen, memories):
            return seen.ask[:, :8] / 1000

        def decode(self, vectors, seen, memories, out):
            out.buy[:, :8, 0], out.submit[:, :8] = 1000, vectors

        def highest_choices(self, seen):
            return (seen.holdings[:, :8] == 0).astype(np.int8)

    monkeypatch.setitem(BY_NAME, "flights", Flights)
    forms = {"observation_form": "flights", "action_form": "flights"}
    cheap = tac_env.ModelPolicy(lambda seen: seen < 0.3, **forms)
    with warnings.catch_warnings(action="error"):
        env = tac_env.batch_env(1, learners=1, opponents=cheap, **forms)
        fares, _ = env.reset(seed=0)
        env.step(np.eye(8, dtype=int)[None, :1])
    assert fares[0, 0] == pytest.approx(tac_env.Deal.from_seed(0).flight_prices[0] / 1000)
    assert np.flatnonzero(~env.action_masks()).tolist() == [1]


def test_a_game_whose_opponent_has_raised_needs_a_reset():
    class Flaky(Pass):
        def act(self, observation):
            raise KeyError

    env = tac_env.parallel_env(learners=2, opponents=["random", Flaky])
    env.reset(seed=0)
    with pytest.raises(KeyError):
        env.step({})
    with pytest.raises(RuntimeError, match="part-way: call reset"):
        env.step({})


def test_a_batch_calls_python_opponents_policy_by_policy():
    calls = []

    def noting(name):
        return type(name, (Pass,), {"act": lambda *_: calls.append(name)})

    env = tac_env.batch_env(2, learners=1, opponents=[noting("a"), noting("b")], n_agents=3)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert calls == ["a", "a", "b", "b"] and env.learners == (0,)
