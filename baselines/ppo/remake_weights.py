"""Train `ppo` from nothing: `python -m baselines.ppo.remake_weights`. Needs PyTorch.

It is PPO (Schulman et al., 2017) on the final score, with no imitation. Four seats of each game
learn together, among varied rivals. Three things make a few minutes enough:

- All goods of a kind share one network, so each step teaches it several times.
- The critic starts from the score that the seat's own plan expects, which holds the deal's luck.
- A choice that cannot change a bid, such as a closed hotel's, is left out of the loss.
"""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from baselines.ppo.network import (
    KINDS,
    N_HIDDEN,
    N_INPUTS,
    SHAPES,
    SHIPPED,
    Weights,
    as_actions,
    inputs,
    outputs,
    save_weights,
)
from baselines.remake_loop import WEIGHTS_FILE, train_in_rounds
from baselines.rivals import rivals
from tac_env.envs.factories import batch_env
from tac_env.extras import require
from tac_env.forms.informed import observation as column
from tac_env.jit import Array
from tac_env.rules.goods import FLIGHTS, HOTELS, TICKETS
from tac_env.rules.streams import derive_seed
from tac_env.training.overwriting import Overwrite, check_out

torch: Any = require("torch", "train", "training")

ROUNDS, GAMES, N_LEARNERS = 120, 64, 4
RIVALS = rivals(3, 2, 2, 1)
"""RoxyBots are slow, so they are met least."""
FORMS: dict[str, Any] = {"observation_form": "informed", "action_form": "informed"}
MONEY = 100.0
"""The critic's unit."""
LAMBDA, CLIP = 0.8, 0.2
EPOCHS, MINIBATCHES = 2, 8
LEARNING_RATE = 3e-3
FIRST_NOISE, LAST_NOISE = 0.35, 0.15
"""The deviation of the choices tried, which falls evenly."""


class Rollout(NamedTuple):
    """Arrays that lead with (step, seat)."""

    features: Array
    means: Array
    tried: Array
    prospects: Array
    scores: Array
    """(seat,)."""


def play(env: Any, seed: int, weights: Weights, noise: float) -> Rollout:
    vectors, steps = env.reset(seed=seed)[0], []
    for _ in range(env.config.n_steps):
        features = inputs(vectors)
        means = outputs(features, weights)
        tried = means + noise * torch.randn(means.shape).numpy()
        steps.append((features, means, tried, vectors[:, column.PROSPECT] * column.PROSPECT_SCALE))
        vectors, scores, *_ = env.step(as_actions(tried))
    return Rollout._make([*map(np.stack, zip(*steps, strict=True)), scores])


def matters(features: Array) -> Array:
    """(samples, 28): the goods whose choices can change a bid."""
    own = features[..., column.PROSPECT :]
    found = own[..., column.OPEN] > 0
    found[:, FLIGHTS] &= own[:, FLIGHTS, column.LACKING] > 0
    found[:, HOTELS] &= features[:, HOTELS, column.DUE] > 0
    found[:, TICKETS] &= own[:, TICKETS, column.OWN_BID] + own[:, TICKETS, column.OWN_OFFER] == 0
    return found


def new_layers(shapes: Any) -> list[Any]:
    """He's initialisation, with no bias and a last layer near 0."""
    layers = [torch.randn(shape) * (2 / shape[1]) ** 0.5 for shape in shapes]
    layers[-1] *= 0.01
    for layer in layers:
        layer[:, -1] = 0
    return [layer.requires_grad_() for layer in layers]


def forward(layers: list[Any], kind: int, values: Any) -> Any:
    for layer in layers:
        values = torch.nn.functional.linear(values, layer[kind, :-1].T, layer[kind, -1])
        if layer is not layers[-1]:
            values = values.relu()
    return values


