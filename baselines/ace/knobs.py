"""The numbers that `ace` is fitted by: where the search starts, and the size of its steps.

`early` is 1 while all eight hotels are open, and 0 once at most one is.
"""

TRAVEL = {
    # Scenarios.
    "rise_scale": (1.0, 0.2),  # of the forecast
    "rise_spread": (0.7, 0.2),  # the deviation of its logarithm
    "fare_spread": (15.0, 8.0),  # at the start of the game
    "own_impact": (0.04, 0.03),  # each room makes the next dearer by this share
    "sunk": (0.1, 0.12),  # the discount on rooms that the agent is winning already
    "waiting_cost": (0.5, 0.5),  # an unbought flight's price includes this many minutes' rise
    # Hotel bids: shares of a room's worth up to the forecast and above it, and at the start.
    "below": (1.0, 0.15),
    "below_early": (-0.3, 0.2),
    "above": (0.8, 0.2),
    "above_early": (-0.55, 0.12),
    "spare_early": (-0.3, 0.25),  # more of the same, for a room worth less than the forecast
    "later_rooms": (6.0, 4.0),  # taken off each room's bid for every room before it
    "later_share": (0.03, 0.03),  # the same, as a share
    # Flights.
    "haste": (1.0, 1.0),
    "caution": (0.4, 0.2),  # the rise in a minute that is worth a dollar of expected regret
    "caution_early": (0.0, 0.2),
    "free_regret": (1.0, 1.5),
}

TIMES = (0, 240, 440, 500, 530)
"""Each of these ticket knobs has a value at each of these times, and is linear in between."""
SCHEDULES = {
    "highest_bid": ((55, 60, 65, 75, 95), 7.0),
    "lowest_offer": ((92, 88, 82, 72, 52), 7.0),
    "bid_margin": ((20, 18, 14, 10, 6), 6.0),
    "offer_margin": ((20, 18, 14, 10, 6), 6.0),
    "later_buy": ((88, 90, 95, 105, 140), 8.0),  # what plans assume of the ticket market
    "later_sale": ((68, 66, 60, 50, 20), 8.0),
}
TICKETS = {
    "follow": (0.2, 0.15),  # how far the limits move with a ticket's last price
    "take": (5.0, 5.0),  # how far beyond a limit it goes to meet a quote
    "glut": (2.0, 2.5),  # off an offer, for every other spare ticket of its kind
    "keenness": (0.05, 0.06),  # on a bid, as a share of the gain
    **{
        f"{name}_{time}": (float(start), step)
        for name, (starts, step) in SCHEDULES.items()
        for time, start in zip(TIMES, starts, strict=True)
    },
}
KNOBS = TRAVEL | TICKETS
