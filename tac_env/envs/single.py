"""The Gymnasium environment: one seat against other policies."""

from typing import Any

import gymnasium

from tac_env.envs.described import described
from tac_env.envs.opponents import Opponents, PoliciesOrModels, Pool
from tac_env.envs.options import GuardedOptions, one_seat
from tac_env.envs.parallel import TravelEnv
from tac_env.forms import FormName
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.market.results import Result
from tac_env.rules.streams import as_seed


@described
class SingleSeatEnv(GuardedOptions, gymnasium.Env[Any, Any]):
    """One game as a Gymnasium environment, with one learner among opponents.

    >>> env = gymnasium.make("tac/Travel-v0", opponents="greedy", action_form="direct")
    >>> observation, info = env.reset(seed=7)
    >>> terminated = False
    >>> while not terminated:
    ...     observation, reward, terminated, truncated, info = env.step([0] * 80)
    >>> reward, env.unwrapped.final_scores.shape
    (0.0, (8,))

    On `env.unwrapped`, `action_masks()` gives the direct action's mask, `log` the game's record,
    and `results()` each agent's trips once the game is over.

    Its own options:
        seat: The learner's. It is 0 by default.
        render_mode: None, "ansi", "rgb_array" or "human".
    """

    metadata = {key: TravelEnv.metadata[key] for key in ("render_modes", "render_fps")}  # noqa: RUF012

    def __init__(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        opponent_pool: Pool | None = None,
        seat: int = 0,
        observation_form: FormName = "dict",
        action_form: FormName = "dict",
        **options: Any,
    ) -> None:
        self._seat = one_seat(seat, options)
        options |= {"opponents": opponents, "opponent_pool": opponent_pool, "mask_in_info": False}
        options |= {"observation_form": observation_form, "action_form": action_form}
        self._env = env = TravelEnv(learners=[self._seat], **options)
        self.config, self.render_mode, self._forms = env.config, env.render_mode, env.forms
        self.agent = env.possible_agents[0]
        self.observation_space = env.observation_space(self.agent)
        self.action_space = env.action_space(self.agent)
        self._opponents, self._dealer = env._opponents, env._dealer
        self._let_a_subclass_choose()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=None if seed is None else as_seed(seed))
        observations, _ = self._env.reset(seed=seed, options=options)
        self.lineup = self._env.lineup
        return observations[self.agent], {}

    def _change_opponents(self, opponents: Opponents) -> None:
        self._env._change_opponents(opponents)
        self._opponents, self.lineup = opponents, self._env.lineup

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        own = self.agent
        observations, rewards, over, _, infos = self._env.step({own: action})
        self.final_lineup, self.final_scores = self._env.final_lineup, self._env.final_scores
        return observations[own], rewards[own], over[own], False, infos[own]

    def action_masks(self) -> Array:
        """Which choices of the direct action matter now, entry after entry, for `MaskablePPO`."""
        _ = self._env.game  # which says so if there is none yet
        return self._env._codec.masks()[0]

    def results(self) -> dict[str, Result]:
        return self._env.results()

    @property
    def log(self) -> GameLog:
        return self._env.log

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
