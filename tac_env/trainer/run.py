"""A run of the trainer: its rounds, its learning curve, its checkpoints and its agent file."""

import contextlib
import hashlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch

from tac_env.evaluation.progress import progress_bar, tell
from tac_env.models.policy import ModelPolicy
from tac_env.rules.streams import derive_seed
from tac_env.trainer.checkpoint import Checkpoint
from tac_env.trainer.notes import named_deals, named_opponents
from tac_env.trainer.origin import Origin
from tac_env.trainer.ppo import Trainer
from tac_env.training.curve import learning_curve
from tac_env.training.saving import save_agent
from tac_env.versions import package_version

CURVE_POINTS, CURVE_GAMES = 10, 128
SECONDS_BETWEEN_CHECKPOINTS = 10


class Run:
    def __init__(
        self,
        origin: Origin,
        seed: int,
        steps: int,
        learners: int,
        device: Any,
        options: dict[str, Any],
    ) -> None:
        self.origin, self.network = origin, _on(device, origin.network)
        self.forms: Any = dict.fromkeys(("observation_form", "action_form"), origin.shape["form"])
        is_new = origin.earlier is None
        start = origin.earlier and origin.earlier["weights_sha256"]
        own_seed = seed if is_new else derive_seed(seed, str(start))  # so that it meets new games
        self.trainer = Trainer(self.network, own_seed, steps, learners, options, warm_up=is_new)
        self.config, self.steps = self.trainer.env.config, self.trainer.steps
        self.curve = learning_curve(games=CURVE_GAMES, **options)
        played = self.curve.games.greedy_scores
        opponents = {x: named_opponents(given) for x, given in options.items() if "opponent" in x}
        self.notes = {
            "trainer": f"tac train {package_version('tac-travel')}",
            "versions": {name: package_version(name) for name in ("torch", "pytorch-optimizer")},
            "seed": seed,
            "network": origin.shape,
            "game": self.config.to_data(),
            "learners": learners,
            "opponents": opponents if learners < self.config.n_agents else {},
            "deals": named_deals(options.get("deals")),
        }
        self.settings = self.notes | {
            "steps": self.steps[-1],
            "start": start,
            "device": self.trainer.device.type,
            "rounds whose sizes have the digest": _digest(self.trainer.rounds),
            "opponents and deals whose games have the digest": _digest(played),
        }
        self.done, self.cpu_seconds = 0, 0.0

    def train(self, checkpoint: Checkpoint, progress: bool) -> None:
        n_rounds = len(self.trainer.rounds)
        if state := checkpoint.read(self.settings):
            self._restore(state)
            if progress:
                tell(f"Resuming after {self.steps[self.done]:,} of {self.steps[-1]:,} steps.")
        if progress:
            tell(f"The network's mean score in the same {CURVE_GAMES} games, as it learns:")
        if not state:
            self._add_point(progress)
        points = np.searchsorted(self.steps, np.linspace(0, self.steps[-1], CURVE_POINTS + 1))
        saved_at = time.monotonic()
        with progress_bar("Training", n_rounds, self.done, shown=progress) as advance:
            while self.done < n_rounds:
                began = time.process_time()
                with _quick_products():
                    self.trainer.play_round(self.done)
                self.done += 1
                self.cpu_seconds += time.process_time() - began
                if self.done in points:
                    self._add_point(progress)
                is_due = time.monotonic() >= saved_at + SECONDS_BETWEEN_CHECKPOINTS
                if is_due or self.done == n_rounds:
                    checkpoint.write(self.settings, self._state())
                    saved_at = time.monotonic()
                advance(f"{self.steps[self.done]:,} steps")

    def _add_point(self, progress: bool) -> None:
        steps = (self.origin.declaration.training_steps or 0) + self.steps[self.done]
        score = self.curve.add(ModelPolicy(self.network, **self.forms), steps)
        if progress:
            tell(f"{steps:>14,} steps: {score:z,.0f}")

    def _state(self) -> dict[str, Any]:
        return {
            "network": self.network.state_dict(),
            "optimiser": self.trainer.optimiser.state_dict(),
            "done": self.done,
            "cpu_seconds": self.cpu_seconds,
            "curve": [self.curve.steps, self.curve.scores.tolist()],
        }

    def _restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self.trainer.optimiser.load_state_dict(state["optimiser"])
        self.done, self.cpu_seconds = state["done"], state["cpu_seconds"]
        self.curve.steps, self.curve.scores = state["curve"][0], np.array(state["curve"][1])

    def save(self, out: Path) -> None:
        """Write the agent file. It declares this run's training and any that came before."""
        declared = self.origin.declaration.keywords()
        for name, more in (("training_steps", self.steps[-1]), ("cpu_seconds", self.cpu_seconds)):
            if name in declared:
                declared[name] = round(declared[name] + more, 1)
        means = self.curve.scores.mean(1).round().tolist()
        notes = self.notes | {"curve": list(zip(self.curve.steps, means, strict=True))}
        save_agent(
            self.network,
            out,
            notes=notes | {"start": self.origin.earlier},
            rules=self.config.rules,
            bid_interval=self.config.bid_interval,
            max_units=self.config.max_units,
            **declared,
            **self.forms,
        )


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """More would only slow a small network, and their number could change its rounding."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextlib.contextmanager
def _quick_products() -> Iterator[None]:
    """Have PyTorch multiply with oneDNN, which is twice as fast on AMD's CPUs.

    It does so if bfloat16 is allowed. Some processors then really round, so those go without.
    """
    products = torch.backends.mkldnn.matmul
    before, products.fp32_precision = products.fp32_precision, "bf16"
    try:
        fine = torch.full((64, 64), 1 + 2**-12)  # bfloat16 would make these 1
        if not (fine @ torch.eye(64) == fine).all():
            products.fp32_precision = before
        yield
    finally:
        products.fp32_precision = before


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _on(device: Any, network: Any) -> Any:
    try:
        return network.to(torch.device(device))
    except (RuntimeError, AssertionError, TypeError) as error:  # which one depends on the device
        raise ValueError(f"device {device!r} cannot be used: {error}") from None
