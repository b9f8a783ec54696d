"""Deal functions as a user would write them."""

import dataclasses

import numpy as np

from tac_env import Deal


def standard(seed, n_agents=8):
    return Deal.from_seed(seed, n_agents)


def flat(seed, fare=300, n_agents=8):
    deal = Deal.from_seed(seed, n_agents)
    return dataclasses.replace(deal, flight_prices=np.full((54, 8), fare))
