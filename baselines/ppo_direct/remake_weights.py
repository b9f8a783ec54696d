"""Train `ppo-direct` from nothing: `python -m baselines.ppo_direct.remake_weights`. Needs PyTorch.

It first imitates `ace` by DAgger (Ross et al., 2011): the network plays, and `ace` says what it
would have bid. PPO (Schulman et al., 2017) then raises the final score, with no teacher.
"""

from collections import deque
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from baselines.ace import Ace
from baselines.perceptrons import save_weights
from baselines.ppo_direct.network import SHIPPED, WIDTH, Weights
from baselines.remake_loop import WEIGHTS_FILE, train_in_rounds
from baselines.rivals import rivals
from tac_env.envs.factories import batch_env
from tac_env.extras import require
from tac_env.forms.direct.action import BUY_UNITS, FIRST_ENTRY, ROOMS
from tac_env.forms.direct.observation import DUE
from tac_env.jit import Array
from tac_env.models.policy import ModelPolicy
from tac_env.networks import TravelNetwork
from tac_env.networks.goods import KIND
from tac_env.networks.travel import for_entries
from tac_env.rules.actions import Action
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET, N_DAYS
from tac_env.rules.observation import Observation
from tac_env.rules.streams import derive_seed
from tac_env.training.demonstrations import demonstrations
from tac_env.training.overwriting import Overwrite, check_out

torch: Any = require("torch", "train", "training")

LESSONS, ROUNDS, GAMES, N_LEARNERS = 130, 140, 64, 4
"""The rounds of imitation and of PPO, the games in each, and the seats of each game that learn."""
FORMS: dict[str, Any] = {"observation_form": "direct", "action_form": "direct"}
OPTIONS = {"per_seat": True, "learners": N_LEARNERS, "threads": 1, **FORMS, **rivals(3, 2, 2, 1)}
GUIDED = 2
"""The first lessons, in which the teacher plays."""
TEACHER_SCENARIOS = 3
KEPT_LESSONS, PASSES = 4, 3
"""Imitation draws from the last few lessons, `PASSES` times as many rows as one lesson has."""
IMITATION_RATE, IMITATION_BATCH = 3e-3, 216
LAMBDA, CLIP = 0.95, 0.2
EPOCHS, BATCH = 1, 432
ACTOR_RATE, CRITIC_RATE = 6e-5, 2e-3
WARM_UP = 10
"""The first rounds of PPO, in which only the critic learns."""
SPREADS = (0.15, 0.15, 0.7, 0.7, 0.15, 0.7, 0.15, 0.7)
"""PPO's first exploration. Imitation's own spreads are too wide to play well with."""
_HOTELS = slice(FIRST_ENTRY[FIRST_HOTEL], FIRST_ENTRY[FIRST_TICKET])


class Rollout(NamedTuple):
    """Tensors with a row for each seat at each step, step by step."""

    observations: Any
    actions: Any
    log_probs: Any
    """Of each entry."""
    advantages: Any
    returns: Any
    mean_score: float


class Teacher(Ace):
    """`ace` withdraws a ticket order before it replaces it, so it is shown no standing ones."""

    def act_many(self, seen: Observation, actions: Action, memories: Array) -> None:
        super().act_many(seen._replace(buy=0 * seen.buy, sell=0 * seen.sell), actions, memories)


def lesson(network: TravelNetwork, games: int, seed: int, guided: bool) -> tuple[Any, Any, float]:
    """Return the observations reached, the teacher's actions at them, and the mean score."""
    player = None if guided else ModelPolicy(network, **FORMS)
    teacher = Teacher(TEACHER_SCENARIOS)
    shown = demonstrations(teacher, seed=range(seed, seed + games), played_by=player, **OPTIONS)
    observations = torch.from_numpy(shown.observations).flatten(0, 1)
    actions = torch.from_numpy(shown.actions).flatten(0, 1)
    units = actions[:, _HOTELS.stop + BUY_UNITS :: 2]
    units[units == 0] = 1  # at the price choice 0, which withdraws
    return observations, actions, float(shown.rewards.sum(1).mean())


