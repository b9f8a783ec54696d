"""A trained model as a policy."""

import copy
import dataclasses
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.forms import FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.jit import Array, kernel
from tac_env.models.declaration import Declaration, declare
from tac_env.models.fitting import check_fit, describe, forms_of, settings_of
from tac_env.models.module_trials import check_weights, follows_the_contract
from tac_env.models.modules import is_module, module_model
from tac_env.models.wrappers.proof import (
    Wrappers,
    is_a_librarys,
    parameters_of,
    wrappers_of,
)
from tac_env.policies.groups import Spread, Who, in_one_go, one_row, plays_as
from tac_env.policies.one_seat import OneSeat
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.actions import Action
from tac_env.rules.config import Config
from tac_env.rules.observation import Observation
from tac_env.rules.streams import derive_seed, next_bits


class ModelPolicy:
    """Lets a model play raw games, through the forms that it was trained on.

    Args:
        model: One of these.
            A `torch.nn.Module`, as for `save_agent`: `forward(observation)` takes and returns
            tensors with a batch axis, and may also take `action_mask`, `state` and `noise`.
            A function from a NumPy observation to an action. It may also take `action_mask`.
            An object with `predict(observation, deterministic=True)`, as in Stable-Baselines3,
            whose first result is the action. If that also takes a `state`, it gets back its second
            result, until the game ends. If it takes `action_masks`, as `MaskablePPO`'s does, it
            gets those of the direct action. A plain `predict(observation)` may return the action.
        observation_form, action_form: Needed unless the model's own spaces show them. A model that
            is under `VecNormalize` sees through it, and one under a wrapper that we cannot redo
            is refused.
        batched: Whether the model takes and returns arrays with a leading axis, so that a vector
            environment can call it once a step. By default modules and Stable-Baselines3's do.
        deterministic: If False, `predict` samples, and the model's draws from the global generators
            of Python, NumPy and PyTorch follow from its seat's seed, or a batch's first seat's.
            A module that takes `noise` gets it either way.
        teacher, training_steps, cpu_seconds: What you declare of its training, as for `save_agent`.
    """

    batched, deterministic = False, True
    normaliser: Any = None
    _wrappers, _by_contract = Wrappers(), False
    _declaration = Declaration()
    _playing: "ModelSeats | None" = None

    def __init__(
        self,
        model: Any,
        *,
        observation_form: FormName | None = None,
        action_form: FormName | None = None,
        batched: bool | None = None,
        deterministic: bool = True,
        teacher: str | bool | None = None,
        training_steps: int | None = None,
        cpu_seconds: float | None = None,
    ) -> None:
        self._declaration = declare(teacher, training_steps, cpu_seconds)
        if not callable(getattr(model, "predict", model)):
            raise ValueError(f"a model must be callable or have predict(), unlike {model!r}")
        self.model = model
        if observation_form and action_form and not is_a_librarys(model):
            self._forms = Forms(Config(), observation_form, action_form)
        else:
            self._forms = forms_of(model, observation_form, action_form)[0]
        if is_a_librarys(model):
            check_weights(getattr(model, "policy", model))
        elif is_module(model):
            self._by_contract = follows_the_contract(model, self._forms, batched, deterministic)
        self._wrappers = wrappers_of(model, self._forms)
        self.normaliser = self._wrappers.normaliser
        self._trained_at = getattr(model, "trained_at", None) or settings_of(model)
        if batched is None:
            packages = {cls.__module__.partition(".")[0] for cls in type(model).__mro__}
            batched = self._by_contract or (
                "stable_baselines3" in packages and hasattr(model, "predict")
            )
        self.batched, self.deterministic = batched, deterministic

    def reset(self, *, seed: int, config: Config) -> None:
        self._playing = self.take_seats(config, 1, seed=seed)

    def act(self, observation: dict[str, Array]) -> Any:
        playing = self._playing = self._playing or self.take_seats(Config(), 1)
        if self._forms.remembers or playing.has_state:
            playing.alone.check(observation)
        if playing.has_rows:
            bids = playing.act(one_row(observation), lambda _: "the model")
            return {field: rows[0] for field, rows in bids._asdict().items()}
        return playing.seats.bids_of_one(
            playing.ask(playing.seats.see_one(observation)), "the model"
        )

    def chosen(self, form: str) -> Array | None:
        """The vectors that the last bids came from, if they are in this action form."""
        return self._playing.chosen(form) if self._playing else None

    def for_a_seat(self) -> "ModelPolicy":
        """A copy that shares the model, if `reset` is known to renew all else."""
        return copy.copy(self) if plays_as(self, ModelPolicy) else self

    def take_seats(
        self, config: Config, count: int, spread: Spread = in_one_go, seed: int = 0
    ) -> "ModelSeats":
        """Start a game in each of `count` seats, whose seeds count up from `seed`."""
        return self.many_seats(config, range(seed, seed + count), spread)

    def many_seats(self, config: Config, seeds: Sequence[int], spread: Spread) -> "ModelSeats":
        """A group with a seat for each seed."""
        forms = dataclasses.replace(self._forms, config=config)
        check_fit(self.model, getattr(self, "_trained_at", {}), forms)
        return ModelSeats(self, Codec(forms, len(seeds), spread), seeds)

    def same_as(self, other: "ModelPolicy") -> bool:
        """Whether one call of a model can serve both."""
        ours, theirs = self.model, other.model
        same_model = ours is theirs or (inspect.ismethod(ours) and ours == theirs)
        ways = [(each._forms, each.batched, each.deterministic) for each in (self, other)]
        return same_model and ways[0] == ways[1]


