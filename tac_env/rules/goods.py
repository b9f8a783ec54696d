"""The 28 goods, and the fixed quantities of the game."""

from tac_env.jit import routine

N_DAYS = 4
"""Each kind of good exists on four days."""
N_EVENTS = 3
N_CLIENTS = 8

# The first good of each kind; the other three days follow it.
FLIGHT_IN, FLIGHT_OUT, CHEAP_HOTEL, GOOD_HOTEL, FIRST_TICKET = 0, 4, 8, 12, 16
FIRST_HOTEL = CHEAP_HOTEL
N_FLIGHTS, N_HOTELS, N_TICKETS, N_GOODS = 8, 8, 12, 28

FLIGHTS = slice(0, FIRST_HOTEL)
HOTELS = slice(FIRST_HOTEL, FIRST_TICKET)
TICKETS = slice(FIRST_TICKET, N_GOODS)

EVENT_NAMES = ("wrestling", "amusement", "museum")
GOOD_NAMES = (
    *(f"in_{day}" for day in range(1, 5)),
    *(f"out_{day}" for day in range(2, 6)),
    *(f"{kind}_{day}" for kind in ("cheap", "good", *EVENT_NAMES) for day in range(1, 5)),
)

ROOMS = 16
"""Rooms sold in each hotel auction of the standard game. `Config.rules` has a game's own."""
OVERSELL_PENALTY = 200
"""Charged for each ticket sold and not owned."""
MAX_PRICE = 10_000
"""The highest price that an action may hold."""
DOLLAR = 10_000
"""The market counts money in integer ten-thousandths, as the official server's logs do."""

GAME_SECONDS = 540
TICK_SECONDS = 10
"""Flight prices move this often, and nothing in the game is scheduled between ticks."""
N_TICKS = GAME_SECONDS // TICK_SECONDS
TICKET_QUOTE_SECONDS = 30
"""In the standard game."""
MINUTE = 60


@routine
def is_flight(good: int) -> bool:
    return good < FIRST_HOTEL


@routine
def is_hotel(good: int) -> bool:
    return FIRST_HOTEL <= good < FIRST_TICKET


@routine
def is_ticket(good: int) -> bool:
    return good >= FIRST_TICKET


@routine
def flight_in(day: int) -> int:
    return FLIGHT_IN + day - 1


@routine
def flight_out(day: int) -> int:
    return FLIGHT_OUT + day - 2


@routine
def room(good_hotel: int, night: int) -> int:
    return (GOOD_HOTEL if good_hotel else CHEAP_HOTEL) + night - 1


@routine
def ticket(event: int, day: int) -> int:
    return FIRST_TICKET + event * N_DAYS + day - 1
