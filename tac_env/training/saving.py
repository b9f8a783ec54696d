"""Writing an agent file, once it has been seen to play as its model does."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import numpy as np

from tac_env.envs.batch.env import SingleSeatVectorEnv
from tac_env.envs.keywords import check_options, options_of
from tac_env.files import PathLike, from_home
from tac_env.forms import FormName, Forms
from tac_env.jit import Array
from tac_env.models.contract_trials import check_weights, try_out
from tac_env.models.declaration import Declaration, declare
from tac_env.models.files.format import Header
from tac_env.models.files.playing import onnx_policy
from tac_env.models.files.writing import check_graph_weights, file_content, is_a_graph
from tac_env.models.fitting import chosen_forms, forms_in_spaces
from tac_env.models.library import check_takes_trained_in, is_a_librarys, network_of
from tac_env.models.modules import (
    ModuleModel,
    copied_to_cpu,
    evaluating,
    is_module,
    module_model,
    plays_by_forward,
    pytorch,
)
from tac_env.models.policy import ModelPolicy
from tac_env.models.signature import Network
from tac_env.models.wrappers.proof import proved
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.outputs import AGENT_FILE, check_output, write_output
from tac_env.policies.groups import in_one_go
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.config import Rules, as_rules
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
    trained_in: Any = None,
    teacher: str | bool | None = None,
    training_steps: int | None = None,
    cpu_seconds: float | None = None,
    rules: Rules | None = None,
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

    The file is checked against the model over whole games, which takes up to half a minute. Numbers
    may differ by 0.001, and one discrete choice in a thousand may differ.

    Of Stable-Baselines3's models, it takes PPO, A2C, SAC, TD3, `RecurrentPPO` and `MaskablePPO`.
    The file redoes `VecNormalize`, `RescaleObservation` and `RescaleAction`. A checkpoint does not
    hold its wrappers, so after `PPO.load` give `trained_in`, such as
    `VecNormalize.load("statistics.pkl", env)`. One from `make_ppo` on a plain `TravelVecEnv` needs
    none. We cannot see where weights came from if you copy them into another model, so give that
    model the same wrappers. Loading a zip runs its author's code, so load only one that you trust.
    For that reason a zip's path is not a policy.

    Args:
        model: Such a module, or an `onnx.ModelProto` from any library whose inputs and outputs have
            those names: give their forms. Or a Stable-Baselines3 model, whose forms and wrappers
            are found. A wrapper that the file cannot redo is refused.
        notes: Plain data to keep in the file. A model's algorithm and training steps are added.
        deterministic: If False, a Stable-Baselines3 model or a `TravelNetwork` goes on sampling.
        trained_in: For a Stable-Baselines3 model that was loaded, or was trained in a
            `SubprocVecEnv`: an environment in this process, with the wrappers of its training.
        teacher: False declares that training used no labels, weights or demonstrations of another
            agent. A short name, or True, declares that it did. None declares nothing.
        training_steps, cpu_seconds: The budget that you declare for all its training. A step is
            one action of one seat. Neither is ever guessed from the model.
        rules: Those under which it was trained, to note in the file. It may play under any.
        settings: The `bid_interval` and `max_units` of its games, if they were not the defaults.
    """
    declared = declare(teacher, training_steps, cpu_seconds)
    check_options("tac_env.save_agent", settings, options_of(save_agent))
    target = from_home(path)
    if target.suffix.lower() != ".onnx":
        raise ValueError(f"{path}: an agent file's name must end in .onnx")
    check_output(target, AGENT_FILE)
    if hasattr(model, "num_timesteps") and is_a_librarys(model):
        notes = {"algorithm": type(model).__name__, "steps": model.num_timesteps} | (notes or {})
    try:
        with seeded_globals(0), _on_the_cpu(model):  # the caller's own draws go on as they would
            known, wrappers = _known_of(model, trained_in)
            forms = chosen_forms(model, observation_form, action_form, known)
            forms = _at_settings(forms, settings, rules, is_known=known is not None)
            header = _header(forms, notes or {}, declared, clip=is_a_graph(model))
            if is_a_graph(model):
                content = _from_a_graph(model, header, deterministic)
            else:
                content = _exported(_played(model, forms, wrappers, deterministic), header)
                if not plays_by_forward(model) or is_a_librarys(model):
                    _compare_with_predict(model, forms, wrappers, trained_in)
    except ValueError as error:
        raise ValueError(f"{path} was not written: {error}") from error.__cause__
    write_output(target, AGENT_FILE, content)
    return target


def _on_the_cpu(model: Any) -> Any:
    """A context in which PyTorch's default device is the CPU, if the model needs PyTorch."""
    if is_module(model) or is_a_librarys(model):
        return pytorch().device("cpu")
    return contextlib.nullcontext()


def _known_of(model: Any, trained_in: Any) -> tuple[Forms | None, Wrappers]:
    """The model's forms, if it shows them, and its wrappers."""
    if is_a_librarys(model):
        return proved(model, trained_in, afresh=True)
    if not (is_module(model) or is_a_graph(model)):
        raise ValueError(
            "save_agent takes a Stable-Baselines3 model, a torch.nn.Module or an ONNX graph, not a "
            f"{type(model).__name__}. If it holds a PyTorch network, give a module whose "
            "forward(observation) calls that and returns the action. Otherwise export it to ONNX, "
            'and give onnx.load("exported.onnx")'
        )
    check_takes_trained_in(model, trained_in)
    return forms_in_spaces(model), Wrappers()


