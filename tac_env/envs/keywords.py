"""The environments' keywords, so that an editor completes them and a type checker checks them."""

from typing import Literal, TypedDict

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


class TableOptions(GameOptions, total=False):
    """The game, and its opponents."""

    opponents: PoliciesOrModels | None
    opponent_pool: Pool | None
    opponent_weights: Weights | None
    opponent_draw: Draw


class ParallelOptions(TableOptions, FormOptions, total=False):
    learners: Learners | None
    deals: Deals | None
    render_mode: RenderMode | None
    mask_in_info: bool


class BatchOptions(TableOptions, FormOptions, total=False):
    learners: Learners | None
    deals: Deals | None
    threads: int | None
    autoreset_mode: Autoreset
    max_episode_steps: int | None


class RowOptions(TableOptions, total=False):
    """For a batch of one learner in each game, or with `per_seat`, of several."""

    seat: int
    learners: Learners | None
    deals: Deals | None
    threads: int | None
