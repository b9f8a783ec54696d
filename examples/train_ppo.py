"""Train PPO, save it as one file, and compare it with RoxyBot. Needs `.[train]`."""

import argparse
from typing import Any

import torch

import tac_env
from tac_env.envs.sb3 import TravelVecEnv, make_ppo

# The "informed" forms plan for the agent. With "direct" it must learn that too.
FORMS: dict[str, Any] = {"observation_form": "informed", "action_form": "informed"}
POOL = [
    "sparring",
    "sparring[boldness=2,haste=30,noise=0.3]",
    "sparring[trade_from=500,concession=0,margin=2]",
    "sparring[patience=0,noise=0.5]",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    steps, games = (1, 2) if parser.parse_args().quick else (400_000, 25)

    torch.set_num_threads(1)  # the network is small, and the games want the other cores
    model = make_ppo(TravelVecEnv(128, opponent_pool=POOL, **FORMS), seed=0, verbose=1)
    model.learn(steps, log_interval=10)
    tac_env.save_agent(model, "mine.onnx")
    print(tac_env.benchmark("mine.onnx", suite="travel-bench-v2", games=games))