@torch.no_grad()
def play(network: TravelNetwork, env: Any, seed: int) -> Rollout:
    seen, steps = env.reset(seed=seed)[0], []
    for _ in range(env.config.n_steps):
        observations = torch.from_numpy(seen)
        distribution = network.distribution(observations)
        actions, values = distribution.sample(), network.value(observations)[:, 0]
        steps.append((observations, actions, distribution.log_probs(actions), values))
        seen, scores, *_ = env.step(actions.numpy())
    *columns, values = (torch.stack(column) for column in zip(*steps, strict=True))
    gains = values.diff(dim=0, append=torch.from_numpy(scores)[None].float())
    for step in reversed(range(len(gains) - 1)):  # generalised advantage estimation
        gains[step] += LAMBDA * gains[step + 1]
    columns += [gains - gains.mean(1, keepdim=True), values + gains]
    return Rollout._make([*(column.flatten(0, 1) for column in columns), float(scores.mean())])


class Learner:
    def __init__(self) -> None:
        self.network = network = TravelNetwork("direct", WIDTH)
        network.start[:] = for_entries([-1.0], [2.5, 7, 5], [1, 5, 1.5, 6])
        network.worths = 330, 80, 75  # to a good player, they are worth what they cost
        groups = [*network.actor.parameters(), network.log_spread], network.critic.parameters()
        self.optimiser = torch.optim.Adam([{"params": group} for group in groups])
        self.lessons: deque[tuple[Any, Any]] = deque(maxlen=KEPT_LESSONS)

    def imitate(self, seen: Any, advised: Any, rate: float) -> None:
        """Learn from a new lesson, and from the few before it.

        Most entries are for tickets, so flights, rooms and a minute's last step get more weight.
        """
        self.lessons.append((seen, advised))
        observations, actions = (torch.cat(column) for column in zip(*self.lessons, strict=True))
        emphasis = for_entries([4.0], [3, 1, 1], [1] * 4)
        n_rows = PASSES * len(advised)
        drawn = torch.multinomial(1 + 3 * observations[:, DUE], n_rows, replacement=True)
        for rows in drawn.split(IMITATION_BATCH):
            each = self.network.distribution(observations[rows]).log_probs(actions[rows])
            weights = emphasis.repeat(len(rows), 1)
            for price in (1, 2):  # a bid for no rooms has no prices
                weights[:, _HOTELS][:, price::3] *= actions[rows, _HOTELS][:, ROOMS::3] > 0
            self._step(-(each * weights).sum(1).mean(), rate)

    def improve(self, rollout: Rollout, rate: float) -> None:
        """Take PPO's steps on a rollout. Each entry's ratio is clipped on its own."""
        advantages = rollout.advantages[:, None] / rollout.advantages.std()
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(advantages)).split(BATCH):
                distribution = self.network.distribution(rollout.observations[rows])
                ratio = (
                    distribution.log_probs(rollout.actions[rows]) - rollout.log_probs[rows]
                ).exp()
                clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
                gain = torch.minimum(ratio * advantages[rows], clipped * advantages[rows])
                self._step(self._critics_loss(rollout, rows) - gain.sum(1).mean(), rate)

    def _critics_loss(self, rollout: Rollout, rows: Any) -> Any:
        errors = self.network.value(rollout.observations[rows])[:, 0] - rollout.returns[rows]
        return (errors / 100).square().mean()

    def _step(self, loss: Any, rate: float) -> None:
        self.optimiser.zero_grad()
        loss.backward()
        for group, own_rate in zip(self.optimiser.param_groups, (rate, CRITIC_RATE), strict=True):
            group["lr"] = own_rate
            torch.nn.utils.clip_grad_norm_(group["params"], 1.0)
        self.optimiser.step()


