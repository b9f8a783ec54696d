"""Self-play PPO in one file, in CleanRL's manner: every seat of every game is the learner.

It saves a checkpoint after each round, and carries on from one that it finds. Needs PyTorch.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import torch
from torch import nn

import tac_env

FORMS: dict[str, Any] = {"observation_form": "informed", "action_form": "informed"}
LAYOUT = tac_env.layout("informed")
NOISE = 0.3
LAMBDA, CLIP = 0.8, 0.2
EPOCHS, MINIBATCHES = 2, 8
LEARNING_RATE = 4e-3
MONEY = 100  # the critic's unit


class Agent(nn.Module):
    """A network for each kind of good. Each good gets three choices, and a term of the value."""

    def __init__(self) -> None:
        super().__init__()
        n_inputs = len(LAYOUT.columns["game"]) - 1 + len(LAYOUT.columns["flights"])
        self.kinds = nn.ModuleList(
            nn.Sequential(nn.Linear(n_inputs, 64), nn.ReLU(), nn.Linear(64, 4)) for _ in range(3)
        )
        for kind in self.kinds:
            kind[-1].weight.data *= 0.01
            kind[-1].bias.data *= 0.01

    def forward(self, seen: Any) -> tuple[Any, Any]:
        game, goods, _ = LAYOUT.split(seen)
        clocks, prospect = game[:, :-1], game[:, -1] * 10_000 / MONEY  # as print(LAYOUT) says
        goods = torch.cat([clocks[:, None].expand(-1, 28, -1), goods], 2)
        parts = zip(self.kinds, goods.split([8, 8, 12], 1), strict=True)
        out = torch.cat([kind(rows) for kind, rows in parts], 1)
        mean = torch.cat([out[:, :8, 0], out[:, 8:, :3].flatten(1)], 1)  # a flight has one choice
        return mean, prospect + out[..., 3].sum(1)


def trained_agent(path: str = "self_play_ppo.pt") -> tac_env.Policy:
    """From this folder, also: tac evaluate self_play_ppo:trained_agent"""
    agent = Agent().requires_grad_(False)
    agent.load_state_dict(torch.load(path)["agent"])
    return tac_env.ModelPolicy(
        lambda seen: agent(torch.from_numpy(seen))[0].clamp(-1, 1).numpy(), batched=True, **FORMS
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=60, help="in all, with those already saved")
    parser.add_argument("--games", type=int, default=32, help="in each round")
    parser.add_argument("--checkpoint", type=Path, default=Path("self_play_ppo.pt"))
    parser.add_argument("--overwrite", action="store_true", help="start again, and replace it")
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    args = parser.parse_args()
    if args.quick:
        args.rounds, args.games = min(args.rounds, 2), 2

    torch.set_num_threads(1)  # the network is small, and the games want the other cores
    torch.manual_seed(args.seed)
    env: Any = tac_env.batch_env(args.games, per_seat=True, **FORMS)
    agent = Agent()
    optimiser = torch.optim.Adam(agent.parameters(), LEARNING_RATE)
    first_round, settings = 0, {"seed": args.seed, "games": args.games}
    saved = torch.load(args.checkpoint) if args.checkpoint.exists() else None
    if saved is not None and not (isinstance(saved, dict) and {"agent", "round"} <= saved.keys()):
        parser.error(f"{args.checkpoint} is not one of this script's checkpoints: give another")
    if saved is not None and not args.overwrite:
        if saved.get("settings") != settings:
            parser.error(
                f"{args.checkpoint} is from another run, with {saved.get('settings')}: "
                "give another --checkpoint, or add --overwrite to start again"
            )
        agent.load_state_dict(saved["agent"])
        optimiser.load_state_dict(saved["optimiser"])
        torch.set_rng_state(saved["random"])
        first_round = saved["round"]

    for number in range(first_round, args.rounds):
        # Play one whole game in every seat.
        start, steps = time.perf_counter(), []
        observations, _ = env.reset(seed=args.seed * 10**9 + number * args.games)
        with torch.no_grad():
            for _ in range(env.config.n_steps):
                seen = torch.from_numpy(observations)
                mean, value = agent(seen)
                action = mean + NOISE * torch.randn_like(mean)
                observations, reward, _, _, infos = env.step(action.clamp(-1, 1).numpy())
                steps.append((seen, mean, action, value, torch.from_numpy(reward).float() / MONEY))
        seen, means, actions, values, rewards = map(torch.stack, zip(*steps, strict=True))

        # Generalised advantage estimation, with no discount.
        advantages = rewards + values.diff(dim=0, append=torch.zeros_like(values[:1]))
        for step in reversed(range(len(steps) - 1)):
            advantages[step] += LAMBDA * advantages[step + 1]
        returns = values + advantages
        advantages -= advantages.mean(1, keepdim=True)

        # The clipped objective, for each choice on its own.
        batch = [x.flatten(0, 1) for x in (seen, means, actions, advantages, returns)]
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(batch[0])).chunk(MINIBATCHES):
                seen, old_mean, action, advantage, target = (x[rows] for x in batch)
                mean, value = agent(seen)
                ratio = (((action - old_mean) ** 2 - (action - mean) ** 2) / (2 * NOISE**2)).exp()
                advantage, clipped = advantage[:, None], ratio.clamp(1 - CLIP, 1 + CLIP)
                gain = torch.minimum(ratio * advantage, clipped * advantage).sum(1)
                optimiser.zero_grad()
                (0.1 * (value - target) ** 2 - gain).mean().backward()
                optimiser.step()

        state = {"agent": agent.state_dict(), "optimiser": optimiser.state_dict()}
        state |= {"random": torch.get_rng_state(), "round": number + 1, "settings": settings}
        draft = args.checkpoint.with_name(args.checkpoint.name + ".draft")
        torch.save(state, draft)
        draft.replace(args.checkpoint)  # so that an interruption never leaves half a file
        speed = len(batch[0]) / (time.perf_counter() - start)
        print(
            f"round {number + 1}: score {infos['score'].mean():.0f}, {speed:.0f} steps per second"
        )
