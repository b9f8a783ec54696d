"""The three predictions together: one stage's scenarios."""

from typing import Any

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
    FIRST_TICKET,
    FLIGHTS,
    GAME_SECONDS,
    HOTELS,
    MINUTE,
    N_CLIENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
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
        prices = Prices(
            buy_now=np.full(N_GOODS, np.inf),
            sell_now=np.zeros(N_GOODS),
            buy_later=np.full((n_scenarios, N_GOODS), np.inf),
            sell_later=np.zeros((n_scenarios, N_GOODS)),
        )
        if not self.config.one_shot:
            time = int(observation["time"][0])
            prices.buy_now[FLIGHTS] = self.lowest_fares(time, stage_end(time))
            prices.buy_later[:, FLIGHTS] = self.lowest_fares(stage_end(time), GAME_SECONDS)
            history = self.history.buy, self.history.sell
            quotes = np.array([observation["ask"], observation["bid"]], np.float64).reshape(
                2, N_GOODS
            )
            arrays = prices.buy_now, prices.sell_now, prices.buy_later, prices.sell_later
            predict_tickets(history, self.stream, time, (quotes[0], quotes[1]), arrays)
        if any(observation["open"][HOTELS].tolist()):
            market = self.hotel_market(observation)
            closing = np.asarray(self.hotels(market, n_scenarios, self.stream), np.float64)
            if closing.shape != (n_scenarios, N_HOTELS) or np.isnan(closing).any():
                raise ValueError(
                    f"a hotel predictor must return ({n_scenarios}, {N_HOTELS}) prices "
                    f"with no NaN, not {closing!r}"
                )
            closing = np.maximum(closing, market.ask).round(2)
            prices.buy_later[:, HOTELS] = np.where(market.open, closing, np.inf)
        return prices

    def hotel_market(self, observation: dict[str, Array]) -> HotelMarket:
        one_shot, time = self.config.one_shot, int(observation["time"][0])
        return HotelMarket(
            clients=observation["clients"],
            n_unknown=N_CLIENTS * (self.config.n_agents - 1),
            flight_prices=np.zeros(N_FLIGHTS)
            if one_shot
            else self.lowest_fares(time, GAME_SECONDS),
            ask=observation["ask"][HOTELS].astype(np.float64).round(2),
            open=observation["open"][HOTELS] == 1,
            bonus=ENTERTAINMENT_BONUS * (not one_shot),
        )


@kernel
def predict_tickets(
    history: tuple[Array, Array],
    stream: Array,
    time: int,
    quotes: tuple[Array, Array],
    prices: tuple[Array, Array, Array, Array],
) -> None:
    """Each scenario's future is one past game's. So is the present, within the live quotes."""
    (past_buy, past_sell), (ask, bid), (buy_now, sell_now, buy, sell) = history, quotes, prices
    for scenario in range(-1, len(buy)):
        game = draw(stream, 0, len(past_buy) - 1)
        start, end = (time, stage_end(time)) if scenario < 0 else (stage_end(time), GAME_SECONDS)
        lowest, highest = (buy_now, sell_now) if scenario < 0 else (buy[scenario], sell[scenario])
        best_between(
            past_buy[game],
            past_sell[game],
            start,
            end,
            lowest[FIRST_TICKET:],
            highest[FIRST_TICKET:],
        )
    for good in range(FIRST_TICKET, N_GOODS):
        live = np.float64(ask[good]), np.float64(bid[good])
        buy_now[good], sell_now[good] = _within_quotes(time, buy_now[good], sell_now[good], live)


@routine
def _within_quotes(time: int, buy: float, sell: float, live: Any) -> tuple[float, float]:
    """A past game's best prices for buying and selling a ticket, given the live quotes."""
    buy, sell = USUAL_PRICE if buy == NO_BUY else buy, USUAL_PRICE if sell == NO_SELL else sell
    ask, bid = live[0] if live[0] else np.inf, live[1]
    if time >= LAST_QUOTE:  # too late to hope for better: meet the other side
        buy = ask if ask < buy + CONCESSION else buy
        sell = bid if bid > max(0.0, sell - CONCESSION) else sell
    return in_cents(max(bid, min(buy, ask))), in_cents(min(ask, max(sell, bid)))
