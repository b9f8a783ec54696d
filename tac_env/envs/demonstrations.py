"""A policy's games as arrays in a learner's forms, for imitation and offline learning."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.envs.batch.env import BatchEnv, PerSeatEnv, SingleSeatVectorEnv
from tac_env.envs.batch.seating import PythonSeats, seat_name
from tac_env.envs.opponents import PolicyOrModel, is_batched, player_specs
from tac_env.envs.seeds import seat_seeds
from tac_env.forms import Forms
from tac_env.forms.flat import in_cents
from tac_env.forms.model_policy import ModelPolicy
from tac_env.forms.seats import Seats, Who, no_bids, rows_of
from tac_env.jit import Array
from tac_env.policies.actions import Action
from tac_env.policies.compiled import CompiledPolicy, plays_as
from tac_env.policies.lookup import PolicySpec, make_policy
from tac_env.policies.observation import Observation
from tac_env.rules.config import as_count
from tac_env.rules.streams import as_seed

_GAMES_AT_ONCE = 256


class Demonstrations(NamedTuple):
    """Arrays that lead with (episode, step). A dict form gives a dict of them."""

    observations: Any
    """What the policy had seen when it acted. The last step ends the game."""
    actions: Any
    rewards: Array
    """Of the bids that the policy really sent."""
    seeds: Array
    """(episodes,): each one's game."""
    exact: bool
    """Whether `actions` send just those bids. If not, they are only near them."""


def demonstrations(
    policy: PolicyOrModel,
    games: int = 100,
    *,
    seed: int = 0,
    observation_form: str = "dict",
    action_form: str = "dict",
    per_seat: bool = False,
    **options: Any,
) -> Demonstrations:
    """Play `policy` in the games of `seed`, `seed + 1` and so on, and record its side of them.

    Dict and flat actions are exact. Compact and informed ones cannot express every bid, so they
    are approximations, unless `policy` is a `ModelPolicy` that acts in that form.

    Args:
        per_seat: The policy holds every seat, and each seat of each game is an episode.
        options: Those of `gymnasium.make_vec`, such as `opponents`, `seat` and `reward`.
    """
    specs = player_specs(policy)
    if len(specs) != 1:
        raise ValueError(f"demonstrations are of one policy, not {len(specs)}")
    if fixed := options.keys() & {"autoreset_mode", "max_episode_steps"}:
        raise ValueError(f"demonstrations are of whole games, and take no {min(fixed)}")
    seeds = range(as_seed(seed), as_seed(seed) + as_count("games", games, 1))
    rounds = []
    for first in range(0, len(seeds), _GAMES_AT_ONCE):
        some = seeds[first : first + _GAMES_AT_ONCE]
        env = (PerSeatEnv if per_seat else SingleSeatVectorEnv)(len(some), **options)
        try:
            forms = Forms(env.config, observation_form, action_form)
            rounds.append(_record(specs[0], env, some, forms))
        finally:
            env.close()
    *arrays, exact = zip(*rounds, strict=True)
    observations, actions, rewards, played = (_join(np.concatenate, parts) for parts in arrays)
    return Demonstrations(observations, actions, rewards, played, all(exact))


def _record(spec: PolicySpec, env: BatchEnv, seeds: Sequence[int], forms: Forms) -> Demonstrations:
    observations, _ = env.reset(seed=seeds)
    places = np.array([(game, seat) for game in range(len(seeds)) for seat in env.seats])
    player, models = _seat(spec, env, seat_seeds(seeds, "policy", env.seats).ravel().tolist())
    learner, steps, exact = Seats(forms, env.num_envs, env.spread), [], True
    for _ in range(env.config.n_steps):
        seen = Observation(**observations)
        shown = learner.see(seen)
        own = Observation._make(array.copy() for array in seen)  # a policy may write on them
        bids = player.act(own, functools.partial(seat_name, places))
        observations, rewards, *_ = env.step(bids._asdict())
        chosen = [each.chosen for each in models if each.forms.action == forms.action]
        actions: Any
        if chosen and all(vectors is not None for vectors in chosen):
            actions = np.concatenate(chosen)  # type: ignore[arg-type]
        else:
            actions = _in_form(bids, seen, learner)
            exact &= forms.action in ("dict", "flat")
        steps.append((shown, actions, rewards))
    shown, actions, rewards = (
        _join(functools.partial(np.stack, axis=1), parts) for parts in zip(*steps, strict=True)
    )
    played = np.repeat(np.array(seeds, np.uint64), len(env.seats))
    return Demonstrations(shown, actions, rewards, played, exact)


def _seat(spec: PolicySpec, env: BatchEnv, seeds: list[int]) -> tuple[Any, list[Seats]]:
    """What plays all the rows, and the seats in which a model's own vectors can be read."""
    policy: Any = make_policy(spec)
    if plays_as(policy, CompiledPolicy):
        return _CompiledSeats(policy, env, seeds), []
    if is_batched(policy):
        playing = policy.take_seats(env.config, len(seeds), env.spread)
        return playing, [playing.seats]
    policies: list[Any] = [policy, *(make_policy(spec) for _ in seeds[1:])]
    for each, seed in zip(policies, seeds, strict=True):
        each.reset(seed=seed, config=env.config)
    all_models = all(plays_as(each, ModelPolicy) for each in policies)
    models = [each.seats_in_play() for each in policies] if all_models else []
    return PythonSeats(policies, env.config), models


class _CompiledSeats:
    def __init__(self, policy: CompiledPolicy, env: BatchEnv, seeds: list[int]) -> None:
        self._policy, self._env = policy, env
        self._memories = policy.new_memories(seeds, env.config)

    def act(self, seen: Observation, who: Who) -> Action:
        bids = no_bids(self._env.config, len(self._memories))

        def decide(a: int, b: int) -> None:
            self._policy.act_many(rows_of(seen, a, b), rows_of(bids, a, b), self._memories[a:b])

        self._env.spread(decide, len(self._memories))
        return bids


def _in_form(bids: Action, seen: Observation, learner: Seats) -> Any:
    buy, sell = ((in_cents(prices) / 100).astype(np.float32) for prices in bids[:2])
    rounded = Action(buy, sell, bids.submit.copy())  # float32 holds any price to the cent
    if learner.forms.action == "dict":
        return rounded._asdict()
    return learner.forms.approximate(rounded, seen, learner.memories)


def _join(join: Callable[[Any], Array], parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {key: join([part[key] for part in parts]) for key in parts[0]}
    return join(parts)
