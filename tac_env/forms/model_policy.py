"""A trained model as a policy."""

import copy
import dataclasses
import inspect
from typing import Any

import numpy as np

from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.forms.trained import forms_of, normaliser_of, parameters_of
from tac_env.jit import Array
from tac_env.policies.actions import Action
from tac_env.policies.groups import Spread, Who, in_one_go, one_row, plays_as
from tac_env.policies.observation import Observation
from tac_env.policies.one_seat import OneSeat
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.config import BID_INTERVALS, MAX_UNITS, Config
from tac_env.rules.streams import derive_seed


class ModelPolicy:
    """Lets a model play raw games, through the forms that it was trained on.

    Args:
        model: A function from an observation to an action; or, as in Stable-Baselines3, it has
            `predict(observation, deterministic=True)`, whose first result is the action. If that
            also takes a `state`, it gets back its second result, until the game ends. If it takes
            `action_masks`, as `MaskablePPO`'s does, it gets those of the direct action. A plain
            `predict(observation)` may return the action alone.
        observation_form, action_form: Needed unless the model's own spaces show them. A model that
            is under `VecNormalize` sees through it.
        batched: Whether the model takes and returns arrays with a leading axis, so that a vector
            environment can call it once a step. By default only Stable-Baselines3's models do.
        deterministic: If False, `predict` samples, and the model's draws from the global generators
            of Python, NumPy and PyTorch follow from its seat's seed, or a batch's first seat's.
    """

    batched, deterministic = False, True
    normaliser: Any = None
    _playing: "ModelSeats | None" = None

    def __init__(
        self,
        model: Any,
        *,
        observation_form: str | None = None,
        action_form: str | None = None,
        batched: bool | None = None,
        deterministic: bool = True,
    ) -> None:
        if not callable(getattr(model, "predict", model)):
            raise ValueError(f"a model must be callable or have predict(), unlike {model!r}")
        self.model = model
        if not (observation_form and action_form):
            found = forms_of(model, observation_form, action_form)[0]
            observation_form, action_form = found.observation, found.action
        self._forms = Forms(Config(), observation_form, action_form)
        self.normaliser = normaliser_of(model, self._forms)
        if batched is None:
            packages = {cls.__module__.partition(".")[0] for cls in type(model).__mro__}
            batched = "stable_baselines3" in packages and hasattr(model, "predict")
        self.batched, self.deterministic = batched, deterministic

    def reset(self, *, seed: int, config: Config) -> None:
        self._playing = self.take_seats(config, 1, seed=seed)

    def act(self, observation: dict[str, Array]) -> Any:
        playing = self._playing = self._playing or self.take_seats(Config(), 1)
        if self._forms.remembers:
            playing.alone.check(observation)
        if self.batched:
            bids = playing.act(one_row(observation), lambda _: "the model")
            return {field: rows[0] for field, rows in bids._asdict().items()}
        return playing.seats.bids_of_one(
            playing.ask(playing.seats.see_one(observation)), "the model"
        )

    def chosen(self, form: str) -> Array | None:
        return self._playing.chosen(form) if self._playing else None

    def for_a_seat(self) -> "ModelPolicy":
        """A copy that shares the model, if `reset` is known to renew all else."""
        return copy.copy(self) if plays_as(self, ModelPolicy) else self

    def take_seats(
        self, config: Config, count: int, spread: Spread = in_one_go, seed: int = 0
    ) -> "ModelSeats":
        """Start a game in each of `count` seats."""
        forms = dataclasses.replace(self._forms, config=config)
        _check_sizes(self.model, forms)
        return ModelSeats(self, Codec(forms, count, spread), seed)

    def many_seats(self, config: Config, seeds: list[int], spread: Spread) -> "ModelSeats":
        """A group with a seat for each seed, if the model is batched."""
        return self.take_seats(config, len(seeds), spread, seeds[0])

    def same_as(self, other: "ModelPolicy") -> bool:
        """Whether one call of a model can serve both."""
        ours, theirs = self.model, other.model
        same_model = ours is theirs or (inspect.ismethod(ours) and ours == theirs)
        ways = [(each._forms, each.batched, each.deterministic) for each in (self, other)]
        return same_model and ways[0] == ways[1]


