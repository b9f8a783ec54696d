"""The environments' keywords, which an editor completes, and the refusal of any other."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any, Literal, TypedDict, get_args

from gymnasium.vector import AutoresetMode

from tac_env.envs.deals import Deals
from tac_env.envs.opponents import Draw, Learners, PoliciesOrModels, Pool, Weights
from tac_env.forms import FormName
from tac_env.rules.config import GameOptions

RenderMode = Literal["ansi", "rgb_array", "human"]
Autoreset = AutoresetMode | Literal["NextStep", "SameStep", "Disabled"]


class FormOptions(TypedDict, total=False):
    observation_form: FormName
    action_form: FormName


class PoolOptions(TypedDict, total=False):
    opponent_pool: Pool | None
    opponent_weights: Weights | None
    opponent_draw: Draw


class TableOptions(GameOptions, PoolOptions, total=False):
    """The game, and its opponents."""

    opponents: PoliciesOrModels | None


class ForkOptions(GameOptions, FormOptions, total=False):
    render_mode: RenderMode | None
    mask_in_info: bool


class ParallelOptions(TableOptions, ForkOptions, total=False):
    learners: Learners | None
    deals: Deals | None


class SingleOptions(GameOptions, PoolOptions, FormOptions, total=False):
    deals: Deals | None
    render_mode: RenderMode | None


class VectorOptions(TableOptions, FormOptions, total=False):
    """For any of Gymnasium's vector environments."""

    deals: Deals | None
    threads: int | None
    autoreset_mode: Autoreset
    max_episode_steps: int | None
    render_mode: None


class BatchOptions(VectorOptions, total=False):
    learners: Learners | None


class RowOptions(TableOptions, total=False):
    """For a batch of one learner in each game, or with `per_seat`, of several."""

    seat: int
    learners: Learners | None
    deals: Deals | None
    threads: int | None


def check_options(called: str, given: Iterable[str], known: Collection[str]) -> None:
    """Raise a TypeError for the first option that is not known, and suggest the nearest that is.

    `called` is the public function that the user called. For example:

        check_options("tac_env.batch_env", options, options_of(batch_env))
    """
    for option in given:
        if option in known:
            continue
        nearest = difflib.get_close_matches(str(option), known, n=1)
        if nearest:
            advice = f"did you mean {nearest[0]!r}?"
        else:
            advice = f"it takes {', '.join(sorted(known))}"
        raise TypeError(f"{called} has no option {option!r}: {advice}")


@functools.cache
def options_of(function: Callable[..., Any]) -> frozenset[str]:
    """Every keyword that a function or class takes, with those of its `**options: Unpack[...]`."""
    names = set()
    for parameter in inspect.signature(function, eval_str=True).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            for typed_dict in get_args(parameter.annotation):
                names.update(typed_dict.__annotations__)
        elif parameter.kind is not parameter.VAR_POSITIONAL and parameter.name != "self":
            names.add(parameter.name)
    return frozenset(names)
