"""`greedy`, with one fault planted in it."""

import numpy as np

from baselines import Greedy


class Planted(Greedy):
    compiled = None

    def __init__(self, fault):
        self.fault = fault

    def act(self, observation):
        if self.fault == "ignores_dates":
            observation["clients"][:, :2] = 1, 2
        action = super().act(observation)
        buy, sell, submit = action["buy"], action["sell"], action["submit"]
        time = observation["time"][0]
        if self.fault == "spare_flights" and time == 0:
            buy[3, :6], submit[3] = 800, 1
        if self.fault == "never_flies_home":
            submit[4:8] = 0
        if self.fault == "hoards_rooms" and time == 0:
            buy[8:16], submit[8:16] = 400, 1
        if self.fault == "sells_short":
            buy[16:], sell[:], submit[16:] = 0, 1, 1
        if self.fault == "sells_tickets_and_wastes_flights":
            buy[16:], sell[:], submit[16:] = 0, 0, 1
            sell[:, 0] = 70 * (observation["holdings"][16:] > 0)
            if time == 0:
                buy[3, :4], submit[3] = 800, 1
        if self.fault == "breaks_rules":
            submit[8:16] |= ~observation["open"][8:16].astype(bool)
            buy[8:16, 0] = np.where(observation["open"][8:16], buy[8:16, 0], 50)
            if time == 0:
                buy[16, 0], sell[0, 0], submit[16] = 90, 80, 1
        return action
