"""What is timed. To add a row, add a line to `CASES`.

The cases use only the public API, so that they run on an older checkout too.
"""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np

import tac_env
from benchmarks.timer import Case, Setup, Work
from roxybot_agent import Equilibrium, HotelMarket

STEPS = 54
_RECORDED_GAMES = 128
_FIRST_STEP = "import tac_env; env = tac_env.parallel_env(); env.reset(seed=0); env.step({})"


def _forms(form: str) -> dict[str, Any]:
    return {"observation_form": form, "action_form": form}


def _episodes(env: Any, seed: Any, actions: Sequence[Any], masks: bool = False) -> Any:
    """Play one episode of an environment or a batch, and return its last rewards."""
    env.reset(seed=seed)
    for action in actions:
        if masks:
            env.action_masks()
        rewards = env.step(action)[1]
    return rewards


def _recording(setup: Setup, policy: str, form: str) -> tuple[Any, dict[str, Any]]:
    """The seeds of some games among eight of `policy`, and their actions as (game, seat, step).

    The first checkout to ask records them, and the other is given the same.
    """
    file = setup.scratch / f"{policy}-{form}.npz"
    if not file.exists():
        games = setup.size(_RECORDED_GAMES)
        shown = tac_env.demonstrations(policy, games, per_seat=True, **_forms(form))
        parts = shown.actions if form == "dict" else {"vector": shown.actions}
        by_game: dict[str, Any] = {k: x.reshape(games, 8, *x.shape[1:]) for k, x in parts.items()}
        np.savez(file, seeds=shown.seeds[::8], **by_game)
    with np.load(file) as stored:
        return stored["seeds"], {key: stored[key] for key in stored if key != "seeds"}


def _actions_at(recorded: dict[str, Any], *index: Any) -> Any:
    """The recorded actions at an index, as an environment takes them."""
    actions = {key: np.ascontiguousarray(array[index]) for key, array in recorded.items()}
    return actions.get("vector", actions)


def replayed_batch(setup: Setup, policy: str, form: str, games: int, threads: int) -> Work:
    """A batch in which all eight seats replay a policy's actions."""
    seeds, recorded = _recording(setup, policy, form)
    which = np.arange(setup.size(games)) % len(seeds)
    actions = [_actions_at(recorded, which, slice(None), step) for step in range(STEPS)]
    env = tac_env.batch_env(len(which), threads=threads, **_forms(form))
    run = partial(_episodes, env, seeds[which].tolist(), actions, masks=form == "direct")
    return Work(run, len(which) * STEPS)


def pettingzoo(setup: Setup, form: str) -> Work:
    """The parallel environment, in which all eight seats replay `greedy`'s actions."""
    seeds, recorded = _recording(setup, "greedy", form)
    env = tac_env.parallel_env(**_forms(form))

    def actions(game: int, step: int) -> dict[str, Any]:
        agents = enumerate(env.possible_agents)
        return {agent: _actions_at(recorded, game, seat, step) for seat, agent in agents}

    games = [
        (int(seeds[game]), [actions(game, step) for step in range(STEPS)])
        for game in range(setup.size(20))
    ]
    return Work(lambda: [list(_episodes(env, *x).values()) for x in games], len(games) * STEPS)


def _random_actions(env: Any) -> list[Any]:
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(STEPS)]


def learners(setup: Setup, form: str, games: int, threads: int) -> Work:
    """A batch in which all eight seats act at random."""
    env = tac_env.batch_env(setup.size(games), threads=threads, **_forms(form))
    return Work(partial(_episodes, env, 0, _random_actions(env)), env.num_envs * STEPS)


def against(setup: Setup, opponents: Any, form: str, games: int, threads: int) -> Work:
    """A batch in which one seat acts at random, against seven opponents."""
    options = {"opponents": opponents, "threads": threads, **_forms(form)}
    env = gymnasium.make_vec("tac/Travel-v0", setup.size(games), **options)
    actions = _random_actions(env)
    if form == "direct":  # before 0.5 it could sell a ticket twice, which would change the scores
        sales = [name.endswith(".sell_units") for name in tac_env.layout("direct").action_names]
        for action in actions:
            action[:, sales] = 0
    return Work(partial(_episodes, env, 0, actions), env.num_envs * STEPS)


def _numpy_network(env: Any, seed: int) -> Any:
    (inputs,), (outputs,) = env.observation_space.shape, env.action_space.shape
    rng = np.random.default_rng(seed)
    shapes = (inputs, 64), (64, 64), (64, outputs)
    layers = [rng.normal(0, 0.1, shape).astype(np.float32) for shape in shapes]
    return partial(_forward, layers)


def _forward(layers: list[Any], activity: Any) -> Any:
    for weights in layers:
        activity = np.tanh(activity @ weights)
    return activity


def _sb3_network(env: Any, seed: int) -> Any:
    from stable_baselines3 import PPO

    return PPO("MlpPolicy", env, seed=seed, device="cpu")


def against_networks(setup: Setup, make: Callable[[Any, int], Any]) -> Work:
    """A batch against seven untrained networks, each with two hidden layers of 64 units."""
    forms = _forms("compact")
    env = gymnasium.make("tac/Travel-v0", **forms)
    policies = [tac_env.ModelPolicy(make(env, seed), batched=True, **forms) for seed in range(7)]
    return against(setup, policies, "compact", games=256, threads=2)


def one_environment(setup: Setup) -> Work:
    env = gymnasium.make("tac/Travel-v0", opponents="sparring", **_forms("informed"))
    actions, seeds = _random_actions(env), range(setup.size(20))
    return Work(lambda: [_episodes(env, seed, actions) for seed in seeds], len(seeds) * STEPS)


