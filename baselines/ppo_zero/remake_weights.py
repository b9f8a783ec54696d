"""Train `ppo-zero` from nothing: `python -m baselines.ppo_zero.remake_weights`. Needs `.[train]`.

It is PPO (Schulman et al., 2017) on `TravelNetwork("direct", trips=True)`, with no teacher. It
plays through the public interface alone. docs/results.md says what each ingredient is worth.
"""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from baselines.ppo_zero import SHIPPED
from baselines.remake_loop import torch, train_in_rounds
from baselines.rivals import rivals
from tac_env import batch_env, save_agent
from tac_env.networks import TravelNetwork, soap
from tac_env.outputs import AGENT_FILE
from tac_env.rules.streams import derive_seed
from tac_env.training.overwriting import Overwrite, check_out

FORMS: dict[str, Any] = {"observation_form": "direct", "action_form": "direct"}
RIVALS = rivals(3, 3, 2, 1)
ROUNDS = 3200
RATE, CLIP = 2.5e-3, 0.2
LAMBDAS = torch.tensor([0.6, 0.4, 0.4, 0.4])
"""For travel and for each event: how much of an advantage is left a minute earlier."""
POINTS, MINUTE = 100, 6
"""The unit of the critic's errors, and the steps in a minute."""


class Stage(NamedTuple):
    until: float
    """The share of the rounds that are over when it ends."""
    learners: int
    games: int
    attention: float
    """How often the learners act at a step that is not a minute's last. Otherwise they pass."""
    epochs: int
    minibatch: int


STAGES = (
    Stage(0.03, learners=8, games=32, attention=0.0, epochs=2, minibatch=256),
    Stage(0.15, learners=5, games=32, attention=0.15, epochs=2, minibatch=384),
    Stage(0.45, learners=4, games=48, attention=0.25, epochs=1, minibatch=512),
    Stage(1.00, learners=3, games=64, attention=0.4, epochs=1, minibatch=768),
)

PART_OF_ENTRY = torch.tensor([0] * 32 + [1] * 16 + [2] * 16 + [3] * 16)
"""The four parts of the score are travel and the three events. These are the action's entries."""
PART_OF_AMOUNT = np.eye(4)[[0] * 16 + [1] * 4 + [2] * 4 + [3] * 4 + [0]]
"""The same for the 29 amounts of `score_parts`."""


class Rollout(NamedTuple):
    """Tensors with a row for each action of each learner."""

    observations: Any
    actions: Any
    log_probs: Any
    """Of each entry."""
    advantages: Any
    returns: Any
    """Both have a column for each part of the score."""


