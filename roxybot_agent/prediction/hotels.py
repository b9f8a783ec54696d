"""Hotel price scenarios from simulated markets of clients (section 4.2)."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from roxybot_agent.prediction.demand import MAX_CLIENTS, SCALE
from roxybot_agent.prediction.equilibrium import METHODS, equilibria
from tac_env.jit import Array, kernel
from tac_env.rules.config import Rules, as_count, check_choice
from tac_env.rules.deal import draw_client
from tac_env.rules.goods import FLIGHTS, N_FLIGHTS, N_HOTELS
from tac_env.rules.streams import new_stream
from tac_env.rules.trips import CLIENT_FIELDS, N_TRIPS, NIGHTS, TRIP_USES, TRIP_VALUE

ENTERTAINMENT_BONUS = np.array([71.5, 101.9, 108.4, 108.4])[NIGHTS - 1]
"""For each trip, a client's expected surplus from tickets that cost 80."""
_OUTWARD, _HOMEWARD = TRIP_USES[:, FLIGHTS].nonzero()[1].reshape(N_TRIPS, 2).T


@dataclass(frozen=True)
class HotelMarket:
    """What an agent knows when it predicts hotel prices.

    Args:
        clients: (clients, 6): those whose preferences are known, usually the agent's own eight.
        n_unknown: How many other clients there are.
        flight_prices: (8,): what flights are expected to cost.
        ask: (8,): each hotel's ask, or its closing price.
        open: (8,) booleans.
        bonus: (20,): what entertainment adds to each trip, for every client.
        rules: Of these, the predictors use the number of rooms and the reserve price.
    """

    clients: Array
    n_unknown: int
    flight_prices: Array
    ask: Array = field(default_factory=lambda: np.zeros(N_HOTELS))
    open: Array = field(default_factory=lambda: np.ones(N_HOTELS, bool))
    bonus: Array = field(default_factory=ENTERTAINMENT_BONUS.copy)
    rules: Rules = field(default_factory=Rules)

    def __post_init__(self) -> None:
        as_count("the number of clients", len(self.clients) + self.n_unknown, 1, MAX_CLIENTS)
        as_count("n_unknown", self.n_unknown, 0)
        for name, shape, dtype in (
            ("clients", (len(self.clients), CLIENT_FIELDS), np.int64),
            ("flight_prices", (N_FLIGHTS,), np.float64),
            ("ask", (N_HOTELS,), np.float64),
            ("open", (N_HOTELS,), np.bool_),
            ("bonus", (N_TRIPS,), np.float64),
        ):
            array: Array = np.array(getattr(self, name), dtype, order="C")
            if array.shape != shape or not all(0 <= x < 1e9 for x in array.ravel().tolist()):
                raise ValueError(f"{name} must be finite numbers from 0 up, in the shape {shape}")
            object.__setattr__(self, name, array)
        if self.bonus.max() > TRIP_VALUE:  # the simulated prices could not rise to meet it
            raise ValueError(f"a trip's bonus must be at most {TRIP_VALUE}")

    @property
    def trip_extras(self) -> Array:
        """(20,): each trip's bonus less the cost of its flights."""
        return self.bonus - (self.flight_prices[_OUTWARD] + self.flight_prices[_HOMEWARD])


class HotelPredictor(Protocol):
    """A function from a `HotelMarket`, a count and a random stream to scenarios of hotel prices."""

    def __call__(self, market: HotelMarket, n_scenarios: int, stream: Array) -> Array:
        """(n_scenarios, 8) closing prices. Those of closed hotels are ignored."""


@dataclass(frozen=True)
class Equilibrium:
    """The paper's hotel predictors. The defaults are RoxyBot's.

    Args:
        method: "simaa", "tatonnement" with a fixed step, or "walverine" for its schedule.
        clients: The unknown ones are "random" in each scenario, "expected", or none if "exact".
        interim: For closed hotels, the "distribution" of their rooms, or their prices as "floors".
        step: How far a price moves in a round for each room too many: the paper's alpha.
    """

    method: str = "simaa"
    clients: str = "random"
    interim: str = "distribution"
    step: float = 1 / 24

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("clients", self.clients, ("random", "expected", "exact"))
        check_choice("interim", self.interim, ("distribution", "floors"))
        if not 1 / SCALE <= self.step <= 100:
            raise ValueError(f"step must be from 1/{SCALE} to 100, not {self.step!r}")
        if (self.clients, self.interim) == ("expected", "distribution"):
            raise ValueError(
                "rooms cannot be distributed to expected clients: use interim='floors'"
            )

    def __call__(
        self, market: HotelMarket, n_scenarios: int = 1, stream: Array | None = None
    ) -> Array:
        if self.clients == "exact" and market.n_unknown:
            raise ValueError(
                "an exact prediction needs every client, and an agent sees only its own"
            )
        stream = new_stream(0) if stream is None else stream
        distributed = ~market.open & (self.interim == "distribution")
        n_random = market.n_unknown if self.clients == "random" else 0
        n_runs = as_count("n_scenarios", n_scenarios, 1) if n_random or distributed.any() else 1
        prices = equilibria(
            METHODS.index(self.method),
            round(self.step * SCALE),
            draw_clients(market.clients, n_random, n_runs, stream),
            float(market.n_unknown - n_random),
            market.trip_extras,
            market.ask,
            distributed,
            market.rules.rooms,
            float(market.rules.reserve),
            stream,
        )
        return prices.repeat(n_scenarios // n_runs, axis=0)


@kernel
def draw_clients(known: Array, n_unknown: int, n_scenarios: int, stream: Array) -> Array:
    """(scenarios, clients, 6): the known clients, then random ones."""
    clients = np.empty((n_scenarios, len(known) + n_unknown, CLIENT_FIELDS), np.int64)
    for scenario in range(n_scenarios):
        for client in range(len(known)):
            for column in range(CLIENT_FIELDS):
                clients[scenario, client, column] = known[client, column]
        for client in range(len(known), len(known) + n_unknown):
            draw_client(stream, clients[scenario, client])
    return clients
