"""A few lines of rules, through the informed forms, that play as well as RoxyBot."""

import argparse

import numpy as np

import tac_env

LAYOUT = tac_env.layout("informed")


def rule(vectors: np.ndarray) -> np.ndarray:
    """(seats, 390) observations in, and (seats, 68) actions out."""
    game, goods, _ = LAYOUT.split(vectors)
    clock = dict(zip(LAYOUT.columns["game"], game.T[..., None], strict=True))
    columns = goods[:, tac_env.FLIGHTS].transpose(2, 0, 1)
    flights = dict(zip(LAYOUT.columns["flights"], columns, strict=True))
    hotels_left, endgame = clock["hotels_open"], clock["endgame"]

    # Buy a flight that will not get cheaper, once the need is sure or the rise steep.
    sure = flights["first_gain"] + flights["in_a_minute"] > 0.5 * hotels_left
    buy = np.where(sure & (flights["to_lowest"] > -0.2), 0.5, -1)

    # Bid more of a room's worth as the hotels close, and less for later rooms.
    rooms = np.hstack([1 - hotels_left, 0.7 - hotels_left, np.full_like(hotels_left, -0.8)])

    # Bid low and offer high for tickets, then meet the market in the last minute.
    tickets = np.hstack([0.4 * endgame - 0.25, 0.1 - 0.4 * endgame, np.full_like(endgame, -0.6)])
    return np.hstack([buy, np.tile(rooms, 8), np.tile(tickets, 12)])


def agent() -> tac_env.ModelPolicy:
    return tac_env.ModelPolicy(
        rule, observation_form="informed", action_form="informed", batched=True
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    games = 2 if parser.parse_args().quick else None
    print(tac_env.benchmark(agent, games=games))