class Trainer:
    stages = STAGES

    def __init__(self, seed: int, rounds: int) -> None:
        torch.manual_seed(seed)
        self.seed, self.rounds, self.steps = seed, rounds, 0
        self.network = TravelNetwork("direct", trips=True)
        self.optimiser = soap(self.network.parameters())
        self.envs: dict[Stage, Any] = {}

    def play_round(self, number: int) -> float:
        games_seed = derive_seed(self.seed, "ppo-zero", number)
        torch.manual_seed(games_seed)
        done = number / self.rounds
        stage = next(each for each in self.stages if done < each.until)
        if stage not in self.envs:
            options = FORMS | (RIVALS if stage.learners < 8 else {})
            env = batch_env(
                stage.games, per_seat=True, learners=stage.learners, threads=1, **options
            )
            self.envs = {stage: env}
        env = self.envs[stage]
        rollout = self.play(env, games_seed, stage.attention)
        self.optimiser.param_groups[0]["lr"] = RATE * min((number + 1) / 5, 1 - done)
        n_rows = len(rollout.actions)
        for _ in range(stage.epochs):
            for rows in torch.randperm(n_rows).tensor_split(max(n_rows // stage.minibatch, 1)):
                self.learn(Rollout._make(each[rows] for each in rollout))
        self.steps += env.num_envs * env.config.n_steps
        return float(env.final_scores[:, env.seats].mean())

    @torch.no_grad()
    def play(self, env: Any, seed: int, attention: float) -> Rollout:
        """Play a batch of games. Neighbouring steps teach much the same, so it passes at many."""
        seen, n_steps = env.reset(seed=seed)[0], env.config.n_steps
        acts = torch.rand(n_steps) < attention
        acts[MINUTE - 1 :: MINUTE] = True  # rooms can be bid for only then
        if attention > 0:
            acts[-3:] = True  # so that it may learn to leave a falling fare until the end
        rows, earned = [], []
        for step in range(n_steps):
            actions = torch.zeros(len(seen), len(PART_OF_ENTRY), dtype=torch.long)
            if acts[step]:
                observations = torch.from_numpy(seen)
                distribution, values = self.network.distribution_and_values(observations)
                actions = distribution.sample()
                rows.append((observations, actions, distribution.log_probs(actions), values[:, :4]))
                earned.append(env.score_parts() @ PART_OF_AMOUNT)
            seen, *_ = env.step(actions.numpy())
        *columns, values = (torch.stack(column) for column in zip(*rows, strict=True))
        rewards = np.diff([*earned, env.score_parts() @ PART_OF_AMOUNT], axis=0)
        gains = torch.from_numpy(rewards).float() + values.diff(dim=0, append=0 * values[:1])
        minutes = acts.nonzero().diff(dim=0) / MINUTE
        for row in reversed(range(len(minutes))):  # generalised advantage estimation
            gains[row] += LAMBDAS ** minutes[row] * gains[row + 1]
        columns += [self.advantages(gains - gains.mean(1, keepdim=True)), values + gains]
        return Rollout._make(column.flatten(0, 1) for column in columns)

    def advantages(self, gains: Any) -> Any:
        """Credit flights and rooms with the whole score, and a ticket only with its own event."""
        whole = gains.sum(2, keepdim=True)
        return torch.cat([whole, gains[..., 1:]], 2) / whole.std()

    def learn(self, batch: Rollout) -> None:
        """Take one step of PPO. Each entry's ratio is clipped on its own."""
        distribution, values = self.network.distribution_and_values(batch.observations)
        ratio = (distribution.log_probs(batch.actions) - batch.log_probs).clamp(max=3).exp()
        advantages = batch.advantages[:, PART_OF_ENTRY]
        gain = torch.minimum(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
        errors = torch.nn.functional.huber_loss(
            values[:, :4] / POINTS, batch.returns / POINTS, reduction="sum", delta=2
        )
        self.optimiser.zero_grad()
        ((errors - gain.sum()) / len(values)).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 5, error_if_nonfinite=True)
        self.optimiser.step()

    def state(self) -> dict[str, Any]:
        state = {"network": self.network.state_dict(), "optimiser": self.optimiser.state_dict()}
        return state | {"steps": self.steps}

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self.optimiser.load_state_dict(state["optimiser"])
        self.steps = state["steps"]

    def save(self, out: Path, curve: list[float], cpu_seconds: float) -> None:
        notes = {"seed": self.seed, "mean_score_by_round": [round(score) for score in curve]}
        budget: Any = {"training_steps": self.steps, "cpu_seconds": round(cpu_seconds, 1)}
        save_agent(self.network, out, **FORMS, notes=notes, teacher=False, **budget)


def train(out: Path, seed: int = 0, rounds: int = ROUNDS) -> list[float]:
    """Write the agent file, and return each round's mean score."""
    if out.suffix.lower() != ".onnx":
        raise typer.BadParameter(f"{out}: an agent file's name must end in .onnx")
    return train_in_rounds(Trainer(seed, rounds), out, rounds, {"seed": seed, "rounds": rounds})


def main(
    out: Annotated[Path, typer.Option(help="Where to write the agent file.")] = SHIPPED,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    rounds: Annotated[int, typer.Option(min=1, help="Every stage gets its share.")] = ROUNDS,
    overwrite: Overwrite = False,
) -> None:
    """Train ppo-zero. A run that is stopped resumes from OUT.partial."""
    if out == SHIPPED and (seed, rounds) != (0, ROUNDS):
        raise typer.BadParameter("give --out, as only the defaults may replace the built-in agent")
    check_out(out, overwrite, AGENT_FILE)
    train(out, seed, rounds)


if __name__ == "__main__":
    typer.run(main)
