"""The actor and critic of `TravelNetwork(trips=True)`, which share all but their last layer.

It reads the goods, sets prices, lets the clients choose at those prices, and then tells each good
how much it is wanted. Tensors are (numbers, series, day, batch), which is fastest on a CPU.
"""

from typing import Any

from tac_env.forms import layout
from tac_env.networks.clients import N_FEATURES, SHORTFALL, EventChoice, TripChoice
from tac_env.networks.goods import add_constants, torch
from tac_env.rules.goods import FIRST_TICKET, N_CLIENTS, N_DAYS, N_FLIGHTS, N_GOODS

_LAYOUT = layout("direct")
_COLUMNS = _LAYOUT.columns["flights"]
_N_CLOCKS = _LAYOUT.columns["game"].index("spent")
_SERIES, _ENTRIES = (2, 2, 3), (1, 3, 4)
"""For flights, hotels and tickets: how many series of four days, and a good's action entries."""


class _Dense(torch.nn.Module):
    """A linear layer on the first axis."""

    def __init__(self, n_inputs: int, n_outputs: int, gain: float = 2) -> None:
        super().__init__()
        weight = torch.randn(n_outputs, n_inputs) * (gain / n_inputs) ** 0.5
        self.weight, self.bias = map(torch.nn.Parameter, (weight, torch.zeros(n_outputs)))

    def forward(self, values: Any) -> Any:
        found = torch.addmm(self.bias[:, None], self.weight, values.flatten(1))
        return found.unflatten(1, values.shape[1:])


class _Kind(torch.nn.Module):
    """The layers that all flights share, or all hotels, or all tickets."""

    def __init__(self, n_series: int, n_entries: int, width: int, night: int) -> None:
        super().__init__()
        self.first = _Dense(len(_COLUMNS) + _N_CLOCKS + N_DAYS, width)
        self.to_night = _Dense(width * n_series, night, 0.7)
        self.prices = _Dense(width + night, 4, 1e-3)
        self.from_own = _Dense(width + N_FEATURES, 2 * width, 1.5)
        self.from_series = _Dense(width + N_FEATURES, 2 * width, 0.3)
        self.from_night = _Dense(night, 2 * width, 0.3)
        self.third, self.last = _Dense(2 * width, width), _Dense(width, 3 * n_entries + 1, 1e-4)
        self.sizes = [n_entries] * 3 + [1]
        add_constants(self, days=torch.eye(N_DAYS)[:, None, :, None])

    def read(self, rows: Any, clocks: Any) -> Any:
        shape = -1, *rows.shape[1:]
        heard = 2 * rows, clocks[:, None, None].expand(shape), self.days.expand(shape)
        return self.first(torch.cat(heard)).relu()

    def price(self, own: Any, nights: Any) -> Any:
        return self.prices(torch.cat([own, nights[:, None].expand(-1, *own.shape[1:])]))

    def decide(self, own: Any, features: Any, nights: Any) -> tuple[Any, Any, Any]:
        """Each entry's centre and log spread, as (entries, batch), and each series' value."""
        own = torch.cat([own, features])
        around = self.from_night(nights)[:, None] + self.from_series(own.mean(2))[:, :, None]
        hidden = self.third((self.from_own(own) + around).relu_()).relu()
        centre, log_spread, slope, value = self.last(hidden).split(self.sizes)
        centre = centre + slope * features[SHORTFALL]
        centre, log_spread = (x.permute(1, 2, 0, 3).flatten(0, 2) for x in (centre, log_spread))
        return centre, log_spread, value.sum((0, 2))


class TripNetwork(torch.nn.Module):
    """From direct observations to changes in 80 centres and 80 log spreads, and four values.

    The values are what travel and each of the three events will yet add to the score, in hundreds.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        night, week = width // 2, N_DAYS * (width // 2)
        kinds = zip(_SERIES, _ENTRIES, strict=True)
        self.kinds = torch.nn.ModuleList(_Kind(*sizes, width, night) for sizes in kinds)
        self.week, self.softness = _Dense(week, week, 1), _Dense(week, 2, 1e-3)
        self.trips, self.events = TripChoice(), EventChoice()
        self.second_night = _Dense(night + 3 * sum(_SERIES), night)
        add_constants(  # these undo the observation's scaling
            self,
            usual_ask=3.25 * (torch.arange(N_GOODS) < N_FLIGHTS)[:, None],
            client_scale=torch.tensor([2.0, 2, 1, 1, 1, 1])[:, None],
            usual_client=torch.tensor([3.0, 3, 1, 1, 1, 1])[:, None],
        )

    def forward(self, observations: Any) -> tuple[Any, Any, Any]:
        game, goods, clients = _LAYOUT.split(observations)
        clocks, goods = game.T[:_N_CLOCKS], goods.permute(2, 1, 0).contiguous()
        rows = goods.unflatten(1, (-1, N_DAYS)).split(_SERIES, 1)
        own = [kind.read(x, clocks) for kind, x in zip(self.kinds, rows, strict=True)]
        pairs = list(zip(self.kinds, own, strict=True))
        nights = torch.stack([kind.to_night(x.flatten(0, 1)) for kind, x in pairs]).sum(0).relu()
        nights = nights + self.week(nights.flatten(0, 1)).relu().view_as(nights)
        learned = [kind.price(x, nights) for kind, x in pairs]
        travel, fun = self._demands(goods, clients, learned, nights)

        summaries = [each.features[:3].flatten(0, 1) for each in (travel, fun)]
        nights = self.second_night(torch.cat([nights, *summaries])).relu()
        features = *travel.features.split(_SERIES[:2], 1), fun.features
        decided = [kind.decide(x, y, nights) for (kind, x), y in zip(pairs, features, strict=True)]
        centres, log_spreads, values = (torch.cat(each) for each in zip(*decided, strict=True))
        of_travel, of_events = values.split([sum(_SERIES[:2]), _SERIES[2]])
        values = torch.cat([(travel.worth + of_travel.sum(0))[None], fun.worth + of_events])
        return centres.T, log_spreads.T.clamp(-2.5, 1.5), values.T

    def _demands(self, goods: Any, clients: Any, learned: list[Any], nights: Any) -> Any:
        clients = clients.permute(1, 2, 0).contiguous() * self.client_scale + self.usual_client
        is_open, ask, held, wanted = (
            goods[_COLUMNS.index(name)] for name in ("open", "ask", "held", "wanted")
        )
        ask = ask / (1 - ask.abs()).clamp(min=0.02) + self.usual_ask
        held, wanted = N_CLIENTS * held, N_CLIENTS * wanted
        softness = self.softness(nights.flatten(0, 1)).clamp(-1.5, 1.5).exp()
        travel, in_town = self.trips(
            clients,
            [each[:FIRST_TICKET] for each in (is_open, ask, held, wanted)],
            torch.cat(learned[:2], 1).flatten(1, 2),
            0.4 * softness[0],
        )
        tickets = held[FIRST_TICKET:].unflatten(0, (-1, N_DAYS))
        return travel, self.events(clients, in_town, tickets, learned[2], 0.2 * softness[1])
