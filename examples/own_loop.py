"""A whole PPO in one file: our own small network, action masks, and no training library.

It learns on the direct forms, with no planner and no teacher, for about two minutes. It is a
place to start, and ends far below RoxyBot. Needs `.[train]`.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import torch
from torch import nn

import tac_env

FORMS: dict[str, Any] = {"observation_form": "direct", "action_form": "direct"}
LAYOUT = tac_env.layout("direct")
GOODS = {"flights": tac_env.FLIGHTS, "hotels": tac_env.HOTELS, "tickets": tac_env.TICKETS}
HELD, SPENT = LAYOUT.columns["flights"].index("held"), LAYOUT.columns["game"].index("spent")
WIDTH = 48
MONEY = 100  # the critic's unit
LAMBDA, CLIP = 0.9, 0.2
EPOCHS, MINIBATCH = 2, 216
LEARNING_RATE = 2e-3
# Each choice starts out near these, so that the first games are not ruinous.
FIRST_CHOICES = {"flights": [-1.0], "hotels": [2.0, 9, 7], "tickets": [1.0, 4, 1.5, 9]}
FIRST_SPREADS = {"flights": [0.7], "hotels": [0.8, 2, 2], "tickets": [0.5, 1.5, 0.5, 1.5]}
FIRST_WORTHS = [330] * 8 + [60] * 8 + [40] * 12


class Kind(nn.Module):
    """What all flights share, or all hotels, or all tickets: from a good's row to its logits."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.goods, self.part = GOODS[name], LAYOUT.action_parts[name]
        sizes, n_inputs = torch.tensor(self.part.sizes), 6 + len(LAYOUT.columns[name])
        self.actor, self.critic = (
            nn.Sequential(nn.Linear(n_inputs, WIDTH), nn.ReLU(), nn.Linear(WIDTH, n_outputs))
            for n_outputs in (len(sizes), 1)
        )
        for last in (self.actor[-1], self.critic[-1]):
            last.weight.data *= 0.01
            last.bias.data *= 0.01
        self.start, self.scale = torch.tensor(FIRST_CHOICES[name]), sizes.sqrt()
        self.log_spread = nn.Parameter(torch.tensor(FIRST_SPREADS[name]).log())

    def forward(self, rows: Any, action_mask: Any) -> list[Any]:
        """For each of a good's entries, (batch, goods, choices) logits."""
        centres = self.start + self.scale * self.actor(rows[:, self.goods])
        allowed = action_mask[:, self.part.mask].unflatten(1, (self.part.shape[0], -1))
        logits = []
        for entry, mask in enumerate(allowed.split(self.part.sizes, 2)):
            # Neighbouring choices are alike, so the logits fall away from a learned centre.
            distance = torch.arange(mask.shape[2]) - centres[..., entry, None]
            falling = -((distance / self.log_spread[entry].exp()) ** 2) / 2
            logits.append(torch.where(mask, falling, -1e9))
        return logits


class Agent(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.kinds = nn.ModuleList(Kind(name) for name in GOODS)

    def rows(self, observation: Any) -> Any:
        """Each good's row, after the six numbers about the game."""
        game, goods, _ = LAYOUT.split(observation)
        return torch.cat([game[:, None].expand(-1, 28, -1), 4 * goods], 2)

    def logits(self, observation: Any, action_mask: Any) -> Any:
        """(batch, 80, 21). Entries with fewer choices are padded with impossible ones."""
        rows, found = self.rows(observation), []
        for kind in self.kinds:
            padded = [
                nn.functional.pad(x, (0, 21 - x.shape[2]), value=-1e9)
                for x in kind(rows, action_mask)
            ]
            found.append(torch.stack(padded, 2).flatten(1, 2))
        return torch.cat(found, 1)

    def value(self, observation: Any) -> Any:
        """Guess the final score: the goods held at usual prices, less spending, and corrected."""
        rows, (game, goods, _) = self.rows(observation), LAYOUT.split(observation)
        guess = 8 * goods[..., HELD] @ torch.tensor(FIRST_WORTHS).float() - 20_000 * game[:, SPENT]
        return guess / MONEY + sum(x.critic(rows[:, x.goods]).sum((1, 2)) for x in self.kinds)

    def forward(self, observation: Any, action_mask: Any) -> Any:
        """What `save_agent` saves: the likeliest allowed choices."""
        return self.logits(observation, action_mask).argmax(2)


@torch.no_grad()
def play(agent: Agent, env: Any) -> list[Any]:
    """One whole game in every learner's seat, as tensors with a row for each step of each."""
    observations, steps = env.reset()[0], []
    for _ in range(env.config.n_steps):
        seen, masks = torch.from_numpy(observations), torch.from_numpy(env.action_masks())
        chances = agent.logits(seen, masks).softmax(2)
        # One uniform number picks each entry's choice, which is quicker than Categorical.
        actions = (chances.cumsum(2) < torch.rand(len(seen), 80, 1) * 0.99999).sum(2)
        log_probs = chances.gather(2, actions[..., None])[..., 0].log()
        observations, rewards, *_ = env.step(actions.numpy())
        steps.append((seen, masks, actions, log_probs, agent.value(seen), torch.tensor(rewards)))
    *batch, values, rewards = map(torch.stack, zip(*steps, strict=True))

    # Generalised advantage estimation, with no discount.
    advantages = rewards.float() / MONEY + values.diff(dim=0, append=torch.zeros_like(values[:1]))
    for step in reversed(range(len(steps) - 1)):
        advantages[step] += LAMBDA * advantages[step + 1]
    batch += [advantages - advantages.mean(1, keepdim=True), values + advantages]
    return [each.flatten(0, 1) for each in batch]


def learn(agent: Agent, optimiser: torch.optim.Optimizer, batch: list[Any]) -> None:
    """PPO's clipped objective, for each of the 80 entries on its own."""
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(batch[0])).split(MINIBATCH):
            seen, masks, actions, old, advantage, target = (each[rows] for each in batch)
            log_probs = agent.logits(seen, masks).log_softmax(2).gather(2, actions[..., None])
            ratio, advantage = (log_probs[..., 0] - old).exp(), advantage[:, None]
            gain = torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = nn.functional.huber_loss(agent.value(seen), target) - gain.sum(1).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=80)
    parser.add_argument("--out", type=Path, default=Path("own_loop.onnx"))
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
    rounds, games, trials = (2, 2, 1) if args.quick else (args.rounds, 32, 25)

    torch.set_num_threads(1)  # the network is small, and the games want the other cores
    torch.manual_seed(args.seed)
    env = tac_env.batch_env(games, per_seat=True, learners=2, opponents="sparring", **FORMS)
    env.reset(seed=args.seed)  # `play` deals later games, which no other seed shares
    agent = Agent()
    optimiser = torch.optim.Adam(agent.parameters())
    for number in range(rounds):
        start = time.perf_counter()
        batch = play(agent, env)
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - number / rounds)
        learn(agent, optimiser, batch)
        assert env.final_scores is not None
        score = env.final_scores[:, :2].mean()
        speed = len(batch[0]) / (time.perf_counter() - start)
        print(f"round {number + 1}: score {score:.0f}, {speed:,.0f} steps per second", flush=True)

    tac_env.save_agent(agent, args.out, **FORMS)
    print(tac_env.benchmark(args.out, games=trials))
