"""The report that `population` hands to a user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tac_env.files import PathLike, write_atomically
from tac_env.jit import Array
from tac_env.reports.page import document
from tac_env.reports.population import tables
from tac_env.reports.population.game import SymmetricGame
from tac_env.reports.population.page import fragment
from tac_env.reports.population.records import PopulationData
from tac_env.reports.report import plain
from tac_env.views.text import for_stdout


@dataclass(frozen=True, eq=False, repr=False)
class PopulationReport(PopulationData):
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
        game = SymmetricGame.of(self.counts, self.payoffs[None], self.settings["players"])
        return game.against(weights / weights.sum())

    def to_json(self) -> dict[str, Any]:
        """Plain data, with None for a figure that there are too few games to give."""
        return dict(plain({k: x for k, x in vars(self).items() if not isinstance(x, np.ndarray)}))

    def save_page(self, path: PathLike) -> None:
        """Write the page that a result folder keeps as report.html."""
        write_atomically(path, document(tables.heading(self), fragment(self)).encode())

    def _repr_html_(self) -> str:
        return str(fragment(self))

    def __repr__(self) -> str:
        lines = [tables.heading(self)]
        lines += [
            f"{name}: score {score}, regret {regret} and efficiency {share} among its own kind"
            for name, score, regret, share in tables.regrets(self, {n: n for n in self.names})[1]
        ]
        lines += [*tables.conclusions(self), *self.conditions, *self.notes]
        return for_stdout("\n".join(lines))
