"""The Gymnasium environment: one seat against other policies."""

from typing import Any, Unpack

import gymnasium

from tac_env.envs.described import described
from tac_env.envs.keywords import SingleOptions, check_options, options_of
from tac_env.envs.opponents import Opponents, PoliciesOrModels
from tac_env.envs.options import AmongOpponents, one_seat
from tac_env.envs.parallel import TravelEnv
from tac_env.envs.seeds import SeededAsInGymnasium
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.market.results import Result
from tac_env.rules.streams import as_seed


@described
class SingleSeatEnv(AmongOpponents, SeededAsInGymnasium, gymnasium.Env[Any, Any]):
    """One game as a Gymnasium environment, with one learner among opponents.

    >>> env = gymnasium.make("tac/Travel-v0", opponents="greedy", action_form="direct")
    >>> observation, info = env.reset(seed=7)
    >>> terminated = False
    >>> while not terminated:
    ...     observation, reward, terminated, truncated, info = env.step([0] * 80)
    >>> reward, env.unwrapped.final_scores.shape
    (0.0, (8,))

    On `env.unwrapped`, `action_masks()` gives the direct action's mask, `state()` every seat's
    observation, `log` the game's record, and `results()` each agent's trips once the game is over.

    Its own options:
        seat: The learner's. It is 0 by default.
        render_mode: None, "ansi", "rgb_array" or "human".
    """

    metadata = {key: TravelEnv.metadata[key] for key in ("render_modes", "render_fps")}  # noqa: RUF012

    def __init__(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        seat: int = 0,
        **options: Unpack[SingleOptions],
    ) -> None:
        self._seat = one_seat(seat, options)
        check_options("gymnasium.make", options, {*options_of(SingleSeatEnv), "max_episode_steps"})
        env = TravelEnv(learners=[self._seat], opponents=opponents, mask_in_info=False, **options)
        self._env, self.config, self.forms = env, env.config, env.forms
        self._opponents, self._dealer, self._seeds = env._opponents, env._dealer, env._seeds
        self.agent = env.possible_agents[0]
        self.observation_space = env.observation_space(self.agent)
        self.action_space = env.action_space(self.agent)

    @property
    def render_mode(self) -> str | None:
        return self._env.render_mode

    @render_mode.setter
    def render_mode(self, mode: Any) -> None:
        self._env.render_mode = mode

    @property
    def state_space(self) -> gymnasium.Space[Any]:
        return self._env.state_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observations, _ = self._env.reset(seed=self._seed_of_reset(seed), options=options)
        if seed is not None:
            self._seed_generator(as_seed(seed))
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
        return self._env._learners_masks()[0]

    def state(self) -> Array:
        """Every seat's observation, in seat order, as one vector in the observation's form."""
        return self._env.state()

    def results(self) -> dict[str, Result]:
        return self._env.results()

    @property
    def log(self) -> GameLog:
        return self._env.log

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
