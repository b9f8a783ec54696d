"""A run's own deals. They are made in this process, so a worker needs none of the code or logs."""

from dataclasses import replace

from tac_env.envs.deals import Dealer, Deals, digest_of, module_of, place_in_list, unless_standard
from tac_env.evaluation.changes.reloading import afresh
from tac_env.evaluation.entrants import importable_name
from tac_env.reports.settings import DealSettings
from tac_env.rules.deal import Deal
from tac_env.rules.streams import derive_seed

_DEALS_IN_A_NAME = 64
"""A closure or a notebook's function may keep its name and change, so its deals tell it apart."""


class RunDeals:
    def __init__(self, deals: Deals, n_agents: int) -> None:
        with afresh([module_of(deals)]):
            self._dealer = Dealer(deals, n_agents)
        self._last: tuple[int, Deal | None] | None = None

    def deal(self, game: int, seed: int) -> Deal | None:
        """A game's deal, or None if that is the standard one. Every copy of it gets the same."""
        if self._last is None or self._last[0] != game:
            self._last = game, unless_standard(self._repeatable(game, seed), seed)
        return self._last[1]

    def _repeatable(self, game: int, seed: int) -> Deal:
        dealer = self._dealer
        if dealer.listed:
            return dealer.listed[place_in_list(game, len(dealer.listed), dealer.n_agents)]
        return dealer.repeatable(seed)

    def settings(self, first_seed: int) -> DealSettings:
        """What a folder keeps about these deals."""
        dealer, given = self._dealer, self._dealer.given
        self._repeatable(0, first_seed)  # a bad function fails before a folder is made
        if dealer.listed:
            listed = DealSettings(dealer.name, len(dealer.listed), digest_of(*dealer.listed))
            if not dealer.files:
                return listed
            return replace(listed, spec=dealer.name, files=dealer.files, skipped=dealer.n_skipped)
        spec = given if isinstance(given, str) else importable_name(given)
        if spec:
            return DealSettings(spec, spec=spec)
        samples = (dealer.deal(derive_seed(0, "name", n)) for n in range(_DEALS_IN_A_NAME))
        return DealSettings(f"{dealer.name} {digest_of(*samples)[:7]}")
