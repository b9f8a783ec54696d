"""Bidding agents in many seats at once: the kernels that one seat calls, called by a kernel."""

from typing import NamedTuple

import numpy as np

from roxybot_agent.cycle import adopt, bid, lacks_flights, new_intents, plan_arrays, scenarios_due
from roxybot_agent.prediction.demand import SCALE
from roxybot_agent.prediction.equilibrium import METHODS, equilibria
from roxybot_agent.prediction.flights import TRENDS, expected_minimum, observe_fares
from roxybot_agent.prediction.hotels import ENTERTAINMENT_BONUS, Equilibrium, draw_clients
from roxybot_agent.prediction.predictor import price_scenarios, set_closing_prices, stage_end
from roxybot_agent.prediction.tickets import TicketHistory, shipped_history
from roxybot_agent.problem import Bidder, Posed, Prices, Problem, in_cents
from roxybot_agent.saa.extremes import add_extremes
from roxybot_agent.saa.hedging import hedged_plan
from tac_env.jit import Array, inlined, kernel
from tac_env.planning.bidding import hotels_open
from tac_env.policies.groups import Spread, Who, in_one_go, no_bids
from tac_env.rules.actions import Action, action_row
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
)
from tac_env.rules.observation import Observation, row
from tac_env.rules.trips import N_TRIPS, TRIP_USES

_METHOD, _STEP = METHODS.index(Equilibrium.method), round(Equilibrium.step * SCALE)


class _Memories(NamedTuple):
    """A row for each seat, and then what they all share."""

    intents: Array
    streams: Array
    posteriors: Array
    fares: Array
    ticks: Array
    history: tuple[Array, Array]
    n_scenarios: int
    """0 if the plans are made in Python."""
    extremes: bool
    n_unknown: int
    rooms: int
    reserve: float


class ManySeats:
    """A `SeatGroup` of `roxybot-fast`."""

    def __init__(
        self,
        config: Config,
        seeds: list[int],
        spread: Spread,
        n_scenarios: int,
        extremes: bool,
        history: TicketHistory,
    ) -> None:
        self._config, self._spread, count = config, spread, len(seeds)
        self._seats = _Memories(
            new_intents(count, config),
            np.array(seeds, np.uint64)[:, None].copy(),
            np.full((count, N_FLIGHTS, len(TRENDS)), 1 / len(TRENDS)),
            np.zeros((count, N_FLIGHTS)),
            np.full(count, -1),
            (history.buy, history.sell),
            n_scenarios,
            extremes,
            N_CLIENTS * (config.n_agents - 1),
            config.rules.rooms,
            float(config.rules.reserve),
        )

    def act(self, seen: Observation, who: Who) -> Action:
        bids = no_bids(self._config, len(seen.time))
        self._spread(lambda a, b: _act(self._seats, a, b, seen, bids), len(seen.time))
        return bids


class ManyBidders(ManySeats):
    """A `SeatGroup` with any bidder in each seat. Python is needed only to make the plans."""

    def __init__(self, config: Config, seeds: list[int], bidders: list[Bidder]) -> None:
        super().__init__(config, seeds, in_one_go, 0, False, shipped_history())
        self._seeds, self._bidders = seeds, bidders

    def joined(self, other: "ManyBidders") -> "ManyBidders":
        """Return one group with the seats of two that have not yet played."""
        return ManyBidders(self._config, self._seeds + other._seeds, self._bidders + other._bidders)

    def act(self, seen: Observation, who: Who) -> Action:
        intents, times = self._seats.intents, seen.time[:, 0].tolist()
        for seat, (bidder, time) in enumerate(zip(self._bidders, times, strict=True)):
            if count := scenarios_due(intents, seat, time, seen.open[seat], bidder.n_scenarios):
                posed = _pose(self._seats, seat, seen, count)
                problem = Problem(*posed[:4], Prices(*posed[4:8]), posed.max_units)
                adopt(intents, seat, time, posed, plan_arrays(bidder(problem)))
        return super().act(seen, who)


