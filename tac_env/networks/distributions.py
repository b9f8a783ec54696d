"""Actions drawn round a network's own, with no noise in the entries that cannot matter."""

import math
from dataclasses import dataclass
from typing import Any

from tac_env.networks.goods import torch


@dataclass
class Normal:
    """A distribution of actions, as (batch, entries). The direct action has a subclass."""

    centre: Any
    spread: Any
    matters: Any
    """Other entries are left out of every probability, so they add no noise to a gradient."""

    def mode(self) -> Any:
        return self.centre

    def sample(self) -> Any:
        return self.centre + self.spread * torch.randn_like(self.centre)

    def from_noise(self, noise: Any) -> Any:
        """A sample from uniform numbers, two for each entry (Box and Muller, 1958)."""
        radius, angle = noise.chunk(2, 1)
        return self.centre + self.spread * (-2 * radius.log()).sqrt() * (math.tau * angle).cos()

    def log_prob(self, actions: Any) -> Any:
        return self.log_probs(actions).sum(1)

    def log_probs(self, actions: Any) -> Any:
        """Of each entry."""
        distance = (actions - self.centre) / self.spread
        return (-(distance**2) / 2 - self.spread.log() - math.log(math.tau) / 2) * self.matters

    def log_prob_and_entropy(self, actions: Any) -> tuple[Any, Any]:
        """The entropy is estimated from these actions, and so is its gradient, -log p ∇ log p."""
        each = self.log_probs(actions)
        return each.sum(1), -(each.detach() * (1 + each - each.detach())).sum(1)


@dataclass
class RoundedLogistic(Normal):
    """For the direct action: a logistic variable, rounded to a choice from 0 to `highest`.

    Neighbouring choices are alike, so a lesson about one price carries over to the next.
    """

    highest: Any

    def mode(self) -> Any:
        """The choice nearest to the centre, which is the median."""
        return self._rounded(self.centre)

    def sample(self) -> Any:
        return self._rounded(self.centre + self.spread * torch.rand_like(self.centre).logit(1e-7))

    def from_noise(self, noise: Any) -> Any:
        """One uniform number for each entry is enough."""
        return self._rounded(self.centre + self.spread * (noise.log() - (1 - noise).log()))

    def _rounded(self, values: Any) -> Any:
        return torch.minimum(
            (values + 0.5).floor().clamp(min=0), self.highest * self.matters
        ).long()

    def log_probs(self, actions: Any) -> Any:
        """The first and the last choice each take a whole tail."""
        log_sigmoid = torch.nn.functional.logsigmoid
        not_first, not_last = actions > 0, actions < self.highest
        below = log_sigmoid((actions + 0.5 - self.centre) / self.spread) * not_last
        above = log_sigmoid((self.centre - actions + 0.5) / self.spread) * not_first
        between = (-torch.expm1(-1 / self.spread)).log() * (not_first & not_last)
        return (below + above + between) * self.matters
