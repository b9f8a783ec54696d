"""The informed forms: a seat's outlook as an observation, and bids relative to it as an action."""

from tac_env.forms.form import Form
from tac_env.forms.informed import observation
from tac_env.forms.informed.action import ACTION_SIZE, approximate, decode
from tac_env.forms.informed.names import ACTION, OBSERVATION
from tac_env.forms.informed.observation import OBSERVATION_SIZE
from tac_env.jit import Array
from tac_env.rules.actions import Action
from tac_env.rules.observation import Observation


class Informed(Form):
    """A planner's view of the game, and bids for what it plans.

    The planner forecasts flight and hotel prices from the seat's own observations. Twice a minute
    it makes a *plan*: the best trips to buy at those prices. A unit's *worth* is what the plan
    would lose without it. The forecast is made for eight agents, and is far too low for a larger
    crowd.

    The observation has six numbers about the game, a row of 12 for each good, and then the clients.
    Each range of the action runs from -1 to 1. Flights that are still needed are bought on the last
    step. This form cannot sell short, leave a standing flight bid, or bid above a good's worth.
    """

    name, plans, observer, action_remembers = "informed", True, observation, True
    observation_size, action_size = OBSERVATION_SIZE, ACTION_SIZE
    names = OBSERVATION, ACTION

    def decode(self, vectors: Array, seen: Observation, memories: Array, out: Action) -> None:
        decode(vectors, seen, self.config.bid_interval, memories, out)

    def approximate(self, bids: Action, seen: Observation, memories: Array) -> Array:
        return approximate(bids, seen, self.config.bid_interval, memories)
