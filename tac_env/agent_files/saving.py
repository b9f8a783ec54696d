"""Writing an agent file, once it has been seen to play as its model does."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from tac_env.agent_files.playing import onnx_policy
from tac_env.envs.batch.env import SingleSeatVectorEnv
from tac_env.files import PathLike, check_writable, from_home, write_atomically
from tac_env.forms import Forms
from tac_env.forms.model_policy import ModelPolicy
from tac_env.forms.trained import forms_of, normaliser_of
from tac_env.policies.lookup import check_size
from tac_env.policies.observation import Observation

_TOLERANCE, _MOST_TIES = 1e-3, 1e-3
"""Two programs round differently, and so may break a near tie between choices differently."""


def save_agent(
    model: Any,
    path: PathLike,
    *,
    observation_form: str | None = None,
    action_form: str | None = None,
    notes: dict[str, Any] | None = None,
    **settings: int,
) -> Path:
    """Write a trained model as one ONNX file, whose path then works wherever a policy's name does.

    Args:
        model: A Stable-Baselines3 model, whose forms and observation normalisation are found; or a
            `torch.nn.Module` from a batch of observations to actions, whose forms you must give.
        notes: Plain data to keep in the file. A model's algorithm and training steps are added.
        settings: `bid_interval` and `max_units`, for a flat or dict form that is not at defaults.
    """
    from tac_env.agent_files.graphs import Graph, torch  # late, as playing needs no PyTorch

    target = from_home(path)
    if target.suffix.lower() != ".onnx":
        raise ValueError(f"{path}: an agent file's name must end in .onnx")
    check_writable(target)
    network = model if isinstance(model, torch.nn.Module) else getattr(model, "policy", None)
    if not isinstance(network, torch.nn.Module):
        raise ValueError(
            "save_agent takes a Stable-Baselines3 model or a torch.nn.Module, "
            f"not a {type(model).__name__}"
        )
    forms, *others = forms_of(model, observation_form, action_form, **settings)
    if others:
        raise ValueError("the model's spaces fit several settings: give bid_interval and max_units")
    graph = Graph(network, forms, normaliser_of(model, forms))
    if network is not model:
        notes = {"algorithm": type(model).__name__, "steps": model.num_timesteps} | (notes or {})
    content = graph.exported(notes or {})
    named: Any = {"observation_form": forms.observation, "action_form": forms.action}
    original = ModelPolicy(model if graph.is_policy else graph.on_arrays, batched=True, **named)
    try:
        check_size(len(content))
        for n_games in (1, 4):
            _compare(original, onnx_policy(content), forms, n_games)
    except ValueError as error:
        raise ValueError(f"{path} was not written: {error}") from None
    write_atomically(target, content)
    return target


def _compare(original: ModelPolicy, exported: ModelPolicy, forms: Forms, n_games: int) -> None:
    """The model plays whole games, and the file is shown the same observations."""
    env = SingleSeatVectorEnv(n_games, threads=1, **dataclasses.asdict(forms.config))
    both = [policy.take_seats(forms.config, n_games) for policy in (original, exported)]
    observations, alike = env.reset(seed=0)[0], []
    for _ in range(forms.config.n_steps):
        bids = [seats.act(Observation(**observations), lambda _: "its network") for seats in both]
        actions = [[x.chosen(forms.action)] for x in both] if forms.acts.is_vector else bids
        for ours, theirs in zip(*actions, strict=True):
            alike += np.isclose(ours, theirs, _TOLERANCE, _TOLERANCE).ravel().tolist()
        observations, *_ = env.step(bids[0]._asdict())
    may_tie = forms.acts.n_choices is not None or not forms.acts.is_vector
    if (unlike := 1 - np.mean(alike)) > _MOST_TIES * may_tie:
        raise ValueError(f"{unlike:.2%} of the exported network's outputs differ from the model's")
