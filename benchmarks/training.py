"""A learner's vector environment: its opponents, and its forms."""

import functools
import importlib
import importlib.util
from typing import Any

import gymnasium
import numpy as np

import tac_env
from benchmarks.market import STEPS
from benchmarks.measuring import TURNS, Row, Setup, seconds
from tac_env.jit import Array

_COMPACT: dict[str, Any] = {"observation_form": "compact", "action_form": "compact"}


def _game_step(env: Any) -> float:
    """Seconds for one game's step, over whole games in which the learners act at random."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(6)]

    def play() -> None:
        env.reset(seed=0)
        for step in range(STEPS):
            env.step(actions[step % len(actions)])

    took = seconds(play)
    env.close()
    return float(took / (env.num_envs * STEPS))


def _one_seat(n_games: int, **options: Any) -> float:
    return _game_step(gymnasium.make_vec("tac/Travel-v0", n_games, threads=2, **options))


def sparring(setup: Setup) -> list[Row]:
    step = _one_seat(setup.size(128, 2), opponents="sparring", **_COMPACT)
    return [Row("Game-step against seven `sparring`, compact forms", step)]


def several_learners(setup: Setup) -> list[Row]:
    """The parts are 3/8 of a game of eight learners, and 5/7 of one against seven `sparring`."""
    options: dict[str, Any] = {"threads": 1, **dict.fromkeys(_COMPACT, "direct")}
    tables: list[dict[str, Any]] = [{"learners": n, "opponents": "sparring"} for n in (3, 1)]
    turns = [
        [_game_step(tac_env.batch_env(setup.size(128, 2), **x, **options)) for x in (*tables, {})]
        for _ in range(setup.size(TURNS))
    ]
    mixed, one, eight = np.min(turns, axis=0).tolist()
    what = "Game-step of three learners among five `sparring`, direct forms, one thread"
    return [Row(what, mixed, 3 / 8 * eight + 5 / 7 * one, beside="its parts")]


def _forward(layers: list[Array], activity: Array) -> Array:
    for weights in layers:
        activity = np.tanh(activity @ weights)
    return activity


def models(setup: Setup) -> list[Row]:
    """Seven different untrained networks, each with two hidden layers of 64."""
    env = gymnasium.make("tac/Travel-v0", **_COMPACT)
    sizes = [*(env.observation_space.shape or ()), 64, 64, *(env.action_space.shape or ())]
    rng, shapes = np.random.default_rng(0), [(sizes[n], sizes[n + 1]) for n in range(3)]
    kinds: dict[str, list[Any]] = {
        "NumPy": [
            functools.partial(_forward, [rng.normal(0, 0.1, s).astype(np.float32) for s in shapes])
            for _ in range(7)
        ]
    }
    if importlib.util.find_spec("stable_baselines3"):
        ppo = importlib.import_module("stable_baselines3").PPO
        kinds["Stable-Baselines3"] = [ppo("MlpPolicy", env, seed=n, device="cpu") for n in range(7)]

    def step(networks: list[Any], n_games: int, batched: bool) -> float:
        policies = [tac_env.ModelPolicy(each, batched=batched, **_COMPACT) for each in networks]
        return _one_seat(n_games, opponents=policies, **_COMPACT)

    return [
        Row(
            f"Game-step against seven batched {kind} networks",
            step(networks, setup.size(256, 2), batched=True),
            step(networks, setup.size(4), batched=False),
            beside="one seat at a time",
        )
        for kind, networks in kinds.items()
    ]


def forms(setup: Setup) -> list[Row]:
    both: list[dict[str, Any]] = [dict.fromkeys(_COMPACT, "informed"), _COMPACT]
    one = [_one_seat(setup.size(256, 2), **options) for options in both]
    every = [_game_step(tac_env.batch_env(setup.size(64, 2), threads=2, **each)) for each in both]
    return [
        Row(f"Game-step {who}, informed forms", ours, theirs, beside="the compact forms")
        for who, (ours, theirs) in {
            "against seven `greedy`": one,
            "of eight learners": every,
        }.items()
    ]


def direct_forms(setup: Setup) -> list[Row]:
    """Both forms send `greedy`'s bids, so that the market has the same work to do."""
    found = []
    for form in ("direct", "flat"):
        options: dict[str, Any] = dict.fromkeys(_COMPACT, form)
        shown = tac_env.demonstrations("greedy", 1, per_seat=True, **options)
        actions = np.ascontiguousarray(shown.actions.swapaxes(0, 1))
        parallel = tac_env.parallel_env(**options)
        by_agent = [dict(zip(parallel.possible_agents, x, strict=False)) for x in actions]
        found.append(_replay(parallel, by_agent, 15))
    return [Row("PettingZoo step, direct forms", found[0], found[1], beside="the flat forms")]


def _replay(env: Any, actions: Any, repeats: int) -> float:
    def play() -> None:
        env.reset(seed=0)
        for each in actions:
            env.step(each)

    return seconds(play, repeats) / STEPS
