"""A run's own deals. They are made in this process, so a worker needs none of the code or logs."""

from typing import Any

from tac_env.envs.deals import Dealer, Deals, digest_of, module_of, place_in_list, unless_standard
from tac_env.evaluation.changes.sources import afresh
from tac_env.evaluation.entrants import importable_name
from tac_env.rules.deal import Deal


class RunDeals:
    def __init__(self, deals: Deals, n_agents: int) -> None:
        with afresh([module_of(deals)]):
            self._dealer = Dealer(deals, n_agents)
        self._last: tuple[int, Deal | None] | None = None

    def deal(self, game: int, seed: int) -> Deal | None:
        """None if it is the standard one. Every copy of a game gets the same."""
        if self._last is None or self._last[0] != game:
            self._last = game, unless_standard(self._repeatable(game, seed), seed)
        return self._last[1]

    def _repeatable(self, game: int, seed: int) -> Deal:
        dealer = self._dealer
        if dealer.listed:
            return dealer.listed[place_in_list(game, len(dealer.listed), dealer.n_agents)]
        if (deal := dealer.deal(seed)) != dealer.deal(seed):
            raise ValueError(
                f"deals: {dealer.name} gave two different deals for the seed {seed}, so the run "
                "could not be repeated. Take all its randomness from the seed, as with "
                "numpy.random.default_rng(seed)"
            )
        return deal

    def settings(self, first_seed: int) -> dict[str, Any]:
        """What a folder keeps. `spec` is how a command names them, if one can."""
        dealer, given = self._dealer, self._dealer.given
        first = self._repeatable(0, first_seed)
        if dealer.listed:
            listed = {"count": len(dealer.listed), "digest": digest_of(*dealer.listed)}
            logs = {"spec": dealer.name, "files": dealer.files, "skipped": dealer.n_skipped}
            return {"name": dealer.name} | listed | (logs if dealer.files else {})
        if spec := given if isinstance(given, str) else importable_name(given):
            return {"name": spec, "spec": spec}
        is_unique = getattr(given, "__qualname__", "").isidentifier()  # unlike a lambda's name
        return {"name": dealer.name + f" {digest_of(first)[:7]}" * (not is_unique)}
