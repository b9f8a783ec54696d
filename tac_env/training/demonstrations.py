"""A policy's games as arrays in a learner's forms, for imitation and offline learning."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from tac_env.envs.batch.env import BatchEnv, PerSeatEnv, SingleSeatVectorEnv
from tac_env.envs.chooser import Chooser
from tac_env.envs.keywords import RowOptions
from tac_env.envs.opponents import Lineup, PolicyOrModel, entrants_of
from tac_env.envs.seeds import seat_seeds
from tac_env.forms import FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.forms.flat import in_cents
from tac_env.jit import Array
from tac_env.lookup.entrant import Entrant
from tac_env.lookup.hashing import explain_if_other
from tac_env.lookup.spelling import listed
from tac_env.memory import check_fits
from tac_env.policies.groups import SeatGroup
from tac_env.rules.actions import Action
from tac_env.rules.config import as_count
from tac_env.rules.observation import Observation
from tac_env.rules.streams import as_seed

_GAMES_AT_ONCE = 256


class _Tuple(NamedTuple):
    observations: Any
    actions: Any
    rewards: Array
    seeds: Array
    exact: bool


class Demonstrations(_Tuple):
    """Arrays that lead with (episode, step). A dict form gives a dict of them.

    An episode is one seat's game. As a tuple it has only the first five of these.

    Attributes:
        observations: What the policy had seen when it acted.
        actions: What it chose.
        rewards: Those of the bids that were really sent.
        seeds: (episodes,): each one's game.
        exact: Whether `actions` send just those bids.
        played_actions: Those of the policy that played. They are `actions`, but for `played_by`.
        action_masks: The direct action's mask at each observation, or None for another form.
        terminations: True at the last step of each episode.
        final_observations: (episodes, ...): what was seen after that step.
        seats: (episodes,): each one's seat.
        lineup: Who held each seat: `names` and `indices`, both (episodes, agents).
    """

    played_actions: Any
    action_masks: Array | None = None
    terminations: Array
    final_observations: Any
    seats: Array
    lineup: Lineup

    def _replace(self, **changes: Any) -> "Demonstrations":
        twin = super()._replace(**{k: x for k, x in changes.items() if k not in vars(self)})
        vars(twin).update({key: changes.get(key, value) for key, value in vars(self).items()})
        return twin


def demonstrations(
    policy: PolicyOrModel,
    games: int = 100,
    *,
    seed: int = 0,
    observation_form: FormName = "dict",
    action_form: FormName = "dict",
    per_seat: bool = False,
    play_rounded: bool = False,
    played_by: PolicyOrModel | None = None,
    **options: Unpack[RowOptions],
) -> Demonstrations:
    """Play `policy` in the games of `seed`, `seed + 1` and so on, and record its side of them.

    Dict and flat actions are exact. The other forms cannot express every bid, so their actions are
    rounded to the nearest, unless `policy` is a `ModelPolicy` that acts in that form.

    Args:
        per_seat: The policy holds every seat, or those of `learners`. Each is an episode.
        play_rounded: Play the rounded actions in place of the policy's own bids, so that
            observations, actions and rewards agree, as offline RL needs.
        played_by: Another policy, such as your learner, that plays the games. `policy` only says
            what it would have done at each step, as the teacher does in DAgger.
        options: Those of `gymnasium.make_vec`, such as `opponents`, `seat`, `reward` and `deals`.
    """
    players = [policy] if played_by is None else [policy, played_by]
    if (most := max(len(listed(each)) for each in players)) != 1:
        raise ValueError(f"demonstrations are of one policy, not {most}")
    if fixed := options.keys() & {"autoreset_mode", "max_episode_steps"}:
        raise ValueError(f"demonstrations are of whole games, and take no {min(fixed)}")
    seeds = range(as_seed(seed), as_seed(seed) + as_count("games", games, 1))
    make: Any = PerSeatEnv if per_seat or "learners" in options else SingleSeatVectorEnv
    found: dict[str, Any] = {}
    entrants, lineups, exact = list[Entrant](), [], played_by is None
    for first in range(0, len(seeds), _GAMES_AT_ONCE):
        some = seeds[first : first + _GAMES_AT_ONCE]
        env = make(len(some), **options)
        try:
            forms, each = Forms(env.config, observation_form, action_form), len(env.seats)
            if not entrants:
                size = games * each * _episode_bytes(forms, len(players))
                cure = "record fewer games at a time, each call with its own seed"
                check_fits(size, f"demonstrations of {games:,} games", cure)
                entrants = [entrants_of(player, env.config)[0] for player in players]
                explain_if_other([*entrants, *env._opponents.entrants])
            leading, rows = (games * each, env.config.n_steps), slice(first * each, None)
            for step, arrays in enumerate(_steps(entrants, env, some, forms, play_rounded)):
                exact &= arrays.pop("exact", True)
                at = (step,) * (step < env.config.n_steps)
                _store(found, arrays, leading[: 1 + len(at)], rows, at)
            lineups.append(env.final_lineup)
        finally:
            env.close()
    played = np.repeat(np.array(seeds, np.uint64), each)
    shown = Demonstrations(*map(found.pop, _Tuple._fields[:3]), played, exact)  # type: ignore[call-arg]
    vars(shown).update({"played_actions": shown.actions, "action_masks": None} | found)
    shown.seats, shown.terminations = np.tile(env.seats, games), np.zeros(leading, bool)
    shown.terminations[:, -1] = True
    shown.lineup = Lineup(*[np.concatenate(x).repeat(each, 0) for x in zip(*lineups, strict=True)])
    return shown


def _episode_bytes(forms: Forms, n_actions: int) -> int:
    seen, sent = (
        sum(
            math.prod(x.shape) * x.dtype.itemsize
            for x in getattr(space, "spaces", {"": space}).values()
        )
        for space in (forms.observation_space(), forms.action_space())
    )
    masks = 0 if forms.acts.n_choices is None else int(forms.acts.n_choices.sum())
    return seen + forms.config.n_steps * (
        seen + n_actions * sent + masks + 9
    )  # a reward and a flag


def _steps(
    entrants: list[Entrant], env: BatchEnv, seeds: Sequence[int], forms: Forms, play_rounded: bool
) -> Iterator[dict[str, Any]]:
    """Each step's arrays, and then the final observations. The last entrant plays."""
    seen = Observation(**env.reset(seed=seeds)[0])
    own_seeds, groups = seat_seeds(seeds, "policy", env.seats), []
    for entrant in entrants:
        chooser = Chooser(env.config, [entrant], in_a_batch=True)
        groups.append(chooser.all_groups(np.zeros_like(own_seeds), own_seeds, env.spread)[0][1])
    codec = Codec(forms, env.num_envs, env.spread)
    for _ in range(env.config.n_steps):
        arrays = {"observations": codec.see(seen)}
        if forms.acts.n_choices is not None:
            arrays["action_masks"] = codec.masks()
        for name, group in zip(("actions", "played_actions"), groups, strict=False):
            bids, actions, exact = _ask(group, seen, codec, env)
            arrays[name] = actions
        if play_rounded:
            bids = codec.bids(actions, "the rounded actions", env._who)
        observations, arrays["rewards"], *_ = env.step(bids._asdict())
        yield arrays | {"exact": exact or play_rounded}
        seen = Observation(**observations)
    yield {"final_observations": codec.see(seen)}


def _ask(
    group: SeatGroup, seen: Observation, codec: Codec, env: BatchEnv
) -> tuple[Action, Any, bool]:
    """A group's bids, the same as actions in the form, and whether those are exact."""
    form = codec.forms.acts
    bids = group.act(Observation(*[x.copy() for x in seen]), env._who)  # it may write on them
    if hasattr(group, "chosen") and (actions := group.chosen(form.name)) is not None:
        return bids, actions, True
    buy, sell = ((in_cents(prices) / 100).astype(np.float32) for prices in bids[:2])
    rounded = Action(buy, sell, bids.submit.copy())  # float32 holds any price to the cent
    return bids, form.approximate(rounded, seen, codec.memories), form.exact


def _store(
    found: dict[str, Any],
    arrays: dict[str, Any],
    leading: tuple[int, ...],
    rows: slice,
    at: tuple[int, ...],
) -> None:
    """Copy some episodes' arrays into those of all, which are made when they are first needed."""
    for name, array in arrays.items():
        if isinstance(array, dict):
            _store(found.setdefault(name, {}), array, leading, rows, at)
            continue
        if name not in found:
            found[name] = np.empty(leading + array.shape[1:], array.dtype)
        found[name][rows][(slice(len(array)), *at)] = array
