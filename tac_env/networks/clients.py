"""Layers in which clients softly choose their trips and their events, at learned prices.

They know which goods make a trip and what it is worth to a client. Every price comes from the
network that calls them. Money is in hundreds, and the batch is the last axis of every tensor.
"""

from typing import Any, NamedTuple

from tac_env.networks.goods import add_constants, torch
from tac_env.rules.goods import FIRST_TICKET, N_CLIENTS, N_DAYS, N_FLIGHTS
from tac_env.rules.trips import ARRIVAL, DEPARTURE, EVENT_VALUE, PREMIUM, TRIP_USES, TRIPS

N_FEATURES = 10
"""What a layer tells each good. The first three are its demand, its shortfall and its price."""
SHORTFALL = 1
_BLUR = 0.12
"""How gradually a client stops wanting a ticket as its price rises."""


class Demand(NamedTuple):
    features: Any
    """(10, series, day, batch), where a series is one flight, hotel or event on its four days."""
    worth: Any
    """The clients' gains at these prices, plus the price of what is held: a critic's guess."""


def _scarcity(demand: Any, held: Any) -> Any:
    """Above zero if clients want more than is held, which raises the price."""
    return ((demand + 0.3) / (held + 0.3)).log()


class TripChoice(torch.nn.Module):
    """Each client takes a softmax over its 20 trips and staying at home.

    A good's price then takes a step of learned size, up if it is short and down if it is spare,
    and the clients choose again. The price stays between two learned bounds.
    """

    def __init__(self) -> None:
        super().__init__()
        steps = torch.tensor([1.0, 0.8, 0.6]).log()
        self.log_steps = torch.nn.Parameter(steps[:, None].repeat(1, FIRST_TICKET))
        over_ask = torch.tensor([[-1, -0.4, 0.4, 1, 2], [0.3, 0.8, 1.5, 2.5, 4]])
        add_constants(
            self,
            uses=torch.tensor(TRIP_USES[:, :FIRST_TICKET]).float(),
            trips=torch.tensor([trip[:3] for trip in TRIPS]).float().T[..., None],
            is_hotel=(torch.arange(FIRST_TICKET) >= N_FLIGHTS).float()[:, None],
            over_ask=over_ask.T.repeat_interleave(N_FLIGHTS, 1)[:, None, :, None],
        )

    def forward(self, clients: Any, goods: Any, learned: Any, softness: Any) -> tuple[Demand, Any]:
        """It also gives each client's chance of being in town each night.

        `clients` is (8, 6, batch). The next two are (4, 16, batch), for the flights and hotels.
        """
        is_open, ask, held, wanted = goods
        to_top, bottom, between, log_rate = learned
        top = is_open * (ask + 0.5 * self.is_hotel) + (1 - is_open) * 8
        top = top + to_top * (1 + self.is_hotel)
        price = bottom + (top - bottom) * (between + wanted - held + 4 * (held < 0.5)).sigmoid()
        rate = log_rate.clamp(-2, 2).exp()
        early, late = (clients[:, n, None] - self.trips[n] for n in (ARRIVAL, DEPARTURE))
        utility = 10 - early.abs() - late.abs() + clients[:, PREMIUM, None] * self.trips[2]
        utility = utility / softness
        for log_step in self.log_steps:
            demand = self.uses.T @ self._choose(utility, price / softness)[0].sum(0)
            price = price + log_step.exp()[:, None] * rate * _scarcity(demand, held)
            price = price.maximum(bottom).minimum(top)
        chances, surplus = self._choose(utility, price / softness)
        use = (self.uses.T @ chances.transpose(0, 1).flatten(1)).unflatten(1, (N_CLIENTS, -1))
        use = use.transpose(0, 1)  # each client's chance of using each good
        demand, doubt = use.sum(0), (use * (1 - use)).sum(0)
        with torch.no_grad():  # the demand at five other prices
            against = (1 - use).clamp(min=1e-6) / (use + 1e-6)
            dearer = ((ask + self.over_ask - price) / softness).clamp(-30, 30).exp()
            curve = (dearer * against).add_(1).reciprocal_().sum(1)
        features = torch.stack([demand / 3, demand - held, (price - ask) / 2, price / 4, 2 * doubt])
        features = torch.cat([features, (curve - held) / 2]).unflatten(1, (-1, N_DAYS))
        in_town = use[:, N_FLIGHTS : N_FLIGHTS + N_DAYS] + use[:, N_FLIGHTS + N_DAYS :]
        return Demand(features, softness * surplus + (price * held).sum(0)), in_town

    def _choose(self, utility: Any, price: Any) -> tuple[Any, Any]:
        """(client, trip, batch) chances, and the log-sum-exp of the gains, over all clients."""
        gains = utility - self.uses @ price
        best = gains.detach().amax(1, keepdim=True).clamp(min=0)
        weights = (gains - best).exp()
        total = weights.sum(1, keepdim=True) + (-best).exp()
        return weights * (1 / total), (total.log() + best).sum((0, 1))


class EventChoice(torch.nn.Module):
    """Each client who is in town softly takes at most one event a night, and each event once."""

    def __init__(self) -> None:
        super().__init__()
        add_constants(self, odds=(torch.tensor([0.3, 0.6, 0.85, 1.1, 1.5]) / _BLUR).exp())

    def forward(self, clients: Any, in_town: Any, held: Any, learned: Any, softness: Any) -> Demand:
        """`in_town` is (client, night, batch), and `held` is (event, night, batch)."""
        values, in_town = clients[:, EVENT_VALUE:, None], in_town[:, None]
        held, owed = held.relu(), (-held).relu()
        price = 0.8 + 0.5 * learned[0]
        demand = self._choose(values - price, in_town, softness)[0].sum(0)
        price = price + 0.25 * learned[1].clamp(-2, 2).exp() * _scarcity(demand, held)
        taken, others = self._choose(values - price, in_town, softness)
        demand, fun = taken.sum(0), (taken * values).sum(0)
        with torch.no_grad():  # the demand at five fixed prices
            against = ((softness * others.clamp(min=1).log() - values) / _BLUR).exp()
            curve = (in_town / (self.odds.view(-1, 1, 1, 1, 1) * against).add_(1)).sum(1)
        crowd = in_town.sum(0).expand_as(held) / 4
        features = torch.stack([demand, demand - held + 2 * owed, 2 * price - 1.6, crowd, fun])
        worth = fun + price * (held - demand) - 1.5 * owed
        return Demand(torch.cat([features, curve - held]), worth.sum(1))

    def _choose(self, gains: Any, in_town: Any, softness: Any) -> tuple[Any, Any]:
        """(client, event, night, batch) chances, and the weight of the rivals of each choice."""
        weights = in_town * (gains * (1 / softness)).clamp(max=15).exp()
        total = 1 + weights.sum(1, keepdim=True) + weights.sum(2, keepdim=True) - weights
        return in_town * weights / total, total.detach() - weights.detach()
