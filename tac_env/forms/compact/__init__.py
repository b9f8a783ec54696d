"""The compact forms: a short summary as an observation, and forecasts of prices as an action."""

from typing import Any

from tac_env.forms.compact import action, approximation, observation
from tac_env.forms.compact.names import ACTION, OBSERVATION
from tac_env.forms.form import Form
from tac_env.jit import Array
from tac_env.rules.actions import Action
from tac_env.rules.observation import Observation


class Compact(Form):
    """A small continuous problem, with a planner.

    The observation has no history of flight prices, which is a real handicap. The action predicts
    prices, and the planner buys and sells whatever is best at those prices. Each of its ranges runs
    from -1 to 1.
    """

    name, plans = "compact", True
    observation_size, action_size = observation.SIZE, action.SIZE
    names = OBSERVATION, ACTION

    def encode(self, seen: Observation, memories: Any) -> Array:
        return observation.encode(seen)

    def decode(self, vectors: Array, seen: Observation, memories: Any, out: Action) -> None:
        action.decode(vectors, seen, self.config.bid_interval, out)

    def approximate(self, bids: Action, seen: Observation, memories: Any) -> Array:
        return approximation.approximate(bids, seen, self.config.bid_interval)
