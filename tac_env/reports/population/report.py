"""The report that `population` hands to a user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.reports.blocks import Section
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.records import PopulationData
from tac_env.reports.sections import population
from tac_env.reports.shown import Shown, plain


@dataclass(frozen=True, eq=False, repr=False)
class PopulationReport(Shown, PopulationData):
    """What `population` found: `profiles`, each of the `agents`' regret, and `equilibria`.

    For a solver of your own, `counts` and `payoffs` are arrays of (profiles, agents).
    """

    def against(self, mixture: Mapping[str, float] | Sequence[float] | Array) -> Array:
        """Each agent's payoff in one seat, when every other player is drawn from a mixture.

        Give weights by name, or one for each agent in order. They need not sum to 1.
        """
        if isinstance(mixture, Mapping):
            if unknown := [name for name in mixture if name not in self.names]:
                raise ValueError(f"{unknown[0]!r} is not one of {', '.join(self.names)}")
            mixture = [mixture.get(name, 0) for name in self.names]
        weights = np.asarray(mixture, float)
        if (
            weights.shape != (len(self.names),)
            or weights.min() < 0
            or not 0 < weights.sum() < np.inf
        ):
            raise ValueError(
                f"a mixture needs {len(self.names)} finite weights, none negative and not all "
                f"zero, unlike {weights.tolist()}"
            )
        game = SymmetricGame.of(self.counts, self.payoffs[None], self.run_settings.players)
        return game.against(weights / weights.sum())

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        content = {key: x for key, x in vars(self).items() if not isinstance(x, np.ndarray)}
        del content["run_settings"], content["kept_logs"]
        return {"settings": self.settings, **plain(content)}

    def _heading(self) -> str:
        return population.heading(self)

    def _sections(self) -> list[Section]:
        return [section for make in population.SECTIONS for section in make(self)]