class Learner:
    def __init__(self) -> None:
        self.actor = new_layers(SHAPES)
        self.critic = new_layers([(3, N_INPUTS + 1, N_HIDDEN), (3, N_HIDDEN + 1, 1)])
        self.optimiser = torch.optim.Adam([*self.actor, *self.critic])

    def weights(self) -> Weights:
        return Weights(*[layer.detach().numpy().copy() for layer in self.actor])

    def value(self, features: Any) -> Any:
        """What the critic adds to the plan's own prospect: a term for each good."""
        kinds = enumerate(KINDS.tolist())
        return sum(forward(self.critic, k, features[:, a:b]).sum((1, 2)) for k, (a, b) in kinds)

    def learn(self, rollout: Rollout, noise: float, rate: float) -> None:
        features, means, tried = (torch.from_numpy(x).flatten(0, 1) for x in rollout[:3])
        with torch.no_grad():
            extra = torch.cat([self.value(part) for part in features.split(1024)])
        values = extra.numpy().reshape(rollout.prospects.shape) + rollout.prospects / MONEY
        gains = np.diff(values, axis=0, append=[rollout.scores / MONEY]).astype(np.float32)
        for step in reversed(range(len(gains) - 1)):  # generalised advantage estimation
            gains[step] += LAMBDA * gains[step + 1]
        targets = extra + torch.from_numpy(gains).flatten()
        advantages = torch.from_numpy(gains - gains.mean(axis=1, keepdims=True)).flatten()
        active = torch.from_numpy(matters(features.numpy()))
        self.optimiser.param_groups[0]["lr"] = rate
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(features)).chunk(MINIBATCHES):
                loss = (self.value(features[rows]) - targets[rows]).square().mean()
                for kind, (first, stop) in enumerate(KINDS.tolist()):
                    place, good = active[rows, first:stop].nonzero().T
                    at = rows[place], first + good
                    used = slice(1) if kind == 0 else slice(None)  # a flight has one choice
                    now = forward(self.actor, kind, features[at])[:, used]
                    before, taken = means[at][:, used], tried[at][:, used]
                    surprise = ((taken - before).square() - (taken - now).square()).sum(1)
                    ratio, advantage = (surprise / (2 * noise**2)).exp(), advantages[at[0]]
                    clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
                    gain = torch.minimum(ratio * advantage, clipped * advantage)
                    beyond = (now.abs() - 1.2).relu().square().sum(1)  # where nothing is learned
                    loss = loss + (0.1 * beyond - gain).sum() / len(rows)
                self.optimiser.zero_grad()
                loss.backward()
                self.optimiser.step()


class Trainer(Learner):
    def __init__(self, seed: int, rounds: int, games: int) -> None:
        torch.manual_seed(seed)
        super().__init__()
        self.seed, self.rounds = seed, rounds
        self.env = batch_env(
            games, per_seat=True, learners=N_LEARNERS, threads=1, **FORMS, **RIVALS
        )

    def play_round(self, number: int) -> float:
        games_seed, done = derive_seed(self.seed, "ppo", number), number / self.rounds
        torch.manual_seed(games_seed)
        noise = FIRST_NOISE + done * (LAST_NOISE - FIRST_NOISE)
        rollout = play(self.env, games_seed, self.weights(), noise)
        self.learn(rollout, noise, LEARNING_RATE * (1 - done))
        return float(rollout.scores.mean())

    def state(self) -> dict[str, Any]:
        return {"layers": [*self.actor, *self.critic], "optimiser": self.optimiser.state_dict()}

    def restore(self, state: dict[str, Any]) -> None:
        for layer, values in zip([*self.actor, *self.critic], state["layers"], strict=True):
            layer.data = values.data
        self.optimiser.load_state_dict(state["optimiser"])

    def save(self, out: Path, curve: list[float], cpu_seconds: float) -> None:
        save_weights(self.weights(), out)


def train(out: Path, seed: int = 0, rounds: int = ROUNDS, games: int = GAMES) -> list[float]:
    """Write the weights, and return each round's mean score."""
    return train_in_rounds(Trainer(seed, rounds, games), out, rounds, [seed, rounds, games])


def main(
    out: Annotated[Path, typer.Option(help="Where to write the weights.")] = SHIPPED,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    rounds: Annotated[int, typer.Option(min=0, help="0 gives the untrained network.")] = ROUNDS,
    games: Annotated[int, typer.Option(min=1, help="In each round.")] = GAMES,
    overwrite: Overwrite = False,
) -> None:
    """Train ppo. A run that is stopped resumes from OUT.partial."""
    if out == SHIPPED and (seed, rounds, games) != (0, ROUNDS, GAMES):
        raise typer.BadParameter("give --out, as only the defaults may replace the built-in ppo")
    check_out(out, overwrite, WEIGHTS_FILE)
    train(out, seed, rounds, games)


if __name__ == "__main__":
    typer.run(main)
