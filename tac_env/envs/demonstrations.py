"""A policy's games as arrays in a learner's forms, for imitation and offline learning."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.envs.batch.env import BatchEnv, PerSeatEnv, SingleSeatVectorEnv
from tac_env.envs.chooser import Chooser
from tac_env.envs.opponents import PolicyOrModel, entrants_of
from tac_env.envs.seeds import seat_seeds
from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.forms.flat import in_cents
from tac_env.jit import Array
from tac_env.policies.actions import Action
from tac_env.policies.lookup import Entrant
from tac_env.policies.observation import Observation
from tac_env.policies.spelling import listed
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

    Dict and flat actions are exact. The other forms cannot express every bid, so they
    are approximations, unless `policy` is a `ModelPolicy` that acts in that form.

    Args:
        per_seat: The policy holds every seat, and each seat of each game is an episode.
        options: Those of `gymnasium.make_vec`, such as `opponents`, `seat` and `reward`.
    """
    if len(given := listed(policy)) != 1:
        raise ValueError(f"demonstrations are of one policy, not {len(given)}")
    if fixed := options.keys() & {"autoreset_mode", "max_episode_steps"}:
        raise ValueError(f"demonstrations are of whole games, and take no {min(fixed)}")
    seeds = range(as_seed(seed), as_seed(seed) + as_count("games", games, 1))
    rounds = []
    for first in range(0, len(seeds), _GAMES_AT_ONCE):
        some = seeds[first : first + _GAMES_AT_ONCE]
        env = (PerSeatEnv if per_seat else SingleSeatVectorEnv)(len(some), **options)
        try:
            forms = Forms(env.config, observation_form, action_form)
            given = entrants_of(given, env.config)
            rounds.append(_record(given[0], env, some, forms))
        finally:
            env.close()
    *arrays, exact = zip(*rounds, strict=True)
    observations, actions, rewards, played = (_join(np.concatenate, parts) for parts in arrays)
    return Demonstrations(observations, actions, rewards, played, all(exact))


def _record(entrant: Entrant, env: BatchEnv, seeds: Sequence[int], forms: Forms) -> Demonstrations:
    observations, _ = env.reset(seed=seeds)
    own_seeds = seat_seeds(seeds, "policy", env.seats)
    chooser = Chooser(env.config, [entrant], in_a_batch=True)
    [(_, group)] = chooser.all_groups(np.zeros_like(own_seeds), own_seeds, env.spread)
    learner, steps, exact = Codec(forms, env.num_envs, env.spread), [], True
    for _ in range(env.config.n_steps):
        seen = Observation(**observations)
        shown = learner.see(seen)
        own = Observation._make(array.copy() for array in seen)  # a policy may write on them
        bids = group.act(own, env._who)
        observations, rewards, *_ = env.step(bids._asdict())
        if (actions := getattr(group, "chosen", {}.get)(forms.action)) is None:
            actions = _in_form(bids, seen, learner)
            exact &= forms.acts.exact
        steps.append((shown, actions, rewards))
    shown, actions, rewards = (
        _join(functools.partial(np.stack, axis=1), parts) for parts in zip(*steps, strict=True)
    )
    played = np.repeat(np.array(seeds, np.uint64), len(env.seats))
    return Demonstrations(shown, actions, rewards, played, exact)


def _in_form(bids: Action, seen: Observation, learner: Codec) -> Any:
    buy, sell = ((in_cents(prices) / 100).astype(np.float32) for prices in bids[:2])
    rounded = Action(buy, sell, bids.submit.copy())  # float32 holds any price to the cent
    return learner.forms.acts.approximate(rounded, seen, learner.memories)


def _join(join: Callable[[Any], Array], parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {key: join([part[key] for part in parts]) for key in parts[0]}
    return join(parts)
