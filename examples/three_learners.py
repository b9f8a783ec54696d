"""Train three learners among five `sparring`, each with its own weights and its own reward.

Each learner is a linear policy, improved by an evolution strategy. It needs only NumPy.
"""

import argparse
import time

import numpy as np

import tac_env

N_LEARNERS, NOISE, RATE = 3, 0.15, 0.3
LAYOUT = tac_env.layout("informed")


def act(weights: np.ndarray, observations: np.ndarray) -> np.ndarray:
    """Each good's choices follow from its row. Arrays lead with (game, learner)."""
    rows = LAYOUT.split(observations).goods
    rows = np.concatenate([rows, np.ones_like(rows[..., :1])], -1)
    flights = rows[:, :, tac_env.FLIGHTS] @ weights[..., :1]
    hotels = rows[:, :, tac_env.HOTELS] @ weights[..., 1:4]
    tickets = rows[:, :, tac_env.TICKETS] @ weights[..., 4:]
    parts = [part.reshape(*rows.shape[:2], -1) for part in (flights, hotels, tickets)]
    return np.tanh(np.concatenate(parts, -1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    rounds, pairs = (2, 2) if parser.parse_args().quick else (40, 64)

    env = tac_env.batch_env(
        2 * pairs,
        learners=N_LEARNERS,
        opponents="sparring",
        observation_form="informed",
        action_form="informed",
    )
    rng = np.random.default_rng(0)
    weights = np.zeros((N_LEARNERS, len(LAYOUT.columns["hotels"]) + 1, 7))
    for number in range(rounds):
        # Each deal is played twice, with opposite changes to the weights, so its luck cancels.
        start, changes = time.perf_counter(), rng.normal(0, NOISE, (pairs, *weights.shape))
        tried = weights + np.concatenate([changes, -changes])
        observations = env.reset(seed=[*range(number * pairs, (number + 1) * pairs)] * 2)[0]
        for _ in range(env.config.n_steps):
            observations, rewards = env.step(act(tried, observations))[:2]

        gains = rewards[:pairs] - rewards[pairs:]  # (pair, learner): the last reward is the score
        weights += RATE * np.einsum("pl,plij->lij", gains / gains.std(0), changes) / pairs**0.5

        assert env.final_scores is not None
        scores = env.final_scores.mean(0)
        speed = rewards.size * env.config.n_steps / (time.perf_counter() - start)
        print(
            f"round {number + 1}: learners {scores[:N_LEARNERS].round()}, "
            f"sparring {scores[N_LEARNERS:].mean():.0f}, {speed:,.0f} steps per second"
        )
