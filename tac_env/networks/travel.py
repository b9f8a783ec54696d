"""An actor and a critic for the direct or the informed forms."""

from typing import Any, Literal, NamedTuple

import numpy as np

from tac_env.forms import layout
from tac_env.forms.direct.action import by_case
from tac_env.forms.direct.observation import SPENT_SCALE
from tac_env.forms.informed.observation import PROSPECT_SCALE
from tac_env.networks.distributions import Normal, RoundedLogistic
from tac_env.networks.goods import EachGood, add_constants, torch
from tac_env.networks.trips import TripNetwork
from tac_env.rules.config import Config, check_choice
from tac_env.rules.goods import FLIGHTS, GOOD_NAMES, HOTELS, N_CLIENTS, N_GOODS, TICKETS

_DIRECT, _INFORMED = layout("direct"), layout("informed")
N_CLOCKS = _DIRECT.columns["game"].index("spent")
"""Both observations start with five numbers on the time, which every good is told."""
_POINTS = 100
"""The unit of what the critic learns."""
_LEAST_SPREAD = 0.25
"""With `trips`, the usual floor of a spread as a share of its first, so that exploring goes on."""
_SHORTFALLS = [
    {"wanted": 1, "held": -1},
    {"night_wanted": 1, "night_flown": -1},
    {"night_rooms": 1, "night_winning": 1, "night_wanted": -1},
    {"night_rooms": 1, "night_winning": 1, "night_flown": -1},
    {"night_tickets": 1, "night_wanted": -1},
]
"""Differences between a direct row's counts. A layer could learn them, but does so slowly."""
_GOOD_OF_ENTRY = [GOOD_NAMES.index(name.partition(".")[0]) for name in _DIRECT.action_names]


def for_entries(flight: list[Any], hotel: list[Any], ticket: list[Any]) -> Any:
    """A tensor with a value for each entry of an action, from those for one good of each kind."""
    return torch.tensor(flight * 8 + hotel * 8 + ticket * 12)


class Outputs(NamedTuple):
    """All that a `TravelNetwork` makes of a batch of observations."""

    distribution: Normal
    values: Any
    """As `distribution_and_values` gives them."""
    forecasts: Any
    """With `foresight`, (batch, 28, 2), and otherwise None. Each good has two:

    - a flight: the change to its lowest later fare, and the change in a minute, in units of $20;
    - a hotel: the rise to its closing price, and the rise at the next quote, in units of $50;
    - a ticket: its lowest later ask less $100, and its highest later bid less $60, in units of $50.
    """


