"""The Gymnasium environment: one seat against other policies."""

from typing import Any

import gymnasium

from tac_env.envs.batch.table import CompiledTable
from tac_env.envs.opponents import Opponents, PoliciesOrModels
from tac_env.envs.options import GuardedOptions
from tac_env.envs.parallel import TravelEnv
from tac_env.forms import Forms
from tac_env.forms.direct.masks import end_to_end
from tac_env.forms.seats import Seats
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.market.results import Result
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
    _table: CompiledTable | None = None

    def __init__(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        opponent_pool: PoliciesOrModels | None = None,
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
        self._about_to_start = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=None if seed is None else as_seed(seed))
        self._seen, _ = self._env.reset(seed=seed, options=options)
        self._learner, self._about_to_start = Seats(self._forms, 1), True
        self._seat_opponents()
        return self._see(), {}

    def set_opponents(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        opponent_pool: PoliciesOrModels | None = None,
    ) -> None:
        """Change the opponents, from the next game on which no step has been played."""
        self._opponents = Opponents(self.config, self._opponents.seat, opponents, opponent_pool)
        if self._about_to_start:
            self._seat_opponents()

    def _seat_opponents(self) -> None:
        opponents, game_seed = self._opponents, self._env.game_seed
        assert game_seed is not None
        lineup = opponents.lineups([game_seed])[0]
        self._policies = {
            self._env.possible_agents[seat]: opponents.ready(0, game_seed, seat, lineup[seat])
            for seat in opponents.seats
        }
        policies = dict(zip(opponents.seats, self._policies.values(), strict=True))
        self._table = CompiledTable.of(self.config, opponents.seat, policies)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self._env.check_playing()
        own = self.agent
        if self._table:
            bids = self._learner.bids_in_a_row(action, own)
            self._about_to_start = False
            seen, reward = self._table.step(self._env.game, bids)
            info, shown = self._env.finish_step()[own], self._learner.see(seen)
            shown = {k: x[0] for k, x in shown.items()} if isinstance(shown, dict) else shown[0]
            return shown, reward, self._env.game.over, False, info
        actions = {own: self._learner.bids_of_one(action, own)}
        self._about_to_start = False
        actions |= {
            agent: policy.act(self._seen[agent]) for agent, policy in self._policies.items()
        }
        self._seen, rewards, over, _, infos = self._env.step(actions)
        return self._see(), rewards[own], over[own], False, infos[own]

    def _see(self) -> Any:
        """A copy, as the learner's arrays are views of a block that holds every seat's."""
        return self._learner.see_one({key: x.copy() for key, x in self._seen[self.agent].items()})

    def action_masks(self) -> Array:
        """Which choices of the direct action matter now, entry after entry, for `MaskablePPO`."""
        _ = self._env.game  # which says so if there is none yet
        return end_to_end(self._learner.highest_choices())[0]

    def results(self) -> dict[str, Result]:
        return self._env.results()

    @property
    def log(self) -> GameLog:
        return self._env.log

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
