"""What every environment does with its options: opponents can change, and the rest are fixed."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any, Unpack

from tac_env.envs.deals import Dealer, Deals
from tac_env.envs.keywords import PoolOptions, check_options, options_of
from tac_env.envs.opponents import Learners, Lineup, Opponents, PoliciesOrModels, learners_seats
from tac_env.envs.pickling import Versioned
from tac_env.jit import Array
from tac_env.rules.config import Config, as_count
from tac_env.rules.deal import Deal

_OPPONENT_OPTIONS = ("opponents", *PoolOptions.__annotations__)
_NO_SEATS = "every seat is a learner's, which leaves none for opponents: give learners, such as 3"
_PETTINGZOOS_PROBE = {"options": 1}
"""PettingZoo's own API test resets an environment with these options, which ask for nothing."""


class _Fixed:
    """An option that is read from `path` in the environment, and cannot be assigned.

    It must be readable, as Gymnasium's wrappers set only an attribute that they can find.
    """

    def __init__(self, path: str) -> None:
        self._read = attrgetter(path)

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        return self if env is None else self._read(env)

    def __set__(self, env: Any, value: Any) -> None:
        raise ValueError(f"{self._name} cannot be changed: make a new environment with it")


class _Changeable(_Fixed):
    """An option of the opponents. Assigning to it calls `set_opponents`."""

    def __set__(self, env: Any, value: Any) -> None:
        env.set_opponents(**{self._name: value})


class AmongOpponents(Versioned):
    """An environment whose learners hold some seats, and opponents the rest.

    Each option is also an attribute. Assigning to one takes effect or is refused, never ignored.
    """

    opponents = _Changeable("_opponents.opponents")
    opponent_pool = _Changeable("_opponents.opponent_pool")
    opponent_weights = _Changeable("_opponents.opponent_weights")
    opponent_draw = _Changeable("_opponents.opponent_draw")
    n_agents = _Fixed("config.n_agents")
    bid_interval = _Fixed("config.bid_interval")
    mode = _Fixed("config.mode")
    max_units = _Fixed("config.max_units")
    reward = _Fixed("config.reward")
    rules = _Fixed("config.rules")
    observation_form = _Fixed("forms.observation")
    action_form = _Fixed("forms.action")
    learners = _Fixed("_learners")
    deals = _Fixed("_deals")
    # Only some environments have these. In the others, reading one raises an AttributeError.
    seat = _Fixed("_seat")
    per_seat = _Fixed("_per_seat")
    threads = _Fixed("_threads.count")
    autoreset_mode = _Fixed("_autoreset_mode")
    max_episode_steps = _Fixed("_max_steps")
    mask_in_info = _Fixed("_mask_in_info")

    lineup: Lineup | None = None
    """Who is in the games in play."""
    final_lineup: Lineup | None = None
    final_scores: Array | None = None
    """Who was in the games that last ended, and every seat's score. Before any has, None."""
    _opponents: Opponents
    _dealer: Dealer | None

    @property
    def _deals(self) -> Deals | None:
        return self._dealer.given if self._dealer else None

    @property
    def _learners(self) -> tuple[int, ...]:
        return tuple(self._opponents.learners)

    def set_opponents(
        self, opponents: PoliciesOrModels | None = None, **options: Unpack[PoolOptions]
    ) -> None:
        """Change the opponents, from the next games on which no step has been played.

        The options are `opponent_pool`, `opponent_weights` and `opponent_draw`. Weights alone keep
        the pool, and weights of None give equal chances. A new pool drops the old weights.
        `opponent_draw` stays as it is unless you give it.
        """
        check_options("set_opponents", options, options_of(AmongOpponents.set_opponents))
        old = self._opponents
        if not old.seats:
            raise ValueError(_NO_SEATS)
        pool = options.get("opponent_pool")
        draw = options.get("opponent_draw") or old.opponent_draw
        if opponents is not None or pool is not None:
            weights = options.get("opponent_weights")
            new = Opponents(
                old.config, old.learners, old.in_a_batch, opponents, pool, weights, draw
            )
        elif "opponent_weights" in options or "opponent_draw" in options:
            new = old.reweighted(options.get("opponent_weights", old.opponent_weights), draw)
        else:
            raise ValueError('name the new opponents, such as "greedy", or give an opponent_pool')
        self._change_opponents(new)

    def _change_opponents(self, opponents: Opponents) -> None:
        """Keep them for later games, and seat them now if no step has been played."""
        raise NotImplementedError


def _passed_on(name: str) -> property:
    return property(
        lambda adapter: getattr(adapter.env, name),
        lambda adapter, value: setattr(adapter.env, name, value),
    )


class PassesOptionsOn:
    """An adapter whose options, read or assigned, are those of the environment in its `env`."""

    render_mode: Any = _passed_on("render_mode")


for _name, _attribute in vars(AmongOpponents).items():
    if isinstance(_attribute, _Fixed):
        setattr(PassesOptionsOn, _name, _passed_on(_name))


def split_options(
    learners: Learners | None, options: Mapping[str, Any], in_a_batch: bool
) -> tuple[Config, Opponents]:
    """The game's settings and its opponents, from `TableOptions`."""
    config = Config(**{key: x for key, x in options.items() if key not in _OPPONENT_OPTIONS})
    if learners is None and any(options.get(name) is not None for name in _OPPONENT_OPTIONS):
        raise ValueError(_NO_SEATS)
    return config, Opponents(
        config,
        learners_seats(learners, config.n_agents),
        in_a_batch,
        options.get("opponents"),
        options.get("opponent_pool"),
        options.get("opponent_weights"),
        options.get("opponent_draw") or "seat",
    )


def one_seat(seat: int, options: Mapping[str, Any]) -> int:
    """The learner's seat, checked, for an environment that has only one learner."""
    if "learners" in options:
        raise ValueError(
            "this environment has one learner, whose seat you may give. For several, use "
            "parallel_env, batch_env or TravelVecEnv(per_seat=True)"
        )
    n_agents = Config(options.get("n_agents", Config.n_agents)).n_agents
    return as_count("seat", seat, 0, n_agents - 1)


def deal_among(options: Mapping[str, Any] | None, *also_known: str) -> Any:
    """The `deal` among the options of a reset, or None. An unknown option is refused."""
    if options is None or options == _PETTINGZOOS_PROBE:
        return None
    if not isinstance(options, Mapping):
        raise ValueError(
            f"the options of reset are a dict, such as {{'deal': deal}}, "
            f"not a {type(options).__name__}"
        )
    check_options("reset", options, ("deal", *also_known))
    return options.get("deal")


def checked_deal(deal: Any, config: Config) -> Deal | None:
    """The deal that a reset was given for one game, if it is None or suits that game."""
    if deal is not None and not isinstance(deal, Deal):
        raise ValueError(f"options['deal'] must be a Deal, not a {type(deal).__name__}")
    if deal is not None and deal.n_agents != config.n_agents:
        raise ValueError(f"the deal is for {deal.n_agents} agents, not {config.n_agents}")
    return deal
