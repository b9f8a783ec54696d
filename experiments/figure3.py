"""Figure 3: the eight bidders in one-shot hotel auctions, with Binomial(32, 0.5) agents a game.

The agents cannot tell the two settings apart, so each game's bids are scored in both: at the SimAA
prices of the actual clients (decision-theoretic), and at the 16th highest bid (game-theoretic).
"""

import dataclasses

import numpy as np

import tac_env
from experiments.harness import Experiment, panels, plot_intervals
from roxybot_agent import Equilibrium, HotelMarket, Predictor
from tac_env.jit import Array
from tac_env.policies.policy import policy_seed
from tac_env.reports.statistics import estimate
from tac_env.rules.streams import derive_seed, draws, new_stream

BIDDERS = {
    "SAAB": "saa[bids=bottom]",
    "SAAT": "{saat}[bids=top,top=1000]",  # flights are free, so a room can be worth a whole trip
    "SMU": "smu",
    "AMU": "amu",
    "TMU": "tmu",
    "TMU*": "tmu-star",
    "BE": "be",
    "BE*": "be-star",
}
PREDICTION_STEP = 0.5
"""Rooms cost several hundred in these crowds, and steps of 1/24 would take ten times as long."""
SETTINGS = ("decision-theoretic", "game-theoretic")
GUESS_OPTION = {
    "choices": ("game", "scenario"),
    "default": "game",
    "help": "how often an agent guesses the number of agents: once a game, or for each scenario",
}
SAAT_OPTION = {
    "choices": ("saa-star", "saa"),
    "default": "saa-star",
    "help": "the bidder that SAAT is, with top bids: SAA*, as in footnote 9, or plain SAA",
}


def binomial(stream: Array) -> int:
    return max(2, int(draws(stream, 0, 1, 32).sum()))


def guessing_once(market: HotelMarket, n_scenarios: int, stream: Array) -> Array:
    """As in section 6.1, an agent draws its own idea of how many agents there are."""
    market = dataclasses.replace(market, n_unknown=8 * (binomial(stream) - 1))
    return Equilibrium(step=PREDICTION_STEP)(market, n_scenarios, stream)


def guessing_afresh(market: HotelMarket, n_scenarios: int, stream: Array) -> Array:
    """With a new guess in each, the scenarios are draws from the true distribution of prices."""
    return np.vstack([guessing_once(market, 1, stream) for _ in range(n_scenarios)])


def play(seed: int, guess: str, saat: str = "saa-star") -> dict[str, list[float]]:
    """Each bidder's mean score in the two settings, if it is in this game."""
    stream = new_stream(derive_seed(seed, "field"))
    field = [list(BIDDERS)[i] for i in draws(stream, 0, len(BIDDERS) - 1, binomial(stream))]
    env = tac_env.parallel_env(n_agents=len(field), mode="one_shot")
    seen, _ = env.reset(seed=seed)
    hotels = guessing_once if guess == "game" else guessing_afresh
    actions = {}
    for seat, agent in enumerate(env.agents):
        bidder = BIDDERS[field[seat]].format(saat=saat)
        policy = tac_env.make_policy(bidder, predictor=Predictor(hotels))
        policy.reset(seed=policy_seed(seed, seat), config=env.config)
        actions[agent] = policy.act(seen[agent])
    _, rewards, *_ = env.step(actions)

    everyone = HotelMarket(env.log.clients.reshape(-1, 6), 0, np.zeros(8), bonus=np.zeros(20))
    (prices,) = Equilibrium(clients="exact")(everyone)
    scores: dict[str, list[tuple[float, float]]] = {}
    for name, agent in zip(field, env.possible_agents, strict=True):
        bids = actions[agent]["buy"][tac_env.HOTELS]
        rooms = ((bids > 0) & (bids >= prices[:, None])).sum(axis=1)
        holdings = seen[agent]["holdings"].copy()
        holdings[tac_env.HOTELS] = rooms
        surplus = tac_env.allocate(seen[agent]["clients"], holdings).utility - rooms @ prices
        scores.setdefault(name, []).append((surplus, rewards[agent]))
    return {name: np.mean(pairs, axis=0).tolist() for name, pairs in scores.items()}


def main() -> None:
    run = Experiment("figure3", __doc__, games=1000, quick=3, guess=GUESS_OPTION, saat=SAAT_OPTION)
    seeds = [derive_seed(run.seed, "figure3", n) for n in range(run.games)]
    games = run.map(play, [(seed, run.args.guess, run.args.saat) for seed in seeds])
    scores = np.array([[game.get(name, [np.nan] * 2) for name in BIDDERS] for game in games])
    figure, axes = panels(2)
    rows = []
    for column, setting in enumerate(SETTINGS):
        by_bidder = scores[..., column].T
        means = [estimate(own[~np.isnan(own)]) for own in by_bidder]
        for name, own, mean in zip(BIDDERS, by_bidder, means, strict=True):
            leads = (own - by_bidder[0], own - by_bidder[1])
            paired = [x for lead in leads for x in estimate(lead[~np.isnan(lead)])]
            rows.append([setting, name, int((~np.isnan(own)).sum()), *mean, *paired])
        plot_intervals(axes[column], list(BIDDERS), means)
        axes[column].set(title=setting.capitalize(), xlabel="mean score")
    versus = [f"minus_{name}{end}" for name in ("SAAB", "SAAT") for end in ("", "_low", "_high")]
    as_written = (run.args.guess, run.args.saat) == ("game", "saa-star")
    stem = "figure3" if as_written else f"figure3_{run.args.guess}_{run.args.saat}"
    run.table(stem, ["setting", "bidder", "games", "mean", "low", "high", *versus], rows)
    run.figure(stem, figure)


if __name__ == "__main__":
    main()
