"""A name for every number of a vector form."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tac_env.rules.goods import EVENT_NAMES, FLIGHTS, GOOD_NAMES, HOTELS, N_CLIENTS, TICKETS

OWNERS: dict[str, Sequence[str]] = {
    "game": [""],
    "goods": GOOD_NAMES,
    "flights": GOOD_NAMES[FLIGHTS],
    "hotels": GOOD_NAMES[HOTELS],
    "tickets": GOOD_NAMES[TICKETS],
    "hotels and tickets": GOOD_NAMES[HOTELS.start :],
    "nights": [f"night_{day}" for day in range(1, 5)],
    "clients": [f"client_{number}" for number in range(N_CLIENTS)],
}
"""What a block of numbers can be about. A number's name is `owner.column`."""


class Scale(NamedTuple):
    """A value v is stored as x / per, or squashed to x / (|x| + per), where x = v - centre."""

    per: float = 1
    centre: float = 0
    squashed: bool = False
    whole: bool = False

    def __str__(self) -> str:
        x = f"(x - {self.centre:g})" if self.centre else "x"
        if self.squashed:
            return f"s({x.strip('()')}, {self.per:g})"
        return x if self.per == 1 else f"{x} / {self.per:g}"


class Column(NamedTuple):
    name: str
    meaning: str
    scale: Scale = Scale()
    n_choices: int | None = None


Block = tuple[str, list[Column]]
"""A key of `OWNERS`, and the columns that each of those has in turn."""


def count(per: float, centre: float = 0) -> Scale:
    return Scale(per, centre, whole=True)


def squashed(per: float, centre: float = 0) -> Scale:
    return Scale(per, centre, squashed=True)


def client_columns(day: Scale, value: Scale) -> list[Column]:
    return [
        Column("arrival", "the preferred day to arrive", day),
        Column("departure", "the preferred day to leave", day),
        Column("premium", "the bonus for the good hotel", value),
        *(Column(event, f"the value of one {event} ticket", value) for event in EVENT_NAMES),
    ]


class Parts(NamedTuple):
    """Views of observations. Each keeps their leading axes."""

    game: Any
    """(..., 6)"""
    goods: Any
    """(..., 28, columns): 8 flights, 8 hotels and 12 tickets."""
    clients: Any
    """(..., 8, 6)"""


class ActionPart(NamedTuple):
    """A run of an action's entries, in which each good has the same choices."""

    entries: slice
    shape: tuple[int, int]
    """(goods, entries for each good)"""
    columns: list[str]
    sizes: list[int] | None
    """For the direct action, how many choices each of one good's entries has."""
    mask: slice | None
    """For the direct action, where these entries' choices are in the mask."""


class Layout:
    """Where each number of a form is, and what it means. `print(layout)` lists them all.

    Attributes:
        observation_names: A different name for each number, such as "time" or "out_3.ask".
        action_names: The same for the action, such as "cheap_2.rooms".
        action_sizes: For the direct action, how many choices each entry has, so that
            `logits.split(layout.action_sizes, -1)` gives each entry's. Otherwise None.
        action_parts: An `ActionPart` by name. The direct and informed actions have "flights",
            "hotels" and "tickets".
        columns: For the direct and informed forms, the names along the last axis of what `split`
            gives: by "game", "flights", "hotels", "tickets" and "clients".
    """

    def __init__(self, form: str, seen: list[Block], sent: dict[str, Block]) -> None:
        self.form, self._seen, self._sent = form, seen, list(sent.values())
        self.observation_names, columns = _spelled_out(seen)
        self._scales = np.array([column.scale for column in columns], float).T
        self.action_names, columns = _spelled_out(self._sent)
        self.action_sizes = [each.n_choices for each in columns if each.n_choices] or None
        owners = [owner for owner, _ in seen]
        has_rows = owners == ["game", "flights", "hotels", "tickets", "clients"]
        self.columns = {owner: [x.name for x in own] for owner, own in seen if has_rows}
        self.action_parts: dict[str, ActionPart] = {}
        entry = choice = 0
        for name, (owner, own) in sent.items():
            n_owners, sizes = len(OWNERS[owner]), [x.n_choices for x in own if x.n_choices]
            entries = slice(entry, entry + n_owners * len(own))
            choices = slice(choice, choice + n_owners * sum(sizes))
            entry, choice, mask = entries.stop, choices.stop, choices if sizes else None
            shape, names = (n_owners, len(own)), [column.name for column in own]
            self.action_parts[name] = ActionPart(entries, shape, names, sizes or None, mask)

    def read(self, observation: Any) -> dict[str, Any]:
        """Each name's value in real units, such as dollars and rooms.

        With leading axes, each value is an array or a tensor that has them. A value that the form
        clipped to -1..1 reads as that limit.
        """
        stored = self._checked(observation)
        is_tensor = hasattr(stored, "new_tensor")
        per, centre, squash, whole = stored.new_tensor(self._scales) if is_tensor else self._scales
        values = centre + per * stored / (1 - squash * abs(stored))
        values = whole * values.round() + (1 - whole) * values
        each = values.unbind(-1) if is_tensor else np.moveaxis(values, -1, 0)
        return dict(zip(self.observation_names, each, strict=True))

    def split(self, observations: Any) -> Parts:
        """Views named `game`, `goods` and `clients`, of a NumPy array or a PyTorch tensor."""
        if not self.columns:
            raise ValueError(
                f"the {self.form} observation has no row for each good: use read(), or the direct "
                "or informed form"
            )
        stored = self._checked(observations)
        game, row, client = (len(self.columns[x]) for x in ("game", "flights", "clients"))
        leading, last = stored.shape[:-1], game + len(GOOD_NAMES) * row
        goods = stored[..., game:last].reshape(*leading, len(GOOD_NAMES), row)
        return Parts(
            stored[..., :game], goods, stored[..., last:].reshape(*leading, N_CLIENTS, client)
        )

    def _checked(self, observations: Any) -> Any:
        stored = observations if hasattr(observations, "shape") else np.asarray(observations)
        if tuple(stored.shape[-1:]) != (size := len(self.observation_names),):
            raise ValueError(
                f"a {self.form} observation has {size} numbers on its last axis, but this has "
                f"the shape {tuple(stored.shape)}: is it of another form, or other settings?"
            )
        return stored

    def __str__(self) -> str:
        """Two tables in Markdown. Those in the reference are these."""
        seen, sent = ["| Name | For | Meaning | Stored as |", "|---|---|---|---|"], []
        for column, owners in _by_column(self._seen).items():
            seen.append(f"| `{column.name}` | {owners} | {column.meaning} | {column.scale} |")
        for column, owners in _by_column(self._sent).items():
            sent.append(f"| `{column.name}` | {owners} | {column.meaning} |")
        return "\n".join([*seen, "", "| Action | For | Meaning |", "|---|---|---|", *sent])


def _spelled_out(blocks: list[Block]) -> tuple[list[str], list[Column]]:
    pairs = [(name, column) for owner, own in blocks for name in OWNERS[owner] for column in own]
    return [f"{name}.{x.name}".lstrip(".") for name, x in pairs], [column for _, column in pairs]


def _by_column(blocks: list[Block]) -> dict[Column, str]:
    owners: dict[Column, list[str]] = {}
    for owner, own in blocks:
        for column in own:
            owners.setdefault(column, []).append(owner)
    return {x: ", ".join(y).replace("flights, hotels, tickets", "goods") for x, y in owners.items()}