@torch.no_grad()
def weights_of(network: TravelNetwork) -> Weights:
    """The actor, with its fixed scaling of inputs and outputs folded into its layers."""
    actor, n_read = network.actor, network.reading.shape[1]
    first = torch.cat([network.reading @ actor.first[:, :n_read], actor.first[:, n_read:]], 1)
    first = first[KIND].repeat_interleave(N_DAYS, 0), actor.first_bias.flatten(0, 2)[:, None]
    entries = FIRST_ENTRY[[0, FIRST_HOTEL, FIRST_TICKET], None] + np.arange(4)
    scale, start = network.scale[entries][:, None], network.start[entries][:, None]
    layers = [
        first,
        *((linear.weight.T, linear.bias[None]) for linear in (actor.night, actor.week)),
        (actor.from_own, actor.from_night, actor.from_series, actor.second_bias),
        (scale * actor.last, scale * actor.last_bias + start),
    ]
    return Weights._make(torch.cat(parts, -2).contiguous().numpy() for parts in layers)


class Trainer(Learner):
    def __init__(self, seed: int, lessons: int, rounds: int, games: int) -> None:
        torch.manual_seed(seed)
        super().__init__()
        self.seed, self.n_lessons, self.rounds, self.games = seed, lessons, rounds, games
        self.env = batch_env(games, **OPTIONS)

    def play_round(self, number: int) -> float:
        games_seed = derive_seed(self.seed, "ppo-direct", number)
        torch.manual_seed(games_seed)
        network, since_lessons = self.network, number - self.n_lessons
        if since_lessons < 0:
            seen, advised, score = lesson(network, self.games, games_seed, guided=number < GUIDED)
            self.imitate(seen, advised, IMITATION_RATE * (1 - number / self.n_lessons))
            return score
        if since_lessons == 0:
            network.log_spread.data = torch.tensor(SPREADS).log()
            self.lessons.clear()
        rollout = play(network, self.env, games_seed)
        if since_lessons < WARM_UP:
            self.improve(rollout, rate=0.0)
        else:
            self.improve(rollout, ACTOR_RATE * (1 - since_lessons / self.rounds))
        return rollout.mean_score

    def state(self) -> dict[str, Any]:
        state = {"network": self.network.state_dict(), "optimiser": self.optimiser.state_dict()}
        return state | {"lessons": [*self.lessons]}

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self.optimiser.load_state_dict(state["optimiser"])
        self.lessons += state["lessons"]

    def save(self, out: Path, curve: list[float], cpu_seconds: float) -> None:
        save_weights(weights_of(self.network), out)


def train(
    out: Path, seed: int = 0, lessons: int = LESSONS, rounds: int = ROUNDS, games: int = GAMES
) -> list[float]:
    """Write the weights, and return each round's mean score."""
    settings = [seed, lessons, rounds, games]
    return train_in_rounds(Trainer(*settings), out, lessons + rounds, settings)


def main(
    out: Annotated[Path, typer.Option(help="Where to write the weights.")] = SHIPPED,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    lessons: Annotated[int, typer.Option(min=0, help="Rounds of imitation.")] = LESSONS,
    rounds: Annotated[int, typer.Option(min=0, help="Rounds of PPO, after those.")] = ROUNDS,
    games: Annotated[int, typer.Option(min=1, help="In each round.")] = GAMES,
    overwrite: Overwrite = False,
) -> None:
    """Train ppo-direct. A run that is stopped resumes from OUT.partial."""
    if out == SHIPPED and (seed, lessons, rounds, games) != (0, LESSONS, ROUNDS, GAMES):
        raise typer.BadParameter("give --out, as only the defaults may replace the built-in agent")
    check_out(out, overwrite, WEIGHTS_FILE)
    train(out, seed, lessons, rounds, games)


if __name__ == "__main__":
    typer.run(main)
