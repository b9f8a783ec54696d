"""Layers that all goods of a kind share, so that every step teaches them several times."""

from typing import Any

from tac_env.extras import require
from tac_env.rules.goods import N_DAYS, N_GOODS

torch: Any = require("torch", "train", "training")

KIND = [0, 0, 1, 1, 2, 2, 2]
"""The 28 goods are seven series of four days: two of flights, two of hotels, three of tickets."""


def add_constants(module: Any, **constants: Any) -> None:
    """Tensors that move with the module, and are neither trained nor saved."""
    for name, values in constants.items():
        module.register_buffer(name, torch.as_tensor(values), persistent=False)


def _weights(n_inputs: int, n_outputs: int, gain: float) -> Any:
    return torch.nn.Parameter(torch.randn(3, n_inputs, n_outputs) * (gain / n_inputs) ** 0.5)


class EachGood(torch.nn.Module):
    """From (batch, 28, n_inputs) to (batch, 28, n_outputs), starting near zero.

    A good's own row is encoded first. Its second layer also hears from the other goods of its
    night, which hear from the other nights, and from its own series on the other days.
    """

    def __init__(self, n_inputs: int, n_outputs: int, width: int) -> None:
        super().__init__()
        night = width // 2
        self.first = _weights(n_inputs, width, 2)
        self.first_bias = torch.nn.Parameter(torch.zeros(len(KIND), 1, N_DAYS, width))
        self.night = torch.nn.Linear(len(KIND) * width, night)
        self.week = torch.nn.Linear(N_DAYS * night, N_DAYS * night)
        self.from_own, self.from_night = _weights(width, width, 1), _weights(night, width, 0.5)
        self.from_series = _weights(width, width, 0.5)
        self.second_bias = torch.nn.Parameter(torch.zeros(3, 1, width))
        self.last = _weights(width, n_outputs, 1e-4)
        self.last_bias = torch.nn.Parameter(torch.zeros(3, 1, n_outputs))

    def forward(self, rows: Any) -> Any:
        # Arrays are (series, batch * day, numbers), so that a layer is one matrix product.
        def by_day(values: Any) -> Any:
            return values.unflatten(1, (-1, N_DAYS))

        rows = rows.unflatten(1, (-1, N_DAYS)).transpose(0, 1).flatten(1, 2)
        own = (by_day(torch.bmm(rows, self.first[KIND])) + self.first_bias).relu_()
        nights = self.night(own.permute(1, 2, 0, 3).flatten(2)).relu()
        nights = nights + self.week(nights.flatten(1)).relu().view_as(nights)
        mixed = torch.baddbmm(self.second_bias[KIND], own.flatten(1, 2), self.from_own[KIND])
        nights = nights.flatten(0, 1).expand(len(KIND), -1, -1)
        mixed = torch.baddbmm(mixed, nights, self.from_night[KIND])
        mixed = by_day(mixed) + torch.bmm(own.mean(2), self.from_series[KIND])[:, :, None]
        found = torch.baddbmm(self.last_bias[KIND], mixed.relu_().flatten(1, 2), self.last[KIND])
        return by_day(found).transpose(0, 1).reshape(-1, N_GOODS, found.shape[2])