@kernel
def _act(seats: _Memories, first: int, stop: int, many: Observation, bids: Action) -> None:
    """As `BiddingAgent.act` does."""
    for seat in range(first, stop):
        seen, time = row(many, seat), many.time[seat, 0]
        _observe(seats, seat, seen)
        n_scenarios = scenarios_due(seats.intents, seat, time, seen.open, seats.n_scenarios)
        if n_scenarios and seats.n_scenarios:
            posed = _predict(seats, seat, seen, n_scenarios)
            extended = add_extremes(posed) if seats.extremes and hotels_open(seen) else posed
            adopt(seats.intents, seat, time, posed, hedged_plan(extended))
        lowest = seats.fares[seat]
        if lacks_flights(seats.intents, seat, seen.holdings):
            lowest = _lowest_fares(seats, seat, time, stage_end(time))
        bid(seats.intents, seat, seen, lowest, action_row(bids, seat))


@kernel
def _pose(seats: _Memories, seat: int, many: Observation, n_scenarios: int) -> Posed:
    seen = row(many, seat)
    _observe(seats, seat, seen)
    return _predict(seats, seat, seen, n_scenarios)


@inlined
def _observe(seats: _Memories, seat: int, seen: Observation) -> None:
    belief, fares, time = seats.posteriors[seat], seats.fares[seat], seen.time[0]
    seats.ticks[seat] = observe_fares(belief, fares, seats.ticks[seat], time, seen.flight_ticks)


@kernel
def _lowest_fares(seats: _Memories, seat: int, start: int, end: int) -> Array:
    belief, interval = seats.posteriors[seat], seats.intents[seat].bid_interval
    return expected_minimum(belief, seats.fares[seat], seats.ticks[seat], start, end, interval)


@kernel
def _predict(seats: _Memories, seat: int, seen: Observation, n_scenarios: int) -> Posed:
    """As `Predictor.predict` does, with its usual `Equilibrium`."""
    time, stream = seen.time[0], seats.streams[seat]
    given = np.zeros((4, N_GOODS))
    now = _lowest_fares(seats, seat, time, stage_end(time))
    later = _lowest_fares(seats, seat, stage_end(time), GAME_SECONDS)
    for good in range(N_GOODS):
        given[0, good], given[1, good] = seen.ask[good], seen.bid[good]
    for flight in range(N_FLIGHTS):
        given[2, flight], given[3, flight] = now[flight], later[flight]
    buy_now, sell_now, buy, sell = price_scenarios(
        seats.history, stream, time, given, n_scenarios, False
    )
    clients, ask = seen.clients.astype(np.int64), np.empty(N_HOTELS)
    for hotel in range(N_HOTELS):
        ask[hotel] = in_cents(np.float64(seen.ask[FIRST_HOTEL + hotel]))
    if hotels_open(seen):
        fares, extras = _lowest_fares(seats, seat, time, GAME_SECONDS), np.zeros(N_TRIPS)
        for trip in range(N_TRIPS):
            for flight in range(N_FLIGHTS):
                extras[trip] += TRIP_USES[trip, flight] * fares[flight]
            extras[trip] = ENTERTAINMENT_BONUS[trip] - extras[trip]
        crowds = draw_clients(clients, seats.n_unknown, n_scenarios, stream)
        closed = seen.open[FIRST_HOTEL:FIRST_TICKET] != 1
        closing = equilibria(
            _METHOD, _STEP, crowds, 0.0, extras, ask, closed, seats.rooms, seats.reserve, stream
        )
        set_closing_prices(closing, ask, ~closed, buy)
    holdings, hqw = seen.holdings.astype(np.int64), seen.hqw.astype(np.int64)
    units = min(seats.intents[seat].max_units, N_CLIENTS)
    return Posed(clients, holdings, ask, hqw, buy_now, sell_now, buy, sell, units)
