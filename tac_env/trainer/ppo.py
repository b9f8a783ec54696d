"""The algorithm of `tac train`: PPO (Schulman et al., 2017) on `TravelNetwork`.

It uses only the public interface, so you can copy this file and change it:

    torch.set_num_threads(1)
    torch.manual_seed(1)
    network = TravelNetwork("direct", width=48, trips=True, foresight=True)
    trainer = Trainer(network, seed=1, steps=10**6, learners=3, options={"opponents": "sparring"})
    for number in range(len(trainer.rounds)):
        trainer.play_round(number)
    trainer.close()

A *round* plays a batch of games to their end, and then learns from them. A game's score is mostly
luck, so most of this file is about telling an action's own effect from that luck.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import torch

from tac_env.envs.factories import batch_env
from tac_env.forms import layout
from tac_env.networks import TravelNetwork, soap
from tac_env.rules.goods import FLIGHTS, HOTELS, TICKETS
from tac_env.rules.streams import derive_seed

RATE, CLIP, FORECAST_WEIGHT = 3e-3, 0.2, 0.1
POINTS = 100
"""The unit of the critic's errors."""

# The direct forms split the score into four parts: travel, and each of the three events.
PART_OF_AMOUNT = np.eye(4)[[0] * 16 + [1] * 4 + [2] * 4 + [3] * 4 + [0]]
"""For the 29 amounts of `score_parts`."""
LAMBDAS, FLIGHTS_LAMBDA = torch.tensor([0.6, 0.4, 0.4, 0.4]), 0.4
"""How much of a part's advantage is left a minute earlier."""
ADVANTAGE_OF_ENTRY = [0] * 8 + [1] * 24 + [2] * 16 + [3] * 16 + [4] * 16
"""The direct action's entries are for flights, for hotels, and for each event's tickets."""
DIRECT = layout("direct")
QUOTES = [DIRECT.columns["tickets"].index(name) for name in ("ask", "bid")]


class Stage(NamedTuple):
    learners: int
    """How many seats of each game learn. Opponents take the others."""
    games: int
    copies: int
    """How many of those games share each deal."""
    attention: float
    """How often the learners act in the middle of a minute. Otherwise they pass."""
    epochs: int
    minibatch: int

    @property
    def seats(self) -> int:
        return self.learners * self.games


class Rollout(NamedTuple):
    """Tensors with a row for each action of each learner."""

    observations: Any
    actions: Any
    log_probs: Any
    advantages: Any
    """These three have a column for each entry of the action."""
    returns: Any
    """What each part of the score had yet to gain."""
    later_prices: Any
    """What the network's forecasts should have been."""