class ModelSeats:
    """A `SeatGroup` of a model, with what the forms and the model remember of its games."""

    def __init__(self, policy: ModelPolicy, seats: Codec, seeds: Sequence[int]) -> None:
        self._policy, self.seats, self._seed = policy, seats, seeds[0]
        self._model = policy.model
        if policy._by_contract:
            self._model = module_model(policy.model, seats.forms, policy.deterministic)
        self._wrappers = policy._wrappers._replace(normaliser=policy.normaliser)
        self._state: Any = None
        self._starting, self.alone = True, OneSeat()
        self._takes, self.has_rows = (
            parameters_of(self._model),
            policy.batched or policy._by_contract,
        )
        signature = getattr(self._model, "signature", None)
        self.has_state = bool(getattr(signature, "state_size", 0))
        if not getattr(signature, "masked", True):
            self._takes -= {"action_masks"}
        self._noise_size = getattr(signature, "noise_size", 0)
        noise_seeds = [derive_seed(seed, "noise") for seed in seeds] if self._noise_size else []
        self._streams = np.array(noise_seeds, np.uint64)[:, None].copy()

    def act(self, seen: Observation, who: Who) -> Action:
        """Every seat's bids, from one call of a batched model."""
        return self.seats.bids(self.ask(self.seats.see(seen)), "the batched model", who)

    def chosen(self, form: str) -> Array | None:
        return self.seats.chosen if form == self.seats.forms.action else None

    def ask(self, observations: Any) -> Any:
        try:
            observations = self._wrappers.observed(observations)
            if self._policy.deterministic:
                actions = self._call(self._model, observations)
            else:
                self._seed = derive_seed(self._seed, "step")
                with seeded_globals(self._seed):
                    actions = self._call(self._model, observations)
        except Exception as error:
            forms = self.seats.forms
            if self._starting and forms.sees.observation_settings:
                error.add_note(
                    f"The size of a {forms.observation} observation depends on bid_interval and "
                    f"max_units. Was the model trained at {describe(forms.config)}?"
                )
            raise
        self._starting = False
        return self._wrappers.sent(actions)

    def _call(self, model: Any, observations: Any) -> Any:
        given: dict[str, Any] = {}
        if self.seats.forms.acts.n_choices is not None:
            for name in self._takes & {"action_mask", "action_masks"}:
                given[name] = self.seats.masks() if self.has_rows else self.seats.masks()[0]
        if not hasattr(model, "predict"):
            return model(observations, **given)
        memory = {"state": self._state, "episode_start": np.full(self.seats.count, self._starting)}
        given |= {name: value for name, value in memory.items() if name in self._takes}
        if self._state is not None and "**" in self._takes:
            given["state"] = self._state
        if self._noise_size:
            given["noise"] = draw_noise(self._streams, self._noise_size)
        if self._takes and not self._takes & {"deterministic", "**"}:  # as in scikit-learn
            result = model.predict(observations, **given)
            if not isinstance(result, tuple):
                return result
        else:
            result = model.predict(observations, deterministic=self._policy.deterministic, **given)
            shape = (self.seats.count,) * self.has_rows + (
                getattr(self.seats.forms, "action_size", 0),
            )
            if isinstance(result, np.ndarray) and result.shape == shape:
                return result
        if isinstance(result, tuple | list) and len(result) > 1:
            self._state = result[1]
        return result[0]


@kernel
def draw_noise(streams: Array, size: int) -> Array:
    """Uniform numbers that are never 0 or 1, so that their logarithms are finite. It is frozen."""
    numbers = np.empty((len(streams), size), np.float32)
    for seat in range(len(streams)):
        for index in range(size):
            numbers[seat, index] = ((next_bits(streams[seat]) >> np.uint64(41)) + 0.5) / 2**23
    return numbers


def track_of(policy: Any) -> str | None:
    """A model's track. Of any other code, even a subclass's own `act`, there is no telling."""
    return policy._forms.track if plays_as(policy, ModelPolicy) else None


def track_and_declaration(policy: Any) -> dict[str, Any]:
    """What a game's outcome keeps of a policy. Only one with a track has a declaration."""
    if track := track_of(policy):
        return {"track": track, "declaration": policy._declaration.keywords()}
    return {"track": None}