class TravelNetwork(torch.nn.Module):
    """Calling it turns a batch of observations into its best actions, as `save_agent` expects.

    To train it, draw from `distribution(observations)`, and use `value(observations)`.
    `is_direct` says which forms it has.

    Args:
        form: "direct" or "informed", for both the observation and the action.
        width: The units in each good's hidden layers.
        final_score: Whether the critic is to predict the game's score in points, as it is with
            reward="score" and no discount. It then starts from a fair guess, and not from zero.
        max_units: That of the games, on which the direct action's mask depends.
        trips: Add layers in which the clients softly choose trips and events at learned prices.
            With them it can learn the direct forms from nothing. It needs `final_score`.
        foresight: With `trips`, add layers that forecast prices, for the others to use. They need
            a loss of their own, which `tac_env.train` gives them.
    """

    worths = 330, 30, 40
    """What a new direct critic takes any flight, room and ticket to add to the final score."""

    def __init__(
        self,
        form: Literal["direct", "informed"],
        width: int = 32,
        final_score: bool = True,
        max_units: int = 8,
        trips: bool = False,
        foresight: bool = False,
    ) -> None:
        super().__init__()
        check_choice("a TravelNetwork's form", form, ("direct", "informed"))
        self.is_direct, self.final_score = form == "direct", final_score
        if trips and not (self.is_direct and final_score):
            raise ValueError(
                'trips=True needs the "direct" forms, and a critic of the final score: '
                'reward="score", with no discount'
            )
        if foresight and not trips:
            raise ValueError("foresight=True needs trips=True")
        self.trips = trips
        self._max_units = Config(max_units=max_units).max_units
        names = self._layout.columns["flights"]
        if self.is_direct:
            # It starts by bidding for a few rooms, trading tickets warily, and seldom flying.
            start = for_entries([-1.0], [2, 9, 7], [1, 4, 1.5, 9])
            scale = for_entries([2.0], [2, 4, 4], [1, 4, 1, 4])
            spreads = [0.4, 0.5, 1.2, 1.2, 0.3, 1, 0.3, 1]
            shortfalls = [[4 * signs.get(name, 0) for signs in _SHORTFALLS] for name in names]
            reading = np.hstack([1.5 * np.eye(len(names)), shortfalls])
        else:
            start, scale = torch.zeros(1), torch.ones(1)
            spreads, reading = [0.3] * 7, np.eye(len(names))
        self.n_ticket_entries = len(spreads) - 4
        constants = {
            "start": start,
            "scale": scale,
            "reading": torch.tensor(reading, dtype=torch.float32),
            "sort_of_entry": for_entries([0], [1, 2, 3], [*range(4, len(spreads))]),
        }
        add_constants(self, **constants)
        if trips:
            self.shared = TripNetwork(width, foresight)
            least = _LEAST_SPREAD * torch.tensor(spreads)
            if foresight:  # the four sorts of entry that are prices keep a higher floor
                least[[2, 3, 5, 7]] = torch.tensor([0.6, 0.6, 0.7, 0.7])
                spreads = [0.4, 0.5, 0.8, 0.8, 0.3, 0.67, 0.3, 0.67]
            add_constants(self, least_spread=least)
        else:
            self.actor = EachGood(reading.shape[1] + N_CLOCKS, self.n_ticket_entries, width)
            self.critic = EachGood(reading.shape[1] + N_CLOCKS, 1, width)
        self.log_spread = torch.nn.Parameter(torch.tensor(spreads).log())

    def forward(self, observations: Any) -> Any:
        best = self.distribution(observations).mode()
        return best if self.is_direct else best.clamp(-1, 1)

    @property
    def n_noises(self) -> int:
        """How many uniform numbers a distribution's `from_noise` needs for each action."""
        return len(self.sort_of_entry) * (1 if self.is_direct else 2)

    def _sampling(self) -> Any:
        """For `deterministic=False`: a module that draws its actions from an input of noise."""
        return _Sampling(self)

    def distribution(self, observations: Any) -> Normal:
        """It has `sample()`, `mode()`, `log_prob(actions)` and `log_prob_and_entropy(actions)`."""
        if self.trips:
            return self.distribution_and_values(observations)[0]
        found = self.actor(self._inputs(observations))
        entries = (
            found[:, FLIGHTS, 0],
            found[:, HOTELS, :3].flatten(1),
            found[:, TICKETS].flatten(1),
        )
        spreads = self.log_spread.exp()[self.sort_of_entry]
        return self._around(observations, torch.cat(entries, 1), spreads)

    def distribution_and_values(self, observations: Any) -> tuple[Normal, Any]:
        """Both at once, which halves the work if `trips` is on. The values add up to `value`.

        They are (batch, 1), or with `trips` (batch, 5): what flights, rooms and trips will yet add
        to the score, what each of the three events will, and what has been added so far.
        """
        distribution, values, _ = self.outputs(observations)
        return distribution, values

    def outputs(self, observations: Any) -> Outputs:
        """The distribution, the values and any forecasts, from one pass."""
        if not self.trips:
            return Outputs(self.distribution(observations), self.value(observations), None)
        centres, log_spreads, values, forecasts = self.shared(observations)
        so_far = -SPENT_SCALE * self._column(observations, "spent")
        spreads = (self.log_spread[self.sort_of_entry] + log_spreads).exp()
        spreads = (1 - _LEAST_SPREAD) * spreads + self.least_spread[self.sort_of_entry]
        distribution = self._around(observations, centres, spreads)
        return Outputs(distribution, torch.cat([_POINTS * values, so_far], 1), forecasts)

    def _around(self, observations: Any, centres: Any, spread: Any) -> Normal:
        centre = self.start + self.scale * centres
        if not self.is_direct:
            return Normal(centre, spread, self._matters(observations))
        highest = self._highest_choices(observations)
        return RoundedLogistic(centre, spread, highest > 0, highest)

    def value(self, observations: Any) -> Any:
        """(batch, 1). The first guess holds most of the deal's luck, or all the money spent."""
        if self.trips:
            return self.distribution_and_values(observations)[1].sum(1, keepdim=True)
        learned = self.critic(self._inputs(observations)).sum(1)
        if not self.final_score:
            return _POINTS * learned
        if not self.is_direct:
            return _POINTS * learned + PROSPECT_SCALE * self._column(observations, "prospect")
        held = N_CLIENTS * self._column(observations, "held")[..., None]
        kinds = zip((FLIGHTS, HOTELS, TICKETS), self.worths, strict=True)
        goods = sum(cost * held[:, kind].sum(1) for kind, cost in kinds)
        return _POINTS * learned + goods - SPENT_SCALE * self._column(observations, "spent")

    @property
    def _layout(self) -> Any:
        return _DIRECT if self.is_direct else _INFORMED

    def _column(self, observations: Any, name: str) -> Any:
        """(batch, 1) for a number about the game, or (batch, 28) for one in a ticket's row."""
        columns, parts = self._layout.columns, self._layout.split(observations)
        if name in columns["game"]:
            return parts.game[:, columns["game"].index(name), None]
        return parts.goods[..., columns["tickets"].index(name)]

    def _inputs(self, observations: Any) -> Any:
        game, goods, _ = self._layout.split(observations)
        clocks = game[:, None, :N_CLOCKS].expand(-1, N_GOODS, -1)
        return torch.cat([goods @ self.reading, clocks], 2)

    def _highest_choices(self, observations: Any) -> Any:
        """The direct form's mask, from its table of cases."""
        names = "open", "rooms_due", "held", "own_bids", "own_offers"
        is_open, due, held, bids, offers = (self._column(observations, name) for name in names)
        held = (N_CLIENTS * held).round().clamp(0, N_CLIENTS).long()
        case = ((2 * (is_open > 0) + (due > 0)) * (N_CLIENTS + 1) + held) * 4
        case = (case + 2 * (bids > 0) + (offers > 0))[:, _GOOD_OF_ENTRY]
        return observations.new_tensor(by_case(self._max_units)).flatten(0, -2).gather(0, case)

    def _matters(self, observations: Any) -> Any:
        """The entries of an informed action that can change a bid now."""
        names = "open", "rooms_due", "lacking", "own_bid", "own_offer"
        is_open, due, lacking, bid, offer = (self._column(observations, name) for name in names)
        needs = (lacking > 0)[:, FLIGHTS], (due > 0).expand(-1, 8), (bid + offer == 0)[:, TICKETS]
        matters = (is_open > 0) & torch.cat(needs, 1)
        return torch.cat([matters[:, FLIGHTS], matters[:, 8:].repeat_interleave(3, 1)], 1)


class _Sampling(torch.nn.Module):
    def __init__(self, network: TravelNetwork) -> None:
        super().__init__()
        self.network = network
        self.noise_size = network.n_noises

    def forward(self, observation: Any, noise: Any) -> Any:
        return self.network.distribution(observation).from_noise(noise)
