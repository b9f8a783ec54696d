"""A trained model as a policy."""

import copy
import dataclasses
import inspect
from collections.abc import Hashable, Sequence
from typing import Any

from tac_env.forms import FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.jit import Array
from tac_env.models.calling import Caller, caller_of, is_a_function
from tac_env.models.contract_trials import check_weights, try_out
from tac_env.models.declaration import declare
from tac_env.models.fitting import (
    check_settings,
    chosen_forms,
    forms_in_spaces,
    settings_to_keep,
    size_hint,
)
from tac_env.models.functions import FunctionModel
from tac_env.models.library import check_takes_trained_in, is_a_librarys, network_of
from tac_env.models.modules import ModuleModel, plays_by_forward
from tac_env.models.sampling_trials import check_same_best_actions, check_seeded_draws
from tac_env.models.seats import ModelSeats
from tac_env.models.signature import NOISE, STATE
from tac_env.models.wrappers.proof import proved
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.policies.groups import Spread, in_one_go, plays_as
from tac_env.rules.config import Config


class ModelPolicy:
    """Lets a model play raw games, through the forms that it was trained on.

    The model is not copied, so use an agent file as a frozen opponent. In a batch, one batched
    model serves all its seats. A matrix product can round differently in a larger batch, so a
    seeded run then repeats only with the same number of games. A function with neither `state` nor
    `noise` must clip its own action.

    Args:
        model: One of these.
            A `torch.nn.Module`, as for `save_agent`: `forward(observation)` takes and returns
            tensors with a batch axis, and may also take `action_mask`, `state` and `noise`.
            A Stable-Baselines3 model. It plays behind its `VecNormalize` and its rescaling, and
            is refused if it had any other wrapper that changed the game, or may have had one.
            A function from a NumPy observation to an action. It may also take `action_mask`. If it
            takes `state` or `noise`, it keeps a module's contract, and is tried as a module is.
            An object with `predict(observation)`, which returns the action or `(action, state)`.
            It may also take `deterministic`, `action_masks`, `state` and `episode_start`.
        observation_form, action_form: Needed unless the model was made from our environment.
        batched: Whether a function or a `predict` takes and returns arrays with a leading axis, so
            that a vector environment can call it once a step. By default only modules and
            Stable-Baselines3's models do.
        state_size, noise_size: How many numbers a function's `state` and `noise` hold for one seat.
        deterministic: If False, the model samples, and its draws follow from its seat's seed. A
            function or a `predict` must take them from the global generators of Python, NumPy or
            PyTorch, as a short trial checks. A model that takes `noise` gets it either way.
        trained_in: For a Stable-Baselines3 model that was loaded, or was trained in a
            `SubprocVecEnv`: an environment in this process, with the wrappers of its training.
        teacher, training_steps, cpu_seconds: What you declare of its training, as for `save_agent`.
    """

    def __init__(
        self,
        model: Any,
        *,
        observation_form: FormName | None = None,
        action_form: FormName | None = None,
        batched: bool | None = None,
        state_size: int | None = None,
        noise_size: int | None = None,
        deterministic: bool = True,
        trained_in: Any = None,
        teacher: str | bool | None = None,
        training_steps: int | None = None,
        cpu_seconds: float | None = None,
    ) -> None:
        self._declaration = declare(teacher, training_steps, cpu_seconds)
        if not callable(getattr(model, "predict", model)):
            raise ValueError(f"a model must be callable or have predict(), unlike {model!r}")
        check_takes_trained_in(model, trained_in)
        sizes = {STATE: state_size, NOISE: noise_size}
        self._sizes: dict[str, Any] = {
            name: size for name, size in sizes.items() if size not in (None, 0)
        }
        if self._sizes and not is_a_function(model):
            raise ValueError(
                "state_size and noise_size are for a plain function. A module has them as "
                "attributes, and an object with predict() takes neither"
            )
        known: Forms | None
        if is_a_librarys(model):
            check_weights(network_of(model))
            known, self._wrappers = proved(model, trained_in)
        else:
            known, self._wrappers = forms_in_spaces(model), Wrappers()
        self.model, self.deterministic = model, deterministic
        self.batched = batched
        if batched is None:
            self.batched = is_a_librarys(model) or plays_by_forward(model)
        self._forms = chosen_forms(model, observation_form, action_form, known)
        self._settings = settings_to_keep(known) if known else {}
        self._noted_steps: Any = None
        self._playing: ModelSeats | None = None
        self._tried_at: list[dict[str, int]] = []
        if known or not self._forms.needed_settings:  # otherwise only its games give the sizes
            self._tried(self._forms)

    @property
    def training_steps(self) -> int | None:
        """How long it was trained: as declared, or else as the model or its file has noted."""
        counted = getattr(self.model, "num_timesteps", None)
        found = self._declaration.training_steps, counted, self._noted_steps
        return next((steps for steps in found if isinstance(steps, int)), None)

    def reset(self, *, seed: int, config: Config) -> None:
        self._playing = self.many_seats(config, [seed], in_one_go)

    def act(self, observation: dict[str, Array]) -> Any:
        if self._playing is None:
            self._playing = self.many_seats(Config(), [0], in_one_go)
        return self._playing.act_alone(observation)

    def chosen(self, form: str) -> Array | None:
        """The vectors that the last bids came from, if they are in this action form."""
        return self._playing.chosen(form) if self._playing else None

    def for_a_seat(self) -> "ModelPolicy":
        """A copy that shares the model, if `reset` is known to renew all else."""
        return copy.copy(self) if plays_as(self, ModelPolicy) else self

    def many_seats(self, config: Config, seeds: Sequence[int], spread: Spread) -> ModelSeats:
        """A group with a seat for each seed, or a ValueError if it cannot play such games."""
        check_settings(self._settings, config)
        forms = dataclasses.replace(self._forms, config=config)
        caller, codec = self._tried(forms), Codec(forms, len(seeds), spread)
        return ModelSeats(caller, codec, seeds, self._takes_rows(caller), self._draws(caller))

    def shared_call(self, config: Config) -> Hashable | None:
        """A key that policies share if one call can serve them all, or None if it needs its own."""
        forms = dataclasses.replace(self._forms, config=config)
        if not self.batched or self._draws(self._caller(forms)):
            return None
        model = self.model if inspect.ismethod(self.model) else id(self.model)
        return model, forms, self.deterministic, *self._sizes.items(), *map(id, self._wrappers)

    def _caller(self, forms: Forms) -> Caller:
        return caller_of(
            self.model, forms, self._wrappers, self.deterministic, self._sizes, bool(self.batched)
        )

    def _draws(self, caller: Caller) -> bool:
        """Whether it samples from the global generators, having no input of noise."""
        return not self.deterministic and not caller.noise_size

    def _takes_rows(self, caller: Caller) -> bool:
        """Whether its arrays have a leading axis, as a module's do even when it is not batched."""
        return bool(self.batched or caller.network)

    def _tried(self, forms: Forms) -> Caller:
        """How to call the model. The first time, it is checked that it will play as it should."""
        try:
            caller = self._caller(forms)
            if forms.needed_settings not in self._tried_at:
                self._try(caller, forms)
                self._tried_at.append(forms.needed_settings)
        except ValueError as error:
            said = f"the model cannot play: {error}. {size_hint(forms)}"
            raise ValueError(said.removesuffix(". ")) from error
        return caller

    def _try(self, caller: Caller, forms: Forms) -> None:
        if isinstance(caller.network, ModuleModel) and is_a_librarys(self.model):
            check_same_best_actions(self.model, forms, self._wrappers)
        elif isinstance(caller.network, FunctionModel) or (
            isinstance(caller.network, ModuleModel) and plays_by_forward(self.model)
        ):
            try_out(caller.network, may_draw=self._draws(caller))
        if self._draws(caller):
            check_seeded_draws(caller, forms, self._takes_rows(caller))


def track_and_declaration(policy: Any) -> dict[str, Any]:
    """What a stored game keeps of the help that a policy had. "assisted" means that a form plans.

    Of any code but a model's, even a subclass's own `act`, there is no telling.
    """
    if not plays_as(policy, ModelPolicy):
        return {"track": None}
    track = "assisted" if policy._forms.plans else "unassisted"
    return {"track": track, "declaration": policy._declaration.keywords()}
