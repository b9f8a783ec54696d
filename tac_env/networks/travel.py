"""An actor and a critic for the direct or the informed forms."""

from typing import Any

import numpy as np

from tac_env.forms.direct import action as orders
from tac_env.forms.direct import masks
from tac_env.forms.direct import observation as direct
from tac_env.forms.informed import observation as informed
from tac_env.networks.distributions import Normal, RoundedLogistic
from tac_env.networks.goods import EachGood, torch
from tac_env.rules.config import check_choice
from tac_env.rules.goods import FLIGHTS, HOTELS, N_CLIENTS, N_GOODS, TICKETS

N_CLOCKS = direct.SPENT
"""Both observations start with five numbers on the time, which every good is told."""
_POINTS = 100
"""The unit of what the critic learns."""
_SHORTFALLS: list[dict[int, int]] = [
    {direct.WANTED: 1, direct.HELD: -1},
    {direct.STAYING: 1, direct.FLOWN_IN: -1},
    {direct.ROOMS_HELD: 1, direct.ROOMS_WINNING: 1, direct.STAYING: -1},
    {direct.ROOMS_HELD: 1, direct.ROOMS_WINNING: 1, direct.FLOWN_IN: -1},
    {direct.TICKETS_HELD: 1, direct.STAYING: -1},
]
"""Differences between a direct row's counts. A layer could learn them, but does so slowly."""


def for_entries(flight: list[Any], hotel: list[Any], ticket: list[Any]) -> Any:
    """A tensor with a value for each entry of an action, from those for one good of each kind."""
    return torch.tensor(flight * 8 + hotel * 8 + ticket * 12)


class TravelNetwork(torch.nn.Module):
    """Calling it turns a batch of observations into its best actions, as `save_agent` expects.

    To train it, draw from `distribution(observations)`, and use `value(observations)`.

    Args:
        form: "direct" or "informed", for both the observation and the action.
        width: The units in each good's hidden layers.
        final_score: Whether the critic is to predict the game's score in points, as it is with
            reward="score" and no discount. It then starts from a fair guess, and not from zero.
        max_units: That of the games, on which the direct action's mask depends.
    """

    worths = 330, 30, 40
    """What a new direct critic takes any flight, room and ticket to add to the final score."""

    def __init__(
        self, form: str, width: int = 32, final_score: bool = True, max_units: int = 8
    ) -> None:
        super().__init__()
        check_choice("a TravelNetwork's form", form, ("direct", "informed"))
        self.is_direct, self.final_score = form == "direct", final_score
        if self.is_direct:
            # It starts by bidding for a few rooms, trading tickets warily, and seldom flying.
            start = for_entries([-1.0], [2, 9, 7], [1, 4, 1.5, 9])
            scale = for_entries([2.0], [2, 4, 4], [1, 4, 1, 4])
            spreads = [0.4, 0.5, 1.2, 1.2, 0.3, 1, 0.3, 1]
            reading = np.hstack(
                [1.5 * np.eye(direct.N_COLUMNS)] + [_column(x) for x in _SHORTFALLS]
            )
        else:
            start, scale = torch.zeros(1), torch.ones(1)
            spreads, reading = [0.3] * 7, np.eye(informed.N_COLUMNS)
        self.n_ticket_entries = len(spreads) - 4
        constants = {
            "start": start,
            "scale": scale,
            "reading": torch.tensor(reading, dtype=torch.float32),
            "sort_of_entry": for_entries([0], [1, 2, 3], [*range(4, len(spreads))]),
            "highest": torch.tensor(masks.by_case(max_units), dtype=torch.float32).flatten(),
            "good_of_entry": torch.repeat_interleave(torch.tensor(orders.FIRST_ENTRY).diff()),
        }
        for name, tensor in constants.items():
            self.register_buffer(name, tensor, persistent=False)
        self.actor = EachGood(reading.shape[1] + N_CLOCKS, self.n_ticket_entries, width)
        self.critic = EachGood(reading.shape[1] + N_CLOCKS, 1, width)
        self.log_spread = torch.nn.Parameter(torch.tensor(spreads).log())

    def forward(self, observations: Any) -> Any:
        best = self.distribution(observations).mode()
        return best if self.is_direct else best.clamp(-1, 1)

    def distribution(self, observations: Any) -> Normal:
        """It has `sample()`, `mode()`, `log_prob(actions)` and `log_prob_and_entropy(actions)`."""
        found = self.actor(self._inputs(observations))
        entries = (
            found[:, FLIGHTS, 0],
            found[:, HOTELS, :3].flatten(1),
            found[:, TICKETS].flatten(1),
        )
        centre = self.start + self.scale * torch.cat(entries, 1)
        spread = self.log_spread.exp()[self.sort_of_entry]
        if not self.is_direct:
            return Normal(centre, spread, self._matters(observations))
        highest = self._highest_choices(observations)
        return RoundedLogistic(centre, spread, highest > 0, highest)

    def value(self, observations: Any) -> Any:
        """(batch, 1). The first guess holds most of the deal's luck, or all the money spent."""
        learned = self.critic(self._inputs(observations)).sum(1)
        if not self.final_score:
            return _POINTS * learned
        if not self.is_direct:
            return (
                _POINTS * learned + informed.PROSPECT_SCALE * observations[:, [informed.PROSPECT]]
            )
        held = N_CLIENTS * self._rows(observations)[..., [direct.HELD]]
        kinds = zip((FLIGHTS, HOTELS, TICKETS), self.worths, strict=True)
        goods = sum(cost * held[:, kind].sum(1) for kind, cost in kinds)
        return _POINTS * learned + goods - direct.SPENT_SCALE * observations[:, [direct.SPENT]]

    def _rows(self, observations: Any) -> Any:
        first = direct.N_GENERAL
        rows = observations[:, first : first + N_GOODS * self.reading.shape[0]]
        return rows.unflatten(1, (N_GOODS, -1))

    def _inputs(self, observations: Any) -> Any:
        clocks = observations[:, None, :N_CLOCKS].expand(-1, N_GOODS, -1)
        return torch.cat([self._rows(observations) @ self.reading, clocks], 2)

    def _highest_choices(self, observations: Any) -> Any:
        """The direct form's mask, from its table of cases."""
        rows, due = self._rows(observations), observations[:, [direct.DUE]] > 0
        held = (N_CLIENTS * rows[..., direct.HELD]).round().clamp(0, N_CLIENTS).long()
        case = (2 * (rows[..., direct.OPEN] > 0) + due) * (N_CLIENTS + 1) + held
        case = 4 * case + 2 * (rows[..., direct.OWN_BIDS] > 0) + (rows[..., direct.OWN_OFFERS] > 0)
        entries = torch.arange(orders.ACTION_SIZE)
        return self.highest[case[:, self.good_of_entry] * len(entries) + entries]

    def _matters(self, observations: Any) -> Any:
        """The entries of an informed action that can change a bid now."""
        rows = self._rows(observations)
        is_open, own = rows[..., informed.OPEN] > 0, rows[:, TICKETS]
        flights = is_open[:, FLIGHTS] & (rows[:, FLIGHTS, informed.LACKING] > 0)
        hotels = is_open[:, HOTELS] & (observations[:, [informed.DUE]] > 0)
        idle = own[..., informed.OWN_BID] + own[..., informed.OWN_OFFER] == 0
        threes = torch.cat([hotels, is_open[:, TICKETS] & idle], 1).repeat_interleave(3, 1)
        return torch.cat([flights, threes], 1)


def _column(signs: dict[int, int]) -> Any:
    return np.array([[4 * signs.get(column, 0)] for column in range(direct.N_COLUMNS)])
