"""A few lines of rules, through the informed forms, that play as well as RoxyBot."""

import argparse

import numpy as np

import tac_env
from tac_env.forms.informed import observation as seen
from tac_env.jit import Array


def rule(vectors: Array) -> Array:
    """(seats, 390) observations in, and (seats, 68) actions out."""
    goods = vectors[:, seen.N_GENERAL : seen.FIRST_CLIENT].reshape(len(vectors), 28, -1)
    flights = goods[:, tac_env.FLIGHTS]
    hotels_left, endgame = vectors[:, [seen.HOTELS_LEFT]], vectors[:, [seen.ENDGAME]]

    # Buy a flight that will not get cheaper, once the need is sure or the rise steep.
    sure = flights[..., seen.FIRST_GAIN] + flights[..., seen.IN_A_MINUTE] > 0.5 * hotels_left
    buy = np.where(sure & (flights[..., seen.TO_LOWEST] > -0.2), 0.5, -1)

    # Bid more of a room's worth as the hotels close, and less for later rooms.
    rooms = np.hstack([1 - hotels_left, 0.7 - hotels_left, -0.8 + 0 * hotels_left])

    # Bid low and offer high for tickets, then meet the market in the last minute.
    tickets = np.hstack([0.4 * endgame - 0.25, 0.1 - 0.4 * endgame, -0.6 + 0 * endgame])
    return np.hstack([buy, np.tile(rooms, 8), np.tile(tickets, 12)])


def agent() -> tac_env.ModelPolicy:
    return tac_env.ModelPolicy(
        rule, observation_form="informed", action_form="informed", batched=True
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    games = 2 if parser.parse_args().quick else None
    print(tac_env.benchmark(agent, suite="travel-bench-v2", games=games))
