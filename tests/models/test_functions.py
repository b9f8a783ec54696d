"""A function of NumPy arrays, and an ONNX graph from any library, keep a module's contract."""

import functools
import json

import gymnasium
import numpy as np
import onnx
import pandas as pd
import pytest
from onnx import numpy_helper, parser

import tac_env
from tac_env.lookup.entrant import label
from tests.models.test_playing import BAD, FORMAT_1, matrix, model

COMPACT = {"observation_form": "compact", "action_form": "compact"}
DIRECT = {"observation_form": "direct", "action_form": "direct"}
SIZES = {"state_size": 80, "noise_size": 80}


def network(observation, action_mask, state, noise):
    """Each input changes its bids, some of which need rounding or clipping. No sum can round."""
    drawn = noise * 3 + state - observation[..., 100:180]
    return drawn * action_mask[..., 100:180], np.maximum(state, noise)


def graph_of(inputs, outputs, body):
    return parser.parse_model(
        f'<ir_version: 9, opset_import: ["" : 18]> mine ({inputs}) => ({outputs}) {{ {body} }}'
    )


def same_as_a_graph():
    return graph_of(
        "float[n, 726] observation, bool[n, 1076] action_mask, float[n, 80] state, "
        "float[n, 80] noise",
        "float[n, 80] action, float[n, 80] next_state",
        """
        start = Constant <value_ints = [100]> ()
        stop = Constant <value_ints = [180]> ()
        axis = Constant <value_ints = [1]> ()
        three = Constant <value_float = 3.0> ()
        seen = Slice (observation, start, stop, axis)
        flags = Slice (action_mask, start, stop, axis)
        allowed = Cast <to = 1> (flags)
        scaled = Mul (noise, three)
        lifted = Add (scaled, state)
        drawn = Sub (lifted, seen)
        action = Mul (drawn, allowed)
        next_state = Max (state, noise)
        """,
    )


def scores(agent, seed):
    game = tac_env.play(["pass", *[agent] * 7], seed=seed, bid_interval=60)
    return [result.score for result in game.results]


def test_a_recurrent_sampling_function_and_its_file_play_the_same_game(tmp_path):
    live = tac_env.ModelPolicy(network, batched=True, **SIZES, **DIRECT)
    unbatched = tac_env.ModelPolicy(network, **SIZES, **DIRECT)
    file = tac_env.save_agent(same_as_a_graph(), tmp_path / "mine.onnx", **DIRECT)
    expected = [scores(live, seed) for seed in range(2)]
    assert len(set(np.ravel(expected))) >= 15
    for agent in (live, unbatched, file):
        env = gymnasium.make_vec("tac/Travel-v0", 2, opponents=agent, bid_interval=60, **DIRECT)
        env.reset(seed=0)
        for _ in range(9):
            env.step(np.zeros((2, 80), int))
        assert env.final_scores.tolist() == expected
    assert scores(file, 1) == expected[1]


def test_a_function_is_given_the_mask_its_last_state_and_fresh_noise():
    given = []

    def counting(observation, action_mask, state, noise):
        given.append([x.copy() for x in (observation, action_mask, state, noise)])
        state += 1
        return np.full(80, 99.0), state

    policy = tac_env.ModelPolicy(counting, state_size=2, noise_size=5, **DIRECT)
    given.clear()
    shown = tac_env.demonstrations(policy, seed=[4], bid_interval=60, **DIRECT)
    seen, masks, states, noise = map(np.stack, zip(*given, strict=True))
    np.testing.assert_equal([seen, masks], [shown.observations[0], shown.action_masks[0]])
    assert masks.dtype == bool and states[:, 0].tolist() == list(range(9))
    assert len(np.unique(noise)) == 45 and noise.min() > 0 and noise.max() < 1
    assert (shown.actions + 1 == tac_env.layout("direct").action_sizes).all()


def test_dicts_and_labels_are_read_by_name():
    def flyer(observation, state):
        action = tac_env.empty_action(tac_env.Config())
        action["buy"][0, 0], action["submit"][0] = 1e6, state[0] < 3
        return action, state + 1

    policy = tac_env.ModelPolicy(flyer, state_size=1, observation_form="dict", action_form="dict")
    cost = tac_env.play([policy, "pass"], seed=1, n_agents=2).results[0].cost
    assert cost == tac_env.Deal.from_seed(1, 2).flight_prices[:3, 0].sum()

    names = tac_env.layout("compact").action_names
    plain = tac_env.ModelPolicy(lambda x, noise: noise, noise_size=37, **COMPACT)
    turned = tac_env.ModelPolicy(
        lambda x, noise: pd.Series(noise, names)[::-1], noise_size=37, **COMPACT
    )
    assert scores(turned, 0) == scores(plain, 0)


def test_an_observation_named_state_and_an_option_named_noise_are_left_alone():
    def mine(state, noise=0.5):
        return np.full(37, noise)

    for function, expected in ((mine, 0.5), (functools.partial(mine, noise=0.25), 0.25)):
        policy = tac_env.ModelPolicy(function, **COMPACT)
        shown = tac_env.demonstrations(policy, 1, bid_interval=60, **COMPACT)
        assert (shown.actions == expected).all()


def hoarding(observation, state, calls=[]):  # noqa: B006
    calls.append(1)
    return observation[:, :37] * 0 + (len(calls) > 20), state


def drawing(observation, state):
    return np.random.random((len(observation), 37)), state  # noqa: NPY002


