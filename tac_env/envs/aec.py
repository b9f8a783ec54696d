"""The PettingZoo AEC environment: the Parallel one, with actions collected in turn."""

import copy
from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper


class TravelAECEnv(parallel_to_aec_wrapper):
    """Bids reach the market together, after the last agent's turn, so no one sees another's."""

    def observe(self, agent: str) -> Any:
        return copy.deepcopy(super().observe(agent))

    def step(self, action: Any) -> None:
        """Check and copy the action now, so that a malformed one fails on its own agent's turn."""
        agent = self.agent_selection
        if not self.terminations[agent]:
            action = self.env.forms.checked(action, agent)
        super().step(action)
