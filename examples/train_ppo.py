"""Train Stable-Baselines3's PPO against `greedy`, and compare it with RoxyBot. Needs `.[train]`."""

import argparse
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import tac_env
from tac_env.envs.sb3 import TravelVecEnv

FORMS: dict[str, Any] = {"observation_form": "compact", "action_form": "compact"}
STEPS = 1_500_000


def new_model(seed: int, n_games: int = 512) -> PPO:
    torch.set_num_threads(1)  # the network is small, and the games want the other cores
    # Nine long steps a game make credit easier to assign. The model then plays at any interval.
    env = TravelVecEnv(n_games, opponents="greedy", bid_interval=60, reward="potential", **FORMS)
    return PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=1.0),  # scales the rewards, and nothing else
        n_steps=9,  # one whole game
        batch_size=9 * n_games // 4,
        n_epochs=4,
        gamma=1.0,
        learning_rate=lambda remaining: 2e-3 * remaining,
        policy_kwargs={"net_arch": [128, 128], "log_std_init": -1.0},
        seed=seed,
        device="cpu",
    )


def trained_agent(path: str = "ppo_travel.zip") -> tac_env.Policy:
    """From this folder, also: tac evaluate train_ppo:trained_agent"""
    return tac_env.ModelPolicy(PPO.load(path, device="cpu"), **FORMS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    quick = parser.parse_args().quick
    model = new_model(seed=0, n_games=8 if quick else 512)
    model.verbose = 1
    model.learn(144 if quick else STEPS, log_interval=50)
    model.save("ppo_travel.zip")
    print(tac_env.evaluate(trained_agent, "roxybot", "greedy", games=2 if quick else 100))
