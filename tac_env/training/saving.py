"""Writing an agent file, once it has been seen to play as its model does."""

import dataclasses
import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal, TypedDict, Unpack

import numpy as np

from tac_env.envs.batch.env import SingleSeatVectorEnv
from tac_env.extras import require
from tac_env.files import PathLike, check_writable, from_home, write_atomically
from tac_env.forms import FormName, Forms
from tac_env.models.declaration import Declaration, declare
from tac_env.models.files.format import check_size
from tac_env.models.files.playing import onnx_policy
from tac_env.models.fitting import forms_of, settings_of
from tac_env.models.module_trials import check_weights, copied, try_out
from tac_env.models.modules import evaluating, is_module, module_model
from tac_env.models.policy import ModelPolicy
from tac_env.models.wrappers.proof import Wrappers, wrappers_of
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.observation import Observation

_TOLERANCE, _MOST_TIES = 1e-3, 1e-3
"""Two programs round differently, and so may break a near tie between choices differently."""


class _Settings(TypedDict, total=False):
    bid_interval: Literal[10, 30, 60]
    max_units: int


def save_agent(
    model: Any,
    path: PathLike,
    *,
    observation_form: FormName | None = None,
    action_form: FormName | None = None,
    notes: dict[str, Any] | None = None,
    deterministic: bool = True,
    teacher: str | bool | None = None,
    training_steps: int | None = None,
    cpu_seconds: float | None = None,
    **settings: Unpack[_Settings],
) -> Path:
    """Write a trained model as one ONNX file, whose path then works wherever a policy's name does.

    A `torch.nn.Module` keeps this contract, here and in `ModelPolicy`:

        class Mine(torch.nn.Module):
            state_size, noise_size = 64, 80  # only if forward takes `state`, or `noise`

            def forward(self, observation, action_mask, state, noise):  # all but one are optional
                return action, next_state  # or the action alone, if it takes no state

    Every tensor has a batch axis first. `action_mask` is the direct action's, as booleans. `state`
    is zero at the start of a game. `noise` is uniform between 0 and 1, fresh at each step, and
    follows from the seat's seed alone. The action is clipped to its space, and the module plays in
    evaluation mode, with no dropout. Saving changes neither the model nor its environment.

    Args:
        model: Such a module, whose forms you must give; or a Stable-Baselines3 model, whose forms
            and wrappers are found. A wrapper that the file cannot redo is refused.
        notes: Plain data to keep in the file. A model's algorithm and training steps are added.
        deterministic: If False, a Stable-Baselines3 model or a `TravelNetwork` goes on sampling.
        teacher: False declares that training used no labels, weights or demonstrations of another
            agent. A short name, or True, declares that it did. None declares nothing.
        training_steps, cpu_seconds: The budget that you declare for all its training. A step is
            one action of one seat. Neither is ever guessed from the model.
        settings: The `bid_interval` and `max_units` of its games, if they were not the defaults.
    """
    declared = declare(teacher, training_steps, cpu_seconds)
    require("torch", "train", "saving an agent")
    target = from_home(path)
    if target.suffix.lower() != ".onnx":
        raise ValueError(f"{path}: an agent file's name must end in .onnx")
    check_writable(target)
    network: Any = model if is_module(model) else getattr(model, "policy", None)
    if not is_module(network):
        raise ValueError(
            "save_agent takes a Stable-Baselines3 model or a torch.nn.Module, "
            f"not a {type(model).__name__}"
        )
    given: Any = settings
    forms, *others = forms_of(model, observation_form, action_form, **given)
    if others:
        raise ValueError("the model's spaces fit several settings: give bid_interval and max_units")
    if network is not model:
        notes = {"algorithm": type(model).__name__, "steps": model.num_timesteps} | (notes or {})
    trained_at = {
        k: x for k, x in (settings_of(model) | given).items() if k not in forms.needed_settings
    }
    try:
        with seeded_globals(0):  # so that the caller's own draws go on as they would have
            content = _content(
                model, network, forms, deterministic, notes or {}, trained_at, declared
            )
    except ValueError as error:
        raise ValueError(f"{path} was not written: {error}") from error.__cause__
    write_atomically(target, content)
    return target


def _content(
    model: Any,
    network: Any,
    forms: Forms,
    deterministic: bool,
    notes: dict[str, Any],
    trained_at: dict[str, int],
    declaration: Declaration,
) -> bytes:
    from tac_env.training import exporting, library  # late, as playing needs no PyTorch

    check_weights(network)
    wrappers, samples = wrappers_of(model, forms, afresh=True), not deterministic
    is_policy = hasattr(network, "set_training_mode") and hasattr(network, "predict")
    if is_policy:
        played = library.library_model(network, forms, wrappers, samples)
    else:
        played = module_model(copied(network).cpu(), forms, deterministic)
        if samples and not played.signature.noise_size:
            raise ValueError("deterministic is False, but forward takes no noise to sample with")
        if hasattr(network, "predict") and not (
            played.signature.masked or played.signature.noise_size
        ):
            warnings.warn("The file plays the module's forward(), not its predict().", stacklevel=3)
    try:
        try_out(played)
        content = exporting.exported(played, notes, trained_at, declaration)
    except ValueError as error:
        raise ValueError(f"the network cannot be exported to ONNX: {error}") from error
    check_size(len(content))
    file, live = onnx_policy(content), _as_policy(played, forms)
    with exporting.NoHiddenNaN():
        _compare(live, file, forms, 1)
    _compare(live, file, forms, 4)
    if is_policy:  # the library's own predict() has the last word, but draws in its own way
        best = _as_policy(library.library_model(network, forms, wrappers, False), forms)
        with evaluating(network):
            own = _as_policy(SimpleNamespace(predict=model.predict), forms, wrappers)
            _compare(own, best, forms, 4)
    return content


def _as_policy(model: Any, forms: Forms, wrappers: Wrappers | None = None) -> ModelPolicy:
    named: Any = {"observation_form": forms.observation, "action_form": forms.action}
    policy = ModelPolicy(model, batched=True, **named)
    if wrappers:
        policy._wrappers, policy.normaliser = wrappers, wrappers.normaliser
    return policy


def _compare(original: ModelPolicy, exported: ModelPolicy, forms: Forms, n_games: int) -> None:
    """The model plays whole games, and the file is shown the same observations."""
    env = SingleSeatVectorEnv(n_games, threads=1, **dataclasses.asdict(forms.config))
    both = [policy.take_seats(forms.config, n_games) for policy in (original, exported)]
    observations, alike = env.reset(seed=0)[0], []
    for _ in range(forms.config.n_steps):
        bids = [seats.act(Observation(**observations), lambda _: "its network") for seats in both]
        actions: Any = [[x.chosen(forms.action)] for x in both] if forms.acts.is_vector else bids
        for ours, theirs in zip(*actions, strict=True):
            alike += np.isclose(ours, theirs, _TOLERANCE, _TOLERANCE).ravel().tolist()
        observations, *_ = env.step(bids[0]._asdict())
    may_tie = forms.acts.n_choices is not None or not forms.acts.is_vector
    if (unlike := 1 - np.mean(alike)) > _MOST_TIES * may_tie:
        raise ValueError(f"{unlike:.2%} of the exported network's outputs differ from the model's")