class ModelSeats:
    """A model's seats for one game, with what the forms and the model remember of it."""

    _seed = 0

    def __init__(self, policy: ModelPolicy, seats: Codec, seed: int) -> None:
        self._policy, self.seats, self._seed = policy, seats, seed
        self._state: Any = None
        self._starting, self.alone = True, OneSeat()
        self._takes = parameters_of(policy.model)

    def act(self, seen: Observation, who: Who) -> Action:
        """Every seat's bids, from one call of a batched model."""
        return self.seats.bids(self.ask(self.seats.see(seen)), "the batched model", who)

    def chosen(self, form: str) -> Array | None:
        """The vectors that the last bids came from, if they are in this action form."""
        return self.seats.chosen if form == self.seats.forms.action else None

    def ask(self, observations: Any) -> Any:
        try:
            if self._policy.deterministic:
                actions = self._call(self._policy.model, observations)
            else:
                self._seed = derive_seed(self._seed, "step")
                with seeded_globals(self._seed):
                    actions = self._call(self._policy.model, observations)
        except Exception as error:
            forms = self.seats.forms
            if self._starting and forms.sees.observation_settings:
                error.add_note(
                    f"The size of a {forms.observation} observation depends on bid_interval and "
                    f"max_units. Was the model trained at {_settings(forms.config)}?"
                )
            raise
        self._starting = False
        return actions

    @property
    def _action_shape(self) -> tuple[int, ...]:
        return (self.seats.count,) * self._policy.batched + (
            getattr(self.seats.forms, "action_size", 0),
        )

    def _call(self, model: Any, observations: Any) -> Any:
        if self._policy.normaliser:
            observations = self._policy.normaliser.normalize_obs(observations)
        if not hasattr(model, "predict"):
            return model(observations)
        memory = {"state": self._state, "episode_start": np.full(self.seats.count, self._starting)}
        given = {name: value for name, value in memory.items() if name in self._takes}
        if self._state is not None and "**" in self._takes:
            given["state"] = self._state
        if "action_masks" in self._takes and self.seats.forms.acts.n_choices is not None:
            masks = self.seats.masks()
            given["action_masks"] = masks if self._policy.batched else masks[0]
        if self._takes and not self._takes & {"deterministic", "**"}:  # as in scikit-learn
            result = model.predict(observations, **given)
            if not isinstance(result, tuple):
                return result
        else:
            result = model.predict(observations, deterministic=self._policy.deterministic, **given)
            if isinstance(result, np.ndarray) and result.shape == self._action_shape:
                return result
        if isinstance(result, tuple | list) and len(result) > 1:
            self._state = result[1]
        return result[0]


def track_of(policy: Any) -> str | None:
    """A model's track. Of any other code, even a subclass's own `act`, there is no telling."""
    return policy._forms.track if plays_as(policy, ModelPolicy) else None


def _settings(config: Config) -> str:
    return f"bid_interval={config.bid_interval}, max_units={config.max_units}"


def _check_sizes(model: Any, forms: Forms) -> None:
    """Refuse a model whose own spaces show that it was made for other forms or settings."""
    for name, value in getattr(model, "needed_settings", {}).items():
        if (actual := getattr(forms.config, name)) != value:
            raise ValueError(f"it needs games with {name}={value}, and these have {actual}")
    for side in ("observation", "action"):
        shape = getattr(getattr(model, f"{side}_space", None), "shape", None)
        form, size = getattr(forms, side), getattr(forms, f"{side}_size", None)
        if size is None or not isinstance(shape, tuple) or shape == (size,):
            continue
        others = [
            dataclasses.replace(forms, config=Config(bid_interval=interval, max_units=units))
            for interval in (
                BID_INTERVALS if side == "observation" else [forms.config.bid_interval]
            )
            for units in range(1, MAX_UNITS + 1)
        ]
        fits = [
            _settings(each.config) for each in others if (getattr(each, f"{side}_size"),) == shape
        ]
        cure = f"play it at {' or at '.join(fits)}" if fits else f"is its {side}_form another?"
        raise ValueError(
            f"the model's {side} has shape {shape}, but a {form} one has {size} numbers at "
            f"{_settings(forms.config)}: {cure}"
        )
