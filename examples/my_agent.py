"""A hand-written agent. Run this file, or from its folder: tac evaluate my_agent:MyAgent"""

import argparse

import numpy as np

import tac_env
from tac_env import FLIGHTS, HOTELS


class MyAgent:
    """Guesses what rooms will cost, bids their marginal utilities, and flies once they are won."""

    def __init__(self, rise: float = 60.0) -> None:
        self.rise = rise

    def reset(self, *, seed: int, config: tac_env.Config) -> None:
        self.config = config

    def act(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        action = tac_env.empty_action(self.config)
        ask, is_open = observation["ask"], observation["open"] == 1
        prices = np.full(28, np.inf)  # tickets are not for sale, as far as this agent knows
        prices[FLIGHTS] = ask[FLIGHTS]
        prices[HOTELS] = np.where(is_open[HOTELS], ask[HOTELS] + self.rise, np.inf)
        problem = observation["clients"], observation["holdings"], prices
        wanted = tac_env.complete(*problem).buy.clip(max=self.config.max_units)

        if not is_open[HOTELS].any():
            for flight in np.flatnonzero(wanted[FLIGHTS]):
                action["buy"][flight, : wanted[flight]] = ask[flight]
                action["submit"][flight] = 1
        elif (observation["time"][0] + self.config.bid_interval) % 60 == 0:
            hotels = [good for good in range(HOTELS.start, HOTELS.stop) if wanted[good]]
            values = tac_env.marginal_utilities(*problem, goods=hotels)
            for good in hotels:
                bid = action["buy"][good]
                bid[: wanted[good]] = np.sort(values[good, : wanted[good]])[::-1]
                must_beat = max(1, observation["hqw"][good - HOTELS.start])
                bid[:must_beat] = np.maximum(bid[:must_beat], ask[good] + 1)
                action["submit"][good] = 1
        return action


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="play 4 deals, not 100")
    games = 4 if parser.parse_args().quick else 100
    print(tac_env.evaluate(MyAgent, reference="greedy", against="greedy", games=games))
