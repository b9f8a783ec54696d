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
_SERIES, _ENTRIES, _TAGS = (2, 2, 3), (1, 3, 4), (2, 2, 0)
"""For flights, hotels and tickets: how many series of four days, a good's action entries, and the
inputs that tell it which series it is in. The three events are alike, so they need none.
"""
N_FORECASTS = 2
"""For each good. `TravelNetwork.outputs` says what they are."""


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

    def __init__(
        self, n_series: int, n_entries: int, n_tags: int, width: int, foresight: bool
    ) -> None:
        super().__init__()
        days = torch.eye(N_DAYS)[:, None].expand(-1, n_series, -1)
        series = torch.eye(n_series)[: n_tags if foresight else 0, :, None].expand(-1, -1, N_DAYS)
        add_constants(self, place=torch.cat([days, series])[..., None])
        night, heard = width // 2, width + N_FEATURES + (N_FORECASTS if foresight else 0)
        self.first = _Dense(len(_COLUMNS) + _N_CLOCKS + len(self.place), width)
        self.to_night = _Dense(width * n_series, night, 0.7)
        self.prices = _Dense(width + night, 4, 1e-3)
        self.from_own = _Dense(heard, 2 * width, 1.5)
        self.from_series = _Dense(heard, 2 * width, 0.3)
        if foresight:
            self.look, self.forecast = (
                _Dense(width + night, width),
                _Dense(width, N_FORECASTS, 1e-3),
            )
            self.from_night = _Dense(width, 2 * width, 0.5)
        else:
            self.from_night = _Dense(night, 2 * width, 0.3)
        self.third, self.last = _Dense(2 * width, width), _Dense(width, 3 * n_entries + 1, 1e-4)
        self.sizes = [n_entries] * 3 + [1]

    def read(self, rows: Any, clocks: Any) -> Any:
        shape = -1, *rows.shape[1:]
        heard = 2 * rows, clocks[:, None, None].expand(shape), self.place.expand(shape)
        return self.first(torch.cat(heard)).relu()

    def decide(self, own: Any, features: Any, nights: Any) -> tuple[Any, Any, Any]:
        """Each entry's centre and log spread, as (entries, batch), and each series' value."""
        own = torch.cat([own, features])
        around = self.from_night(nights)[:, None] + self.from_series(own.mean(2))[:, :, None]
        hidden = self.third((self.from_own(own) + around).relu_()).relu()
        centre, log_spread, slope, value = self.last(hidden).split(self.sizes)
        centre = centre + slope * features[SHORTFALL]
        centre, log_spread = (x.permute(1, 2, 0, 3).flatten(0, 2) for x in (centre, log_spread))
        return centre, log_spread, value.sum((0, 2))


def _moved_by(forecasts: Any, learned: list[Any]) -> list[Any]:
    """Start the top of a flight's price at its lowest fare to come, and a room's at its closing."""
    (fares, rooms, _), (flights, hotels, tickets) = forecasts, learned
    flights = torch.cat([flights[:1] + fares[:1].clamp(max=0) / 5, flights[1:]])
    hotels = torch.cat([hotels[:1] + (rooms[:1] - 1) / 4, hotels[1:]])
    return [flights, hotels, tickets]


class TripNetwork(torch.nn.Module):
    """From direct observations to changes in 80 centres and 80 log spreads, and four values.

    The values are what travel and each of the three events will yet add to the score, in hundreds.
    With `foresight` it also gives forecasts, each night hears of the others' demand, and each good
    is told which hotel or which direction of flight it belongs to.
    """

    def __init__(self, width: int, foresight: bool) -> None:
        super().__init__()
        self.foresight = foresight
        night, week = width // 2, N_DAYS * (width // 2)
        kinds = zip(_SERIES, _ENTRIES, _TAGS, strict=True)
        self.kinds = torch.nn.ModuleList(_Kind(*sizes, width, foresight) for sizes in kinds)
        self.week, self.softness = _Dense(week, week, 1), _Dense(week, 2, 1e-3)
        self.trips, self.events = TripChoice(), EventChoice()
        self.summed_up = [0, 1, 2, 4] if foresight else [0, 1, 2]  # of each good's features
        heard = night + len(self.summed_up) * sum(_SERIES)
        self.second_night = _Dense(heard, width if foresight else night)
        if foresight:
            self.second_week = _Dense(N_DAYS * width, N_DAYS * width, 1)
        add_constants(  # these undo the observation's scaling
            self,
            usual_ask=3.25 * (torch.arange(N_GOODS) < N_FLIGHTS)[:, None],
            client_scale=torch.tensor([2.0, 2, 1, 1, 1, 1])[:, None],
            usual_client=torch.tensor([3.0, 3, 1, 1, 1, 1])[:, None],
        )

    def forward(self, observations: Any) -> tuple[Any, Any, Any, Any]:
        game, goods, clients = _LAYOUT.split(observations)
        clocks, goods = game.T[:_N_CLOCKS], goods.permute(2, 1, 0).contiguous()
        rows = goods.unflatten(1, (-1, N_DAYS)).split(_SERIES, 1)
        own = [kind.read(x, clocks) for kind, x in zip(self.kinds, rows, strict=True)]
        pairs = list(zip(self.kinds, own, strict=True))
        nights = torch.stack([kind.to_night(x.flatten(0, 1)) for kind, x in pairs]).sum(0).relu()
        nights = nights + self.week(nights.flatten(0, 1)).relu().view_as(nights)
        heard = [torch.cat([x, nights[:, None].expand(-1, *x.shape[1:])]) for x in own]
        learned = [kind.prices(x) for kind, x in zip(self.kinds, heard, strict=True)]
        forecasts = None
        if self.foresight:
            each = zip(self.kinds, heard, strict=True)
            forecasts = torch.cat([kind.forecast(kind.look(x).relu()) for kind, x in each], 1)
            expected = forecasts.detach().split(_SERIES, 1)  # only the real prices teach them
            learned = _moved_by(expected, learned)
        travel, fun = self._demands(goods, clients, learned, nights)

        summaries = [each.features[self.summed_up].flatten(0, 1) for each in (travel, fun)]
        nights = self.second_night(torch.cat([nights, *summaries])).relu()
        features = [*travel.features.split(_SERIES[:2], 1), fun.features]
        if forecasts is not None:
            nights = nights + self.second_week(nights.flatten(0, 1)).relu().view_as(nights)
            features = [torch.cat(both) for both in zip(features, expected, strict=True)]
            forecasts = forecasts.flatten(1, 2).permute(2, 1, 0)
        decided = [kind.decide(x, y, nights) for (kind, x), y in zip(pairs, features, strict=True)]
        centres, log_spreads, values = (torch.cat(each) for each in zip(*decided, strict=True))
        of_travel, of_events = values.split([sum(_SERIES[:2]), _SERIES[2]])
        values = torch.cat([(travel.worth + of_travel.sum(0))[None], fun.worth + of_events])
        return centres.T, log_spreads.T.clamp(-2.5, 1.5), values.T, forecasts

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
