"""The games in which every point of a learning curve is scored."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tac_env.envs.batch.env import SingleSeatVectorEnv
from tac_env.envs.deals import Dealer, digest_of
from tac_env.envs.opponents import entrants_of
from tac_env.files import from_home
from tac_env.jit import Array
from tac_env.lookup.entrant import as_entrant
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.config import Config, as_count
from tac_env.rules.deal import Deal
from tac_env.rules.observation import Observation
from tac_env.rules.streams import as_seed, derive_seed
from tac_env.suites import with_fields
from tac_env.training.seating import in_learners_seats

OPPONENT_OPTIONS = ("opponents", "opponent_pool", "opponent_weights", "opponent_draw")


@dataclasses.dataclass(frozen=True)
class CurveGames:
    """All that it takes to play the same games again. It makes an environment only to play them."""

    seeds: list[int]
    config: Config
    seat: int
    opponents: dict[str, Any] | None
    """The options that choose them, or None if the curve's file could not hold them."""
    deals: list[Deal] | None
    """One for each game, or None for those that the seeds give."""
    greedy_scores: list[float]
    """They tell whether two curves are of the same games, however their options were given."""
    threads: int | None = dataclasses.field(default=None, compare=False)
    may_change: bool = dataclasses.field(default=True, compare=False)
    """Whether the opponents could now play otherwise than they did for `greedy_scores`."""

    def scores_of(self, policy: Any) -> Array:
        """Return a policy's score in each game, having checked that the games are as they were."""
        if self.may_change and self._play("greedy").tolist() != self.greedy_scores:
            raise ValueError(
                "this curve's opponents do not play as they did when it began, so a new score "
                "could not be compared with its others. Give it the same opponents, whose "
                "weights do not change and whose randomness comes from their seeds"
            )
        return self._play(policy)

    def against(self, options: Mapping[str, Any]) -> "CurveGames":
        """Return the same games, with the opponents that an environment's options choose."""
        env = SingleSeatVectorEnv(1, **dataclasses.asdict(self.config), **options)
        with contextlib.closing(env):
            return dataclasses.replace(self, opponents=opponents_of(env), may_change=True)

    def marks(self) -> list[str]:
        """Return texts that two curves share only if they are of the same games and rules."""
        rules = [f"{name}={value}" for name, value in self.config.rules.changes().items()]
        return [*map(str, self.greedy_scores), *rules]

    def deal_numbers(self) -> Array:
        """Return a number for each game, which games share only if they have the same deal."""
        if self.deals is None:
            return np.arange(len(self.seeds))
        return np.unique([digest_of(deal) for deal in self.deals], return_inverse=True)[1]

    def _play(self, policy: Any) -> Array:
        if self.opponents is None:
            raise ValueError(
                "this curve's file could not hold its opponents. Give them again, as in "
                "LearningCurve.load(path, opponents=...), or draw it with reference=None"
            )
        options = dataclasses.asdict(self.config) | self.opponents
        with seeded_globals(self.seeds[0]):  # so the caller's training goes on as it would have
            entrants = entrants_of(policy, self.config)
            if len(entrants) != 1:
                raise ValueError(f"each point of a curve is one model, not {len(entrants)}")
            env = SingleSeatVectorEnv(
                len(self.seeds), seat=self.seat, threads=self.threads, **options
            )
            with contextlib.closing(env):
                seen, _ = env.reset(seed=self.seeds, options={"deal": self.deals})
                group = in_learners_seats(entrants[0], env)
                for _ in range(self.config.n_steps):
                    bids = group.act(Observation(**seen), env._who)
                    seen, *_, infos = env.step(bids._asdict())
        return np.array(infos["score"])


def new_games(count: int, seed: int, options: Mapping[str, Any]) -> CurveGames:
    """Return the games for a new curve, from the options of `learning_curve`."""
    count, seed, options = as_count("games", count, 2), as_seed(seed), dict(options)
    given_deals = options.pop("deals", None)
    if options.get("opponents") is None and options.get("opponent_pool") is None:
        options["opponents"] = "sparring"
    # The environment checks every option, and that so many games fit in memory.
    with seeded_globals(seed), contextlib.closing(SingleSeatVectorEnv(count, **options)) as env:
        config, seat, opponents = env.config, env.seat, opponents_of(env)
    seeds = [derive_seed(seed, "curve", game) for game in range(count)]
    deals = None
    if given_deals is not None:
        dealer = Dealer(given_deals, config.n_agents)
        keys = range(count) if dealer.listed else seeds  # a list is taken in order
        deals = [dealer.repeatable(key) for key in keys]
    games = CurveGames(seeds, config, seat, opponents, deals, [], options.get("threads"))
    scores = games._play("greedy").tolist()
    return dataclasses.replace(games, greedy_scores=scores, may_change=not are_built_in(opponents))


def opponents_of(env: SingleSeatVectorEnv) -> dict[str, Any]:
    """Return the options that chose an environment's opponents, in lists that no user holds."""
    chosen = {name: getattr(env, name) for name in OPPONENT_OPTIONS}
    return {name: _in_new_lists(value) for name, value in chosen.items() if value is not None}


def _in_new_lists(value: Any) -> Any:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_in_new_lists(each) for each in value]
    return value


def are_built_in(opponents: Mapping[str, Any]) -> bool:
    """Whether these options name only our agents and fields, and none of a user's code or files."""
    return _is_built_in([opponents.get("opponents", []), opponents.get("opponent_pool", [])])


def _is_built_in(policies: Any) -> bool:
    if isinstance(policies, list):
        return all(_is_built_in(each) for each in policies)
    if not isinstance(policies, str):
        return False
    try:
        entrants = [as_entrant(name) for name in with_fields(policies)]
    except ValueError:  # a name or a file that is not known here
        return False
    values = [value for entrant in entrants for value in entrant.options.values()]
    reads_a_file = any(isinstance(value, str) and from_home(value).is_file() for value in values)
    return all(entrant.built_in for entrant in entrants) and not reads_a_file
