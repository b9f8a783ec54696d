"""The three predictions together: one stage's scenarios."""

import numpy as np

from roxybot_agent.prediction.flights import FlightPredictor
from roxybot_agent.prediction.hotels import (
    ENTERTAINMENT_BONUS,
    Equilibrium,
    HotelMarket,
    HotelPredictor,
)
from roxybot_agent.prediction.tickets import (
    NO_BUY,
    NO_SELL,
    USUAL_PRICE,
    USUAL_SPREAD,
    TicketHistory,
    best_between,
    shipped_history,
)
from roxybot_agent.problem import Prices, in_cents
from tac_env.jit import Array, kernel, routine
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    FLIGHTS,
    GAME_SECONDS,
    HOTELS,
    MINUTE,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKS,
    TICK_SECONDS,
    TICKET_QUOTE_SECONDS,
)
from tac_env.rules.streams import draw, new_stream

LAST_QUOTE = GAME_SECONDS - TICKET_QUOTE_SECONDS
CONCESSION = 3 * USUAL_SPREAD
"""After the last quote, the agent meets a price this much worse than history's best."""


@routine
def stage_end(time: int) -> int:
    return (time // MINUTE + 1) * MINUTE


class Predictor:
    """RoxyBot's price model. Give it another hotel predictor or history, or override `predict`."""

    def __init__(
        self, hotels: HotelPredictor | None = None, history: TicketHistory | None = None
    ) -> None:
        self.hotels = hotels or Equilibrium()
        self.history = history or shipped_history()

    def reset(self, *, seed: int, config: Config) -> None:
        self.config = config
        self.flights = FlightPredictor()
        self.stream = new_stream(seed)

    def observe(self, observation: dict[str, Array]) -> None:
        """Called at every step, so that no flight price is missed."""
        self.flights.observe(int(observation["time"][0]), observation["flight_ticks"])

    def lowest_fares(self, start: int, end: int) -> Array:
        """Each flight's expected minimum over the steps from `start` until `end`."""
        return self.flights.expected_minimum(start, end, self.config.bid_interval)

    def predict(self, observation: dict[str, Array], n_scenarios: int) -> Prices:
        """Scenarios from this observation's fares, and from any that `observe` was shown before."""
        time = self._catch_up(observation)
        history = _by_tick(self.history, time)
        given = np.zeros((4, N_GOODS))
        if not self.config.one_shot:
            given[0], given[1] = observation["ask"], observation["bid"]
            given[2, FLIGHTS] = self.lowest_fares(time, stage_end(time))
            given[3, FLIGHTS] = self.lowest_fares(stage_end(time), GAME_SECONDS)
        prices = Prices(
            *price_scenarios(history, self.stream, time, given, n_scenarios, self.config.one_shot)
        )
        if any(observation["open"][HOTELS].tolist()):
            market = self.hotel_market(observation)
            closing = np.asarray(self.hotels(market, n_scenarios, self.stream), np.float64)
            if closing.shape != (n_scenarios, N_HOTELS) or np.isnan(closing).any():
                raise ValueError(
                    f"a hotel predictor must return ({n_scenarios}, {N_HOTELS}) prices "
                    f"with no NaN, not {closing!r}"
                )
            set_closing_prices(closing.copy(), market.ask, market.open, prices.buy_later)
        return prices

    def hotel_market(self, observation: dict[str, Array]) -> HotelMarket:
        one_shot, time = self.config.one_shot, self._catch_up(observation)
        return HotelMarket(
            clients=observation["clients"],
            n_unknown=N_CLIENTS * (self.config.n_agents - 1),
            flight_prices=np.zeros(N_FLIGHTS)
            if one_shot
            else self.lowest_fares(time, GAME_SECONDS),
            ask=observation["ask"][HOTELS].astype(np.float64).round(2),
            open=observation["open"][HOTELS] == 1,
            bonus=ENTERTAINMENT_BONUS * (not one_shot),
            rules=self.config.rules,
        )

    def _catch_up(self, observation: dict[str, Array]) -> int:
        """Take in the observation's fares, if `observe` has not, and give its time."""
        if not hasattr(self, "flights"):
            raise RuntimeError("there is no game yet: call reset() first")
        time, fares = int(observation["time"][0]), observation["flight_ticks"]
        behind = min(time // TICK_SECONDS, N_TICKS - 1) - self.flights.tick
        if behind < 0:
            raise ValueError(
                f"this observation is at {time} seconds, and later fares have been seen: "
                "call reset() to go back, or to start another game"
            )
        if behind:
            self.flights.observe(time, fares)
        elif time < GAME_SECONDS and not np.array_equal(fares[-1], self.flights.prices):
            raise ValueError(
                f"other fares have been seen at {time} seconds: call reset() to start another game"
            )
        return time


def _by_tick(history: TicketHistory, time: int) -> tuple[Array, Array]:
    """A history's prices. If it has a `best` of its own, they are those that give its answers."""
    if type(history).best is TicketHistory.best:
        return history.buy, history.sell
    games, end = np.arange(history.n_games), stage_end(time)
    is_now = (np.arange(N_TICKS) < end // TICK_SECONDS)[:, None]
    sides = zip(history.best(games, time, end), history.best(games, end, GAME_SECONDS), strict=True)
    buy, sell = (
        np.where(is_now, now[:, None], later[:, None]).astype(float) for now, later in sides
    )
    return buy, sell


@kernel
def price_scenarios(
    history: tuple[Array, Array], stream: Array, time: int, given: Array, count: int, one_shot: bool
) -> tuple[Array, Array, Array, Array]:
    """The arrays of `Prices`, but for the hotels'.

    The rows of `given` are the asks, the bids, and the lowest fares now and later. For tickets,
    each scenario's future is one past game's. So is the present, within the live quotes.
    """
    buy, sell = np.full((1 + count, N_GOODS), np.inf), np.zeros((1 + count, N_GOODS))
    for row in range(0 if one_shot else 1 + count):  # the present, and then the scenarios
        for flight in range(N_FLIGHTS):
            buy[row, flight] = given[3 if row else 2, flight]
        game = draw(stream, 0, len(history[0]) - 1)
        start, end = (stage_end(time), GAME_SECONDS) if row else (time, stage_end(time))
        lowest, highest = buy[row, FIRST_TICKET:], sell[row, FIRST_TICKET:]
        best_between(history[0][game], history[1][game], start, end, lowest, highest)
    for good in range(N_GOODS if one_shot else FIRST_TICKET, N_GOODS):
        live = given[0, good], given[1, good]
        buy[0, good], sell[0, good] = _within_quotes(time, buy[0, good], sell[0, good], live)
    return buy[0], sell[0], buy[1:], sell[1:]


@kernel
def set_closing_prices(closing: Array, ask: Array, is_open: Array, buy_later: Array) -> None:
    for hotel in range(N_HOTELS):
        for scenario in range(len(closing) if is_open[hotel] else 0):
            price = max(closing[scenario, hotel], ask[hotel])
            buy_later[scenario, FIRST_HOTEL + hotel] = in_cents(price)


@routine
def _within_quotes(
    time: int, buy: float, sell: float, live: tuple[float, float]
) -> tuple[float, float]:
    """A past game's best prices for buying and selling a ticket, given the live quotes."""
    buy, sell = USUAL_PRICE if buy == NO_BUY else buy, USUAL_PRICE if sell == NO_SELL else sell
    ask, bid = live[0] if live[0] else np.inf, live[1]
    if time >= LAST_QUOTE:  # too late to hope for better: meet the other side
        buy = ask if ask < buy + CONCESSION else buy
        sell = bid if bid > max(0.0, sell - CONCESSION) else sell
    return in_cents(max(bid, min(buy, ask))), in_cents(min(ask, max(sell, bid)))
