"""What every environment does with its options: opponents can change, and the rest are fixed."""

import dataclasses
import difflib
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

from tac_env.envs.deals import Dealer
from tac_env.envs.keywords import ParallelOptions
from tac_env.envs.opponents import (
    Draw,
    Learners,
    Lineup,
    Opponents,
    PoliciesOrModels,
    Pool,
    Weights,
    learners_seats,
)
from tac_env.envs.pickling import Versioned
from tac_env.jit import Array
from tac_env.rules.config import Config, GameOptions, as_count

OPPONENT_OPTIONS = ("opponents", "opponent_pool", "opponent_weights", "opponent_draw")
_FIXED: dict[str, Callable[[Any], Any]] = {
    "learners": lambda env: tuple(env._opponents.learners),
    "deals": lambda env: env._dealer and env._dealer.given,
    "observation_form": attrgetter("_forms.observation"),
    "action_form": attrgetter("_forms.action"),
    "seat": attrgetter("_seat"),
    "threads": attrgetter("_threads.count"),
    "max_episode_steps": attrgetter("_max_steps"),
}
"""Each can be read, as Gymnasium's wrappers set only an attribute that they can find."""


class AmongOpponents(Versioned):
    """An environment whose learners hold some seats, and opponents the rest."""

    lineup: Lineup | None = None
    """Who is in the games in play."""
    final_lineup: Lineup | None = None
    final_scores: Array | None = None
    """Who was in the games that last ended, and every seat's score. Before any has, None."""
    _opponents: Opponents
    _dealer: Dealer | None = None

    def set_opponents(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        opponent_pool: Pool | None = None,
        opponent_weights: Weights | None = None,
        opponent_draw: Draw | None = None,
    ) -> None:
        """Change the opponents, from the next games on which no step has been played.

        `opponent_weights` alone keeps the pool. `opponent_draw` stays as it is unless you give it.
        """
        old = self._opponents
        if not old.seats:
            raise ValueError(_NO_SEATS)
        draw = old.opponent_draw if opponent_draw is None else opponent_draw
        keeps_pool = opponents is None and opponent_pool is None
        if keeps_pool and opponent_weights is not None:
            new = old.reweighted(opponent_weights, draw)
        elif keeps_pool and opponent_draw is not None:
            new = old.reweighted(old.opponent_weights, draw)
        else:
            given = opponents, opponent_pool, opponent_weights, draw
            new = Opponents(old.config, old.learners, old.in_a_batch, *given)
        self._change_opponents(new)

    def _let_a_subclass_choose(self) -> None:
        """A constructor's last step, for a subclass that has its own `set_opponents`."""
        if type(self).set_opponents is not AmongOpponents.set_opponents:
            given = self._opponents
            self.set_opponents(given.opponents, opponent_pool=given.opponent_pool)
            if given.opponent_weights:
                AmongOpponents.set_opponents(self, opponent_weights=given.opponent_weights)

    def _change_opponents(self, opponents: Opponents) -> None:
        """Keep them for later games, and seat them now if no step has been played."""
        raise NotImplementedError


_NO_SEATS = "every seat is a learner's, which leaves none for opponents: give learners, such as 3"


def split_options(
    learners: Learners | None, options: Mapping[str, Any], in_a_batch: bool
) -> tuple[Config, Opponents]:
    given: list[Any] = [options.get(name) for name in OPPONENT_OPTIONS]
    game = {key: value for key, value in options.items() if key not in OPPONENT_OPTIONS}
    if unknown := game.keys() - GameOptions.__annotations__.keys():
        near = difflib.get_close_matches(min(unknown), [*ParallelOptions.__annotations__, *_FIXED])
        cure = f"did you mean {near[0]!r}?" if near and near[0] not in unknown else "see its help()"
        raise TypeError(
            f"this environment got an unexpected keyword argument {min(unknown)!r}: {cure}"
        )
    config = Config(**game)
    if learners is None and any(each is not None for each in given):
        raise ValueError(_NO_SEATS)
    opponents, pool, weights, draw = given
    seats = learners_seats(learners, config.n_agents)
    return config, Opponents(config, seats, in_a_batch, opponents, pool, weights, draw or "seat")


def one_seat(seat: int, options: dict[str, Any]) -> int:
    """That of the learner, in an environment that has only one."""
    if "learners" in options:
        raise ValueError(
            "this environment has one learner, whose seat you may give. For several, use "
            "parallel_env, batch_env or TravelVecEnv(per_seat=True)"
        )
    n_agents = Config(options.get("n_agents", Config.n_agents)).n_agents
    return as_count("seat", seat, 0, n_agents - 1)


class GuardedOptions(AmongOpponents):
    """Setting `opponents` changes them. Setting any other option is refused, and never ignored."""


def _guard(name: str) -> property:
    def get(env: Any) -> Any:
        if name in vars(env):
            return vars(env)[name]
        if name in OPPONENT_OPTIONS:
            return getattr(env._opponents, name)
        return _FIXED[name](env) if name in _FIXED else getattr(env.config, name)

    def put(env: Any, value: Any) -> None:
        if name not in OPPONENT_OPTIONS:
            raise ValueError(f"{name} cannot be changed: make a new environment with it")
        if value is None and name == "opponent_weights":
            env._change_opponents(env._opponents.reweighted(None, env.opponent_draw))
        else:
            env.set_opponents(**{name: value})

    return property(get, put)


for _name in (*OPPONENT_OPTIONS, "learners", "deals"):
    setattr(AmongOpponents, _name, _guard(_name))
for _name in (*_FIXED, *(field.name for field in dataclasses.fields(Config))):
    setattr(GuardedOptions, _name, _guard(_name))
