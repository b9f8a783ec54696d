"""A hand-written agent. Run this file, or from its folder: tac evaluate my_agent:MyAgent"""

import argparse

import numpy as np

import tac_env

DEAREST_ROOM = 1000
"""It leaves an auction that has passed this price."""


class MyAgent:
    """Guesses what rooms will cost, bids their marginal utilities, and flies once they are won."""

    def __init__(self, rise: float = 60.0) -> None:
        self.rise = rise

    def reset(self, *, seed: int, config: tac_env.Config) -> None:
        self.config = config

    def act(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        seen = tac_env.describe(observation, self.config)
        goods = seen["goods"]  # in the order of the planner's arrays
        prices = [self.expected_price(good) for good in goods.values()]
        problem = observation["clients"], observation["holdings"], prices
        wanted = tac_env.complete(*problem).buy.clip(max=self.config.max_units)

        bids = {}
        if seen["next_hotel_closing"] is None:
            for (name, good), count in zip(goods.items(), wanted, strict=True):
                if count:  # only flights are still for sale
                    bids[name] = {"buy": [good["ask"]] * count}
        elif seen["hotel_bids_count"]:
            values = tac_env.marginal_utilities(*problem)
            for (name, good), count, worth in zip(goods.items(), wanted, values, strict=True):
                if count and good["kind"] == "hotel" and good["least_bid"] <= DEAREST_ROOM:
                    offers = [price for price in worth[:count] if price >= good["least_bid"]]
                    offers += [good["least_bid"]] * (good["least_units"] - len(offers))
                    bids[name] = {"buy": offers}
        return tac_env.make_action(bids, self.config)

    def expected_price(self, good: dict) -> float:
        if not good["open"] or good["kind"] == "ticket":  # it does not trade tickets
            return np.inf
        if good["kind"] == "hotel":
            return (good["ask"] or 0) + self.rise
        return good["ask"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="play 4 deals, not 100")
    games = 4 if parser.parse_args().quick else 100
    print(tac_env.evaluate(MyAgent, reference="greedy", against="greedy", games=games))