TWO = {"state_size": 2}
BROKEN = {
    "takes state, so ModelPolicy needs state_size": (lambda x, state: x, {}),
    "takes noise, so ModelPolicy needs noise_size": (lambda x, noise=None: x, {}),
    "It has 2.5": (lambda x, noise: x, {"noise_size": 2.5}),
    "state_size is given, but after the observation it takes no state": (lambda state: state, TWO),
    "input 'key' would never be given": (lambda x, state, key: x, TWO),
    "the compact action has no mask": (lambda x, state, action_mask: x, TWO),
    r"must return \(action, next_state\)": (lambda x, state: x[:, :37], TWO),
    r"next state must have shape \(3, 2\)": (lambda x, state: (x[:, :37], x), TWO),
    r"action must have shape \(3, 37\)": (lambda x, state: (x, state), TWO),
    "next state is not finite": (lambda x, state: (x[:, :37], state + np.inf), TWO),
    r"action\[0\] is nan": (lambda x, state: (x[:, :37] + np.nan, state), TWO),
    "as batched=True was not given": (lambda x, state: (x[:, :37], state), TWO | {"batched": None}),
    "depends on the other rows": (lambda x, state: (x[:, :37] - x[:, :37].mean(0), state), TWO),
    "for one seat depends": (lambda x, state: (x[:, :37], x[:, :2] + state.mean(0)), TWO),
    "draws random numbers": (drawing, TWO),
    "take any memory as an input named state": (hoarding, TWO),
    "are for a plain function": (type("Model", (), {"predict": len})(), TWO),
}


@pytest.mark.parametrize("said", BROKEN)
def test_a_function_that_breaks_the_contract_is_refused_when_it_is_given(said):
    function, options = BROKEN[said]
    with pytest.raises(ValueError, match=said):
        tac_env.ModelPolicy(function, **{"batched": True} | options, **COMPACT)


def test_a_graph_gains_our_metadata_in_place_of_its_own_and_is_left_as_it_was(tmp_path):
    graph, rules = model(declaration={"teacher": False}), tac_env.Rules(closing_minutes=(8,) * 8)
    graph.graph.node[0].doc_string = "/home/author/network.py"
    before = graph.SerializeToString()
    options = {"training_steps": 7, "notes": {"a": 1}, "bid_interval": 60, "rules": rules}
    path = tac_env.save_agent(graph, tmp_path / "a.onnx", **COMPACT, **options)
    assert graph.SerializeToString() == before and b"author" not in path.read_bytes()
    (entry,) = onnx.load(path).metadata_props
    header = json.loads(entry.value)
    assert len(header.pop("weights_sha256")) == 64
    assert header == {
        "version": 2,
        **COMPACT,
        "settings": {},
        "notes": {"a": 1},
        "trained_at": {"bid_interval": 60, "max_units": 8},
        "declaration": {"training_steps": 7},
        "rules": {"closing_minutes": [8] * 8},
        "clip": True,
    }
    assert tac_env.make_policy(path).model.header.rules == rules
    twin = tac_env.ModelPolicy(lambda seen: np.sign(seen @ matrix()), **COMPACT)
    assert scores(path, 0) == scores(twin, 0)


def from_the_observation(body):
    graph = graph_of("float[n, 102] observation", "float[n, 37] action", body)
    graph.graph.initializer.append(numpy_helper.from_array(matrix(), "weights"))
    return graph


def mixing_only_in_real_games():
    """Nothing has been spent in the trial's made-up observations."""
    spent = tac_env.layout("compact").observation_names.index("spent")
    return from_the_observation(
        f"""
        place = Constant <value_ints = [{spent}]> ()
        rows = Constant <value_ints = [0]> ()
        own = Gather <axis = 1> (observation, place)
        mean = ReduceMean (own, rows)
        hidden = MatMul (observation, weights)
        action = Add (hidden, mean)
        """
    )


def diverged():
    """Its NaNs do not reach the action, as they would not through an ArgMax."""
    graph = model(matrix() * np.nan, onnx.helper.make_node("IsNaN", ["hidden"], ["flags"]))
    graph.graph.node.append(onnx.helper.make_node("Cast", ["flags"], ["action"], to=1))
    return graph


FOR_ANY_FILE = ("external data", "a loop (Loop)", "random numbers", "custom operator 'Gelu'")
BAD_GRAPHS = {cause: BAD[cause] for cause in (*FOR_ANY_FILE, "a batch axis of any size")} | {
    "not an ONNX file": onnx.ModelProto(),
    "name the inputs when": graph_of("float[n, 102] x", "float[n, 102] action", "action = Neg (x)"),
    "no output named 'action', only ['y']": graph_of(
        "float[n, 102] observation", "float[n, 102] y", "y = Neg (observation)"
    ),
    "have a NaN": diverged(),
    "depends on the other rows": from_the_observation(
        "hidden = MatMul (observation, weights) action = Softmax <axis = 0> (hidden)"
    ),
    "it mixes a batch's rows": mixing_only_in_real_games(),
    'give onnx.load("exported.onnx")': "exported.onnx",
}


@pytest.mark.parametrize("cause", BAD_GRAPHS)
def test_a_bad_graph_is_refused_and_the_old_file_stays(cause, tmp_path):
    (path := tmp_path / "a.onnx").write_bytes(old := FORMAT_1.read_bytes())
    with pytest.raises(ValueError, match="was not written") as refusal:
        tac_env.save_agent(BAD_GRAPHS[cause], path, **COMPACT)
    assert cause in str(refusal.value) and path.read_bytes() == old


def test_a_file_that_is_given_as_an_object_keeps_its_name():
    assert label(tac_env.make_policy(FORMAT_1)) == str(FORMAT_1)
    assert label(tac_env.make_policy("ppo-zero")) == "ppo-zero"
