"""Train PPO, save it as one file, and compare it with RoxyBot. Needs `.[train]`."""

import argparse
import time
from pathlib import Path
from typing import Any

import torch

import tac_env
from tac_env.envs.sb3 import TravelVecEnv, make_ppo

# The "informed" forms plan for the agent. With the "direct" ones it must learn that too.
FORMS: dict[str, Any] = {"observation_form": "informed", "action_form": "informed"}
DIRECT: dict[str, Any] = {"observation_form": "direct", "action_form": "direct"}
POOL = [
    "sparring",
    "sparring[boldness=2,haste=30,noise=0.3]",
    "sparring[trade_from=500,concession=0,margin=2]",
    "sparring[patience=0,noise=0.5]",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--direct", action="store_true", help="learn with no planner: 10 minutes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("mine.onnx"))
    parser.add_argument("--overwrite", action="store_true", help="replace --out if it exists")
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    args = parser.parse_args()
    if args.out.exists() and not args.overwrite:
        parser.error(f"{args.out} already exists: give --out another name, or add --overwrite")
    if args.out.suffix != ".onnx" or not args.out.parent.is_dir():
        parser.error("--out must end in .onnx, and be in a folder that exists")
    if args.out.exists():
        try:
            tac_env.make_policy(args.out)
        except ValueError:
            parser.error(f"{args.out} is not an agent file, so it stays: give --out another name")

    torch.set_num_threads(1)  # the network is small, and the games want the other cores
    if args.direct:  # four seats of each game learn together, as opponents take time too
        env = TravelVecEnv(16, per_seat=True, learners=4, opponent_pool=POOL, threads=1, **DIRECT)
        steps = 2_400_000
    else:
        env = TravelVecEnv(128, opponent_pool=POOL, **FORMS)
        steps = 400_000
    model = make_ppo(env, seed=args.seed, verbose=1)
    start = time.process_time()
    model.learn(1 if args.quick else steps, log_interval=10)
    seconds = time.process_time() - start
    tac_env.save_agent(
        model, args.out, teacher=False, training_steps=model.num_timesteps, cpu_seconds=seconds
    )
    print(tac_env.benchmark(args.out, games=2 if args.quick else 25))