def _at_settings(forms: Forms, settings: Any, rules: Rules | None, is_known: bool) -> Forms:
    """The forms at the settings that the user gave, which may not contradict any that are known."""
    for name, given in settings.items():
        if is_known and given != (own := getattr(forms.config, name)):
            raise ValueError(f"the model was trained at {name}={own}, and not at {given}")
    if rules is not None:  # a model may have gone on to train under other rules than its first
        settings = settings | {"rules": as_rules(rules)}
    return dataclasses.replace(forms, config=dataclasses.replace(forms.config, **settings))


def _header(forms: Forms, notes: dict[str, Any], declared: Declaration, clip: bool) -> Header:
    needed, config = forms.needed_settings, forms.config
    others = [name for name in _Settings.__annotations__ if name not in needed]
    trained_at = {name: getattr(config, name) for name in others}
    return Header(forms, needed, notes, trained_at, declared, config.rules, clip)


def _from_a_graph(graph: Any, header: Header, deterministic: bool) -> bytes:
    """The file's bytes, once they have been loaded, tried as a module is, and played."""
    content = file_content(graph, header)
    file = onnx_policy(content)
    if not (deterministic or file.model.signature.noise_size):
        raise ValueError("deterministic is False, but the graph takes no noise to sample with")
    check_graph_weights(graph)
    try_out(file.model)
    alone = _as_policy(_SeatBySeat(file.model))
    _compare(alone, file, header.forms, 4, "its own for one seat alone: it mixes a batch's rows")
    return content


class _SeatBySeat(Network):
    """Runs a network on one row at a time."""

    def __init__(self, network: Network) -> None:
        self.network, self.signature = network, network.signature

    def run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        count = len(next(iter(inputs.values())))
        rows = [self.network.run({k: x[[row]] for k, x in inputs.items()}) for row in range(count)]
        return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def _played(model: Any, forms: Forms, wrappers: Wrappers, deterministic: bool) -> ModuleModel:
    """A copy of the model on the CPU, as a module that keeps the contract."""
    from tac_env.models.library_module import library_model  # late, as playing needs no PyTorch

    if is_a_librarys(model):
        check_weights(network_of(model))
        return library_model(copied_to_cpu(network_of(model)), forms, wrappers, not deterministic)
    check_weights(model)
    played = module_model(copied_to_cpu(model), forms, deterministic)
    if not (deterministic or played.signature.noise_size):
        raise ValueError("deterministic is False, but forward takes no noise to sample with")
    return played


def _exported(played: ModuleModel, header: Header) -> bytes:
    """The file's bytes, once they have been seen to play as the module does."""
    from tac_env.training.exporting import NoHiddenNaN, exported  # late, as above

    try:
        try_out(played)
        graph = exported(played)
    except ValueError as error:
        raise ValueError(f"the network cannot be exported to ONNX: {error}") from error
    content, forms = file_content(graph, header), header.forms
    live, file = _as_policy(played), onnx_policy(content)
    with NoHiddenNaN():
        _compare(live, file, forms, 1, "the model's")
    _compare(live, file, forms, 4, "the model's")
    return content


def _compare_with_predict(model: Any, forms: Forms, wrappers: Wrappers, trained_in: Any) -> None:
    """Refuse unless the file's best actions are those of the `predict` that plays live."""
    best = _as_policy(_played(model, forms, wrappers, deterministic=True))
    named: Any = {"observation_form": forms.observation, "action_form": forms.action}
    with evaluating(network_of(model) if is_a_librarys(model) else model):
        own = ModelPolicy(model, trained_in=trained_in, **named)
        try:
            _compare(own, best, forms, 4 if own.batched else 1, "those of the model's predict()")
        except (TypeError, AttributeError, RuntimeError) as error:
            raise ValueError(
                f"its predict() fails on a NumPy observation ({error}). Live play would call that, "
                "so rename it, or put the network inside a module that has only a forward"
            ) from error


def _as_policy(played: Network) -> ModelPolicy:
    forms: Any = played.signature.forms
    return ModelPolicy(
        played, observation_form=forms.observation, action_form=forms.action, batched=True
    )


def _compare(
    original: ModelPolicy, exported: ModelPolicy, forms: Forms, n_games: int, whose: str
) -> None:
    """The original plays whole games, and the exported one is shown the same observations."""
    env = SingleSeatVectorEnv(n_games, threads=1, **dataclasses.asdict(forms.config))
    both = [x.many_seats(forms.config, range(n_games), in_one_go) for x in (original, exported)]
    observations, alike = env.reset(seed=0)[0], []
    for _ in range(forms.config.n_steps):
        bids = [seats.act(Observation(**observations), lambda _: "its network") for seats in both]
        actions: Any = [[x.chosen(forms.action)] for x in both] if forms.acts.is_vector else bids
        for ours, theirs in zip(*actions, strict=True):
            alike += np.isclose(ours, theirs, _TOLERANCE, _TOLERANCE).ravel().tolist()
        observations, *_ = env.step(bids[0]._asdict())
    may_tie = forms.acts.n_choices is not None or not forms.acts.is_vector
    if (unlike := 1 - np.mean(alike)) > (_MOST_TIES if may_tie else 0):
        raise ValueError(f"{unlike:.2%} of the exported network's outputs differ from {whose}")
