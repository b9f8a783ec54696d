"""The Gymnasium environment: one seat against other policies."""

from typing import Any

import gymnasium

from tac_env.envs.opponents import Opponents, PoliciesOrModels
from tac_env.envs.options import GuardedOptions
from tac_env.envs.parallel import TravelEnv
from tac_env.forms.direct.masks import end_to_end
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.market.results import Result
from tac_env.rules.config import Config, as_count
from tac_env.rules.streams import as_seed


class SingleSeatEnv(GuardedOptions, gymnasium.Env[Any, Any]):
    """`gymnasium.make("tac/Travel-v0")`. Options other than these are the Parallel environment's.

    Args:
        opponents: A policy's name or factory, a `ModelPolicy`, or a list that is repeated to fill
            the seats.
        opponent_pool: In place of `opponents`, a list from which each seat is drawn each game.
        seat: The learner's.
    """

    metadata = {key: TravelEnv.metadata[key] for key in ("render_modes", "render_fps")}  # noqa: RUF012

    def __init__(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        opponent_pool: PoliciesOrModels | None = None,
        seat: int = 0,
        **options: Any,
    ) -> None:
        self._seat = as_count("seat", seat, 0, Config(options.get("n_agents", 8)).n_agents - 1)
        self._env = env = TravelEnv(learners=[self._seat], **options | {"mask_in_info": False})
        self.config, self.render_mode, self._forms = env.config, env.render_mode, env.forms
        self.agent = env.possible_agents[0]
        self.observation_space = env.observation_space(self.agent)
        self.action_space = env.action_space(self.agent)
        self.set_opponents(opponents, opponent_pool=opponent_pool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=None if seed is None else as_seed(seed))
        return self._env.reset(seed=seed, options=options)[0][self.agent], {}

    def set_opponents(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        opponent_pool: PoliciesOrModels | None = None,
    ) -> None:
        """Change the opponents, from the next game on which no step has been played."""
        chosen = Opponents(self.config, [self._seat], False, opponents, opponent_pool)
        if self._env._table and not self._env._started:
            self._env._seat(chosen)
        self._opponents = self._env._opponents = chosen

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        own = self.agent
        observations, rewards, over, _, infos = self._env.step({own: action})
        return observations[own], rewards[own], over[own], False, infos[own]

    def action_masks(self) -> Array:
        """Which choices of the direct action matter now, entry after entry, for `MaskablePPO`."""
        _ = self._env.game  # which says so if there is none yet
        return end_to_end(self._env._codec.highest_choices())[0]

    def results(self) -> dict[str, Result]:
        return self._env.results()

    @property
    def log(self) -> GameLog:
        return self._env.log

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
