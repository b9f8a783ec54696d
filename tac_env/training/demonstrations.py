"""A policy's games as arrays in a learner's forms, for imitation and offline learning."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces

from tac_env.envs.batch.env import BatchEnv, PerSeatEnv, SingleSeatVectorEnv
from tac_env.envs.keywords import RowOptions, check_options, options_of
from tac_env.envs.opponents import Lineup, PolicyOrModel, entrants_of
from tac_env.forms import FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.forms.flat import in_cents
from tac_env.jit import Array
from tac_env.lookup.entrant import Entrant
from tac_env.lookup.hashing import explain_if_other
from tac_env.lookup.spelling import listed
from tac_env.memory import check_fits
from tac_env.policies.groups import SeatGroup
from tac_env.rules.actions import IF_STILL_HELD, Action
from tac_env.rules.config import as_count
from tac_env.rules.goods import TICKETS
from tac_env.rules.labels import in_order
from tac_env.rules.observation import Observation
from tac_env.rules.streams import as_seed, derive_seed
from tac_env.training.seating import in_learners_seats

_USUAL_GAMES = 100
_GAMES_AT_ONCE = 256


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Demonstrations:
    """Recorded games, as arrays that lead with (episode, step). A dict form gives a dict of them.

    An episode is one seat's game.

    Attributes:
        observations: What the policy had seen when it acted.
        actions: What it chose.
        rewards: What the seat earned at each step.
        exact: Whether `actions` are what was played, and so earn `rewards`. They are by default.
            If it is False, they are only labels to imitate.
        played_actions: What the policy in `played_by` chose. Without one, they are `actions`.
        action_masks: The direct action's mask at each observation, or None for another form.
        terminations: True at the last step of each episode.
        final_observations: (episodes, ...): what was seen after that step.
        seeds: (episodes,): each one's game.
        seats: (episodes,): each one's seat.
        lineup: Who held each seat: `names` and `indices`, both (episodes, agents).
    """

    observations: Any
    actions: Any
    rewards: Array
    exact: bool
    played_actions: Any
    action_masks: Array | None
    terminations: Array
    final_observations: Any
    seeds: Array
    seats: Array
    lineup: Lineup


def demonstrations(
    policy: PolicyOrModel,
    games: int | None = None,
    *,
    seed: int | Sequence[int] | Array = 0,
    observation_form: FormName = "dict",
    action_form: FormName = "dict",
    per_seat: bool = False,
    play_rounded: bool = True,
    played_by: PolicyOrModel | None = None,
    **options: Unpack[RowOptions],
) -> Demonstrations:
    """Play `policy` in many games, and record its side of them.

    Only the dict and flat actions can express every price. In another form the policy's bids are
    rounded to the nearest action, and that action is played, so it earns the reward beside it.

    The mask allows every direct label. Most labels are 0, so give the others more weight. A price's
    label is also 0 where its units are 0, and is best left out of the loss there. Record a model of
    the direct action in that form: in the dict or flat one, it withdraws an offer a step before it
    changes its price.

    Args:
        games: How many. By default there are 100, or one for each of a list of seeds.
        seed: Different numbers give different games. A list has each game's own seed.
        per_seat: The policy holds every seat, or those of `learners`. Each is an episode.
        play_rounded: If False, the bids are played as they were before rounding. The games are
            then the policy's own, but `actions` are only labels, which would earn other rewards.
        played_by: Another policy, such as your learner, that plays the games. `actions` are then
            labels: what `policy` would have done at each step, as the teacher says in DAgger.
        options: Those of `gymnasium.make_vec`, such as `opponents`, `seat`, `reward` and `deals`.
    """
    check_options("tac_env.demonstrations", options, options_of(demonstrations))
    players = [policy] if played_by is None else [policy, played_by]
    for player in players:
        if len(listed(player)) != 1:
            raise ValueError(f"demonstrations are of one policy, not {len(listed(player))}")
    seeds = _game_seeds(seed, games)
    per_seat = per_seat or "learners" in options
    if per_seat and "seat" in options:
        raise ValueError("with per_seat or learners, choose the seats with learners, not seat")
    make_env: Any = PerSeatEnv if per_seat else SingleSeatVectorEnv

    recorder = None
    for first in range(0, len(seeds), _GAMES_AT_ONCE):
        some = seeds[first : first + _GAMES_AT_ONCE]
        with contextlib.closing(make_env(len(some), **options)) as env:
            if recorder is None:
                forms = Forms(env.config, observation_form, action_form)
                _check_memory(forms, len(seeds), len(env.seats), len(players))
                entrants = [entrants_of(player, env.config)[0] for player in players]
                explain_if_other([*entrants, *env._opponents.entrants])
                recorder = _Recorder(entrants, forms, play_rounded, seeds, env.seats)
            recorder.play(env, first)
    assert recorder is not None
    return recorder.result()


def _game_seeds(seed: Any, games: int | None) -> Sequence[int]:
    if np.iterable(seed):
        seeds = [as_seed(each) for each in in_order(seed, "seed")]
        if not seeds:
            raise ValueError("the list of seeds is empty")
        if games is not None and games != len(seeds):
            raise ValueError(f"{games} games need as many seeds, not {len(seeds)}")
        return seeds
    count = _USUAL_GAMES if games is None else as_count("games", games, 1)
    # They are consecutive, so that a list of deals is taken in turn, and each deal is used evenly.
    first = derive_seed(as_seed(seed), "demonstrations")
    return range(first, first + count)


def _check_memory(forms: Forms, games: int, n_seats: int, n_players: int) -> None:
    """Raise if the result would not fit."""
    observation, action = _bytes_of(forms.observation_space()), _bytes_of(forms.acts.action_space())
    mask = 0 if forms.acts.n_choices is None else int(forms.acts.n_choices.sum())
    reward_and_termination = 8 + 1
    step = observation + n_players * action + mask + reward_and_termination
    episode = forms.config.n_steps * step + observation
    cure = "record fewer games at a time, each call with its own seed"
    check_fits(games * n_seats * episode, f"demonstrations of {games:,} games", cure)


def _bytes_of(space: Any) -> int:
    if isinstance(space, spaces.Dict):
        return sum(_bytes_of(part) for part in space.values())
    return int(math.prod(space.shape) * space.dtype.itemsize)


class _Recorder:
    """Plays the games a batch at a time, and fills arrays that have room for all of them.

    The first of `entrants` gives the `actions`, and the last plays. Usually there is only one.
    """

    def __init__(
        self,
        entrants: list[Entrant],
        forms: Forms,
        play_rounded: bool,
        seeds: Sequence[int],
        seats: list[int],
    ) -> None:
        self._entrants, self._forms, self._play_rounded = entrants, forms, play_rounded
        self._seeds, self._seats = seeds, seats
        self._shape = len(seeds) * len(seats), forms.config.n_steps
        self._arrays: dict[str, Any] = {}
        self._lineups: list[Any] = []
        self._exact = len(entrants) == 1

    def play(self, env: BatchEnv, first_game: int) -> None:
        """Record as many games as `env` holds, from number `first_game` on."""
        seeds = self._seeds[first_game : first_game + env.n_games]
        first_row = first_game * len(self._seats)
        rows = slice(first_row, first_row + env.num_envs)
        seen = Observation(**env.reset(seed=seeds)[0])
        groups = [in_learners_seats(entrant, env) for entrant in self._entrants]
        codec = Codec(self._forms, env.num_envs, env.spread)
        for step in range(env.config.n_steps):
            found = {"observations": codec.see(seen)}
            if self._forms.acts.n_choices is not None:
                found["action_masks"] = codec.masks()
            bids, actions, exact = _ask(groups[0], seen, codec, env)
            found["actions"] = actions
            if len(groups) == 2:
                bids, actions, exact = _ask(groups[1], seen, codec, env)
                found["played_actions"] = actions
            if not exact and self._play_rounded:
                bids = codec.bids(actions, "the rounded actions", env._who)
            elif not exact:
                self._exact = False
            observations, found["rewards"], *_ = env.step(bids._asdict())
            _store(self._arrays, found, self._shape, (rows, step))
            seen = Observation(**observations)
        _store(self._arrays, {"final_observations": codec.see(seen)}, self._shape[:1], (rows,))
        self._lineups.append(env.final_lineup)

    def result(self) -> Demonstrations:
        arrays, n_seats = self._arrays, len(self._seats)
        terminations = np.zeros(self._shape, bool)
        terminations[:, -1] = True
        names = np.concatenate([lineup.names for lineup in self._lineups])
        indices = np.concatenate([lineup.indices for lineup in self._lineups])
        return Demonstrations(
            observations=arrays["observations"],
            actions=arrays["actions"],
            rewards=arrays["rewards"],
            exact=self._exact,
            played_actions=arrays.get("played_actions", arrays["actions"]),
            action_masks=arrays.get("action_masks"),
            terminations=terminations,
            final_observations=arrays["final_observations"],
            seeds=np.array(self._seeds, np.uint64).repeat(n_seats),
            seats=np.tile(self._seats, len(self._seeds)),
            lineup=Lineup(names.repeat(n_seats, axis=0), indices.repeat(n_seats, axis=0)),
        )


def _ask(
    group: SeatGroup, seen: Observation, codec: Codec, env: BatchEnv
) -> tuple[Action, Any, bool]:
    """Return a group's bids, the nearest actions in the form, and whether those send just them."""
    form = codec.forms.acts
    bids = group.act(Observation(*[x.copy() for x in seen]), env._who)  # it may write on them
    chosen = group.chosen(form.name) if hasattr(group, "chosen") else None
    if chosen is not None:  # a model that acts in this very form
        return bids, chosen, True
    buy = (in_cents(bids.buy) / 100).astype(np.float32)  # float32 holds any price to the cent
    sell = (in_cents(bids.sell) / 100).astype(np.float32)
    submit = (bids.submit != 0).astype(bids.submit.dtype)
    if form.exact:
        sell = _safe_without_the_guard(sell, bids.submit, seen)
    nearest = form.approximate(Action(buy, sell, submit), seen, codec.memories)
    return bids, nearest, form.exact and np.array_equal(submit, bids.submit)


def _safe_without_the_guard(sell: Array, submit: Array, seen: Observation) -> Array:
    """Return the offers, less any that needed `IF_STILL_HELD`, which no form can say.

    Such a row keeps only the tickets that would be left if its whole standing offer were taken.
    """
    spare = seen.holdings[:, TICKETS] - np.count_nonzero(seen.sell, axis=2)
    is_guarded = submit[:, TICKETS] == IF_STILL_HELD
    is_at_risk = np.arange(sell.shape[2]) >= spare[..., None]
    return np.where(is_guarded[..., None] & is_at_risk, np.float32(0), sell)


def _store(
    whole: dict[str, Any], part: dict[str, Any], leading: tuple[int, ...], index: tuple[Any, ...]
) -> None:
    """Copy each array of `part` to `whole[name][index]`, which is made when it is first needed."""
    for name, array in part.items():
        if isinstance(array, dict):
            _store(whole.setdefault(name, {}), array, leading, index)
            continue
        if name not in whole:
            whole[name] = np.empty(leading + array.shape[1:], array.dtype)
        whole[name][index] = array
