"""The Gymnasium environment: one seat against other policies."""

from typing import Any

import gymnasium

from tac_env.envs.opponents import Opponents
from tac_env.envs.parallel import TravelEnv
from tac_env.forms import Forms
from tac_env.logs.game_log import GameLog
from tac_env.market.results import Result
from tac_env.policies.lookup import Policies
from tac_env.rules.streams import as_seed


class SingleSeatEnv(gymnasium.Env[Any, Any]):
    """`gymnasium.make("tac/Travel-v0")`. Options other than these are the Parallel environment's.

    Args:
        opponents: A policy's name or factory, or a list that is repeated to fill the seats.
        opponent_pool: In place of `opponents`, a list from which each seat is drawn each game.
        seat: The learner's.
    """

    metadata = {key: TravelEnv.metadata[key] for key in ("render_modes", "render_fps")}  # noqa: RUF012

    def __init__(
        self,
        opponents: Policies | None = None,
        *,
        opponent_pool: Policies | None = None,
        seat: int = 0,
        observation_form: str = "dict",
        action_form: str = "dict",
        **options: Any,
    ) -> None:
        self._env = TravelEnv(**options)
        self.config, self.render_mode = self._env.config, self._env.render_mode
        self._forms = Forms(self.config, observation_form, action_form)
        self._opponents = Opponents(self.config, seat, opponents, opponent_pool)
        self.agent = self._env.possible_agents[self._opponents.seat]
        self.observation_space = self._forms.observation_space()
        self.action_space = self._forms.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=None if seed is None else as_seed(seed))
        self._seen, _ = self._env.reset(seed=seed, options=options)
        opponents, game_seed = self._opponents, self._env.game_seed
        assert game_seed is not None
        self._policies = {
            self._env.possible_agents[seat]: opponents.ready(0, game_seed, seat, index)
            for seat, index in zip(opponents.seats, opponents.lineup(game_seed), strict=True)
        }
        return self._present(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self._env.check_playing()
        actions = {self.agent: self._forms.raw_action(action, self._seen[self.agent], self.agent)}
        actions |= {
            agent: policy.act(self._seen[agent]) for agent, policy in self._policies.items()
        }
        self._seen, rewards, terminations, _, infos = self._env.step(actions)
        return (
            self._present(),
            rewards[self.agent],
            terminations[self.agent],
            False,
            infos[self.agent],
        )

    def _present(self) -> Any:
        """A copy, as a compact action is decoded against the original."""
        return self._forms.present(
            {key: array.copy() for key, array in self._seen[self.agent].items()}
        )

    def results(self) -> dict[str, Result]:
        return self._env.results()

    @property
    def log(self) -> GameLog:
        return self._env.log

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