def hotel_scenario(setup: Setup) -> Work:
    deals = [tac_env.Deal.from_seed(seed) for seed in range(setup.size(300))]
    markets = [HotelMarket(deal.clients.reshape(-1, 6), 0, deal.flight_prices[0]) for deal in deals]
    predict = Equilibrium(clients="exact")
    return Work(lambda: [predict(market)[0] for market in markets], len(markets))


def seats(setup: Setup, policy: str, games: int) -> Work:
    """Games among eight of a policy, or two in the quick setting."""

    def scores(seed: int, **options: Any) -> list[float]:
        return [result.score for result in tac_env.play(policy, seed=seed, **options).results]

    scores(0, n_agents=2, bid_interval=60)  # a shorter warm-up than the work itself
    n_agents, seeds = setup.size(8), range(setup.size(games))
    return Work(
        lambda: [scores(seed, n_agents=n_agents) for seed in seeds],
        n_agents * len(seeds),
        warm_up=False,
    )


def replayed_log(setup: Setup) -> Work:
    file = setup.scratch / "game.jsonl.gz"
    if not file.exists():
        tac_env.play("greedy,random", seed=0).log.save(file)
    return Work(lambda: [result.score for result in tac_env.load_log(file).results().values()])


def _python(setup: Setup, *arguments: str, empty_cache: bool = False) -> str:
    """Run Python on the checkout that is being timed, in an empty folder, and return its output."""
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": str(setup.checkout)}
        if empty_cache:
            variables["NUMBA_CACHE_DIR"] = folder
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=folder, env=variables, text=True)


def _agents(setup: Setup, command: str, empty_cache: bool = False) -> Any:
    """Run a command of `tac`, and return what it reports of each agent."""
    words = "-m", "tac_env", *command.split(), "--json"
    return json.loads(_python(setup, *words, empty_cache=empty_cache))["agents"]


def suite(setup: Setup) -> Work:
    def mean_scores(games: int) -> list[float]:
        command = f"benchmark --suite travel-bench-v2 --agents greedy --games {games}"
        [greedy] = _agents(setup, command)
        return [round(field["mean"], 6) for field in greedy["fields"]]

    if not setup.quick:
        mean_scores(1)  # a shorter warm-up than the work itself
    return Work(partial(mean_scores, setup.size(100)), warm_up=False)


def first_game(setup: Setup) -> Work:
    """The README's game of eight RoxyBots. The quick setting has two, and keeps the cache."""

    def scores() -> list[float]:
        command = f"play --seed 1 --n-agents {setup.size(8)}"
        return [seat["score"] for seat in _agents(setup, command, empty_cache=not setup.quick)]

    return Work(scores, warm_up=False)


def start_up(setup: Setup) -> Work:
    def run() -> None:
        _python(setup, "-c", _FIRST_STEP)

    return Work(run)


def _against_seven(opponent: str, games: int) -> Case:
    return Case(
        f"Game-step against seven `{opponent}`, direct forms, one thread",
        partial(against, opponents=opponent, form="direct", games=games, threads=1),
        cores=1,
    )


CASES = {
    "direct": Case(
        "Game-step with masks, direct forms, 128 games, one core",
        partial(replayed_batch, policy="sparring", form="direct", games=128, threads=1),
        cores=1,
    ),
    "direct-two-cores": Case(
        "Game-step with masks, direct forms, 1,024 games, two cores",
        partial(replayed_batch, policy="sparring", form="direct", games=1024, threads=2),
        cores=2,
    ),
    "dict": Case(
        "Game-step, dict forms, 1,024 games, two threads",
        partial(replayed_batch, policy="greedy", form="dict", games=1024, threads=2),
    ),
    "informed": Case(
        "Game-step of eight learners, informed forms, two threads",
        partial(learners, form="informed", games=64, threads=2),
    ),
    "against-greedy": Case(
        "Game-step against seven `greedy`, informed forms, two threads",
        partial(against, opponents="greedy", form="informed", games=256, threads=2),
    ),
    "against-sparring": _against_seven("sparring", games=128),
    "against-ppo-zero": _against_seven("ppo-zero", games=128),
    "against-roxybot-fast": _against_seven("roxybot-fast", games=16),
    "against-ace": _against_seven("ace", games=16),
    "against-numpy": Case(
        "Game-step against seven batched NumPy networks, two threads",
        partial(against_networks, make=_numpy_network),
    ),
    "against-sb3": Case(
        "Game-step against seven batched Stable-Baselines3 networks, two threads",
        partial(against_networks, make=_sb3_network),
        can_run=importlib.util.find_spec("stable_baselines3") is not None,
    ),
    "pettingzoo-dict": Case("PettingZoo step, dict forms", partial(pettingzoo, form="dict")),
    "pettingzoo-direct": Case("PettingZoo step, direct forms", partial(pettingzoo, form="direct")),
    "gymnasium": Case(
        "One Gymnasium environment's step against seven `sparring`, informed forms", one_environment
    ),
    "simaa": Case("One scenario of hotel prices, by SimAA", hotel_scenario),
    "roxybot": Case(
        "`roxybot`, one seat's CPU time a game",
        partial(seats, policy="roxybot", games=1),
        cpu_time=True,
    ),
    "roxybot-fast": Case(
        "`roxybot-fast`, one seat's CPU time a game",
        partial(seats, policy="roxybot-fast", games=6),
        cpu_time=True,
    ),
    "suite": Case(
        "`travel-bench-v2` for `greedy`, CPU time",
        suite,
        cpu_time=True,
        can_run=sys.platform != "win32",  # which does not give the CPU time of child processes
    ),
    "first-game": Case("The first game, with an empty cache", first_game),
    "log": Case("Load and replay a log", replayed_log),
    "start-up": Case("From `import` to the first step", start_up),
}
