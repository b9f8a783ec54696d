"""The optimiser with which `TravelNetwork(trips=True)` learns fastest."""

from collections.abc import Iterable
from typing import Any

from tac_env.extras import require


def soap(parameters: Iterable[Any], lr: float = 2e-3, **options: Any) -> Any:
    """SOAP (Vyas et al., 2024), a PyTorch optimiser: Adam along each layer's own principal axes.

    `options` are those of `pytorch_optimizer.SOAP`, and replace the settings that suit this game.
    """
    usual = {"betas": (0.9, 0.99), "weight_decay": 0.0, "precondition_frequency": 20}
    return require("pytorch_optimizer", "train", "training").SOAP(parameters, lr, **usual | options)
