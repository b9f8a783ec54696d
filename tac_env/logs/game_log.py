"""A game's record."""
from dataclasses import dataclass
from typing import Any
@dataclass
class GameLog:
    config: Any
    deal: Any
    events: Any
    seed: Any
    names: Any