def plan_rounds(steps: int, learners: int, config: Any, warm_up: bool) -> list[Stage]:
    """The stage of each round. A warm-up is self-play, which takes no time for opponents.

    Later rounds are larger, so their updates are less noisy, and a step takes less time.
    """
    everyone, deals = config.n_agents, max(48 // learners, 1)
    early = [
        (Stage(everyone, 256 // everyone, 1, 0.0, 2, 256), min(280_000, 0.1 * steps)),
        (Stage(everyone, 160 // everyone, 1, 0.15, 2, 384), min(750_000, 0.3 * steps)),
    ]
    rounds, done = [], 0
    for stage, until in early if warm_up else []:
        while done + stage.seats * config.n_steps <= until:
            rounds.append(stage)
            done += stage.seats * config.n_steps
    while done < steps:
        size = 2 ** sum(done >= mark for mark in (2_000_000, 8_000_000, 32_000_000))
        rounds.append(Stage(learners, 4 * size * deals, 4, 0.25, 1, 512 * size))
        done += rounds[-1].seats * config.n_steps
    return rounds


class Trainer:
    """Trains a network in place. A round depends only on its number, the network and the optimiser.

    Args:
        learners: How many seats of each game learn, after any warm-up.
        options: An environment's options for the game, its opponents, `deals` and `threads`.
        warm_up: Whether the network is new. Only the direct forms need a warm-up.
    """

    def __init__(
        self,
        network: TravelNetwork,
        seed: int,
        steps: int,
        learners: int,
        options: dict[str, Any],
        warm_up: bool = True,
    ) -> None:
        if network.is_direct and not network.trips:
            raise ValueError("on the direct forms, this trainer needs a network with trips=True")
        self.network, self.seed = network, seed
        self.optimiser = soap(network.parameters())
        self.device = next(network.parameters()).device
        form = "direct" if network.is_direct else "informed"
        self.options: Any = options | {"observation_form": form, "action_form": form}
        # Until the first round, two games tell us the rules, and whether we may use two threads.
        self.env: Any = batch_env(2, per_seat=True, learners=learners, **self.options)
        self.rounds = plan_rounds(steps, learners, self.env.config, warm_up and network.is_direct)
        sizes = (stage.seats * self.env.config.n_steps for stage in self.rounds)
        self.steps = list(itertools.accumulate(sizes, initial=0))
        """How many have been played before each round, and after the last."""
        self.stage: Stage | None = None
        self.helpers = ThreadPoolExecutor(self.env.threads)

    def play_round(self, number: int) -> float:
        """Play and learn, and return the learners' mean score."""
        stage, seed = self.rounds[number], derive_seed(self.seed, "train", number)
        if stage != self.stage:
            self.env.close()
            self.stage, self.env = stage, self.make_env(stage)
        random = torch.Generator().manual_seed(seed)
        rollout = self.play(stage, seed, random)
        rate = RATE * min((number + 1) / 5, 1 - self.steps[number] / self.steps[-1])
        self.optimiser.param_groups[0]["lr"] = rate
        n_rows = len(rollout.actions)
        for _ in range(stage.epochs):
            order = torch.randperm(n_rows, generator=random)
            for rows in order.tensor_split(max(n_rows // stage.minibatch, 1)):
                self.learn(rollout, rows)
        return float(self.env.final_scores[:, self.env.seats].mean())

    def make_env(self, stage: Stage) -> Any:
        options = self.options
        if stage.learners == self.env.config.n_agents:
            options = {name: x for name, x in options.items() if not name.startswith("opponent")}
        return batch_env(stage.games, per_seat=True, learners=stage.learners, **options)

    def close(self) -> None:
        self.env.close()
        self.helpers.shutdown()

    @torch.no_grad()
    def play(self, stage: Stage, seed: int, random: Any) -> Rollout:
        env, network = self.env, self.network
        seeds = [derive_seed(seed, game // stage.copies) for game in range(stage.games)]
        seen, acts = env.reset(seed=seeds)[0], self.steps_to_act(stage, random)
        sights, rows, earned = [seen], [], []
        for step in range(env.config.n_steps):
            actions = torch.zeros(env.action_space.shape, dtype=torch.long)
            if acts[step]:
                observations = torch.from_numpy(seen).to(self.device)
                distribution, values, _ = network.outputs(observations)
                noise = torch.rand(len(seen), network.n_noises, generator=random)
                actions = distribution.from_noise(noise.clamp(min=1e-7).to(self.device))
                rows.append((observations, actions, distribution.log_probs(actions), values[:, :4]))
                earned.append(env.score_parts() @ PART_OF_AMOUNT)
            sent = actions if network.is_direct else actions.clamp(-1, 1)
            seen, scores, *_ = env.step(sent.cpu().numpy())
            sights.append(seen)
        observations, actions, log_probs, values = map(torch.stack, zip(*rows, strict=True))

        # A surprise is how much better the final score looks at the next action than at this one.
        values = values.cpu()
        if network.is_direct:  # its critic says what each part has yet to gain
            rewards = np.diff([*earned, env.score_parts() @ PART_OF_AMOUNT], axis=0)
        else:  # its critic says what the whole score will be
            rewards = np.zeros(values.shape)
            rewards[-1, :, 0] = scores
        surprises = torch.from_numpy(rewards).float() + values.diff(dim=0, append=0 * values[:1])
        minutes = acts.nonzero().diff(dim=0) * env.config.bid_interval / 60
        gains = faded(surprises, LAMBDAS[: values.shape[2]], minutes)
        if network.is_direct:  # rooms answer for the whole score, and a ticket only for its event
            flights = faded(surprises[..., :1], FLIGHTS_LAMBDA, minutes)
            advantages = torch.cat([flights, gains.sum(2, keepdim=True), gains[..., 1:]], 2)
            advantages = standardised(without_luck(advantages, stage))[..., ADVANTAGE_OF_ENTRY]
            later = later_prices(sights, 60 // env.config.bid_interval)[acts]
        else:
            advantages, later = standardised(without_luck(gains, stage)), gains[..., :0]
        columns = observations, actions, log_probs, advantages, values + gains, later
        return Rollout._make(column.flatten(0, 1).to(self.device) for column in columns)

    def steps_to_act(self, stage: Stage, random: Any) -> Any:
        """Neighbouring steps teach much the same, so the direct action passes at many of them."""
        config = self.env.config
        minute = 60 // config.bid_interval
        chances = torch.full([config.n_steps], stage.attention if self.network.is_direct else 1.0)
        if stage.attention > 0:  # the last flights are bought in the last minute
            chances[-minute:] = (1 + chances[-minute:]) / 2
            chances[-3:] = 1
        chances[minute - 1 :: minute] = 1  # rooms can be bid for only then
        return torch.rand(config.n_steps, generator=random) < chances

    def learn(self, rollout: Rollout, rows: Any) -> None:
        """Take one step. It is always worked out in two halves, so that two cores can share it."""
        halves = [Rollout._make(column[half] for column in rollout) for half in rows.chunk(2)]
        gradients = self.helpers.map(self.gradient, halves)
        for weights, *parts in zip(self.network.parameters(), *gradients, strict=True):
            weights.grad = sum(parts) / len(rows)
        if not torch.nn.utils.clip_grad_norm_(self.network.parameters(), 5).isfinite():
            raise ValueError("training has diverged, so start again with another seed")
        self.optimiser.step()

    def gradient(self, batch: Rollout) -> Any:
        """Of PPO's loss, summed over the rows. Each entry's ratio is clipped on its own."""
        distribution, values, forecasts = self.network.outputs(batch.observations)
        ratio = (distribution.log_probs(batch.actions) - batch.log_probs).clamp(max=3).exp()
        clipped = ratio.clamp(1 - CLIP, 1 + CLIP)
        loss = -torch.minimum(ratio * batch.advantages, clipped * batch.advantages).sum()
        loss += huber(values[:, :4] / POINTS, batch.returns / POINTS, 2)
        if forecasts is not None:
            loss += FORECAST_WEIGHT * huber(forecasts, batch.later_prices, 3)
        return torch.autograd.grad(loss, list(self.network.parameters()))


def huber(found: Any, wanted: Any, bend: float) -> Any:
    return torch.nn.functional.huber_loss(found, wanted, reduction="sum", delta=bend)


def faded(surprises: Any, lambdas: Any, minutes: Any) -> Any:
    """Generalised advantage estimation, for actions that are so many `minutes` apart."""
    gains = surprises.clone()
    for row in reversed(range(len(minutes))):
        gains[row] += lambdas ** minutes[row] * gains[row + 1]
    return gains


def without_luck(advantages: Any, stage: Stage) -> Any:
    """Subtract the mean of the same seat in the copies of its deal, which had the same luck."""
    if stage.copies == 1:
        return advantages - advantages.mean(1, keepdim=True)
    by_deal = advantages.unflatten(1, (-1, stage.copies, stage.learners))
    return (by_deal - by_deal.mean(2, keepdim=True)).flatten(1, 3)


def standardised(advantages: Any) -> Any:
    """Scale each step's advantages mostly by their own spread, so that quiet steps count too."""
    variance = 0.8 * advantages.var(1, keepdim=True) + 0.2 * advantages.var((0, 1))
    return advantages / (variance + 1e-6).sqrt()


def later_prices(sights: list[Any], minute: int) -> Any:
    """For each step, what `Outputs.forecasts` should be, from the asks and bids that came after it.

    `sights` are all the direct observations of a batch of games, and a `minute` has so many steps.
    """
    quotes = torch.from_numpy(np.stack([DIRECT.split(seen).goods[..., QUOTES] for seen in sights]))
    asks, bids = (100 * quotes / (1 - quotes.abs()).clamp(min=0.02)).unbind(3)  # in dollars
    steps = torch.arange(len(quotes) - 1)
    fares, rooms = asks[:-1, :, FLIGHTS], asks[:, :, HOTELS]
    next_fares = fares[(steps + 1).clamp(max=steps[-1])]
    flights = lowest_from(next_fares) - fares, fares[(steps + minute).clamp(max=steps[-1])] - fares
    hotels = rooms[-1] - rooms[:-1], rooms[(steps // minute + 1) * minute] - rooms[:-1]
    offers = asks[1:, :, TICKETS].where(asks[1:, :, TICKETS] > 0, 200)  # 0 means that there is none
    tickets = lowest_from(offers) - 100, -lowest_from(-bids[1:, :, TICKETS]) - 60
    kinds = torch.stack(flights, 3) / 20, torch.stack(hotels, 3) / 50, torch.stack(tickets, 3) / 50
    return torch.cat(kinds, 2)


def lowest_from(prices: Any) -> Any:
    """For each step, the lowest of its own price and all later ones."""
    return prices.flip(0).cummin(0).values.flip(0)
